"""Read the heterozygous SNPs of a VCF, and their phase."""

from karyotree.cli.step import Arguments, Step
from karyotree.formats.store import save
from karyotree.formats.variants.snps import read_snps


def main(args: Arguments) -> None:
    save(args.snps, read_snps(args.vcf))


if __name__ == "__main__":
    step = Step(__doc__)
    step.input("vcf", "germline SNPs: a VCF, a BCF, or a folder with one a chromosome")
    step.output("snps", "the stored SNPs")
    step.run(main)
