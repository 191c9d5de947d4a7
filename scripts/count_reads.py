"""Count the reads of a block of BAM or CRAM files, or of some chromosomes of a pooled one."""

from karyotree.cli.step import Arguments, Step, settings_of
from karyotree.formats.reads.bam import count_reads
from karyotree.formats.reference.genomes import read_genome
from karyotree.formats.settings import DEFAULT_BIN_SIZE, BamSettings, InputSettings
from karyotree.formats.store import load, save
from karyotree.model.allele_reads import Snps


def main(args: Arguments) -> None:
    bin_size = settings_of(args, InputSettings).bin_size or DEFAULT_BIN_SIZE
    genome = read_genome(args.genome) if args.genome else None
    settings, sites = (
        settings_of(args, BamSettings),
        load(args.snps, Snps).sites if args.snps else None,
    )
    save(args.counts, count_reads(args.path, bin_size, settings, genome, args.shard, sites=sites))


if __name__ == "__main__":
    step = Step(__doc__)
    step.input("path", "a folder with a file a cell, or one file with barcodes")
    step.input("snps", "the stored SNPs at which to count alleles", optional=True)
    step.option("genome", "a known build, or a .fai or chrom.sizes file")
    step.settings(InputSettings)
    step.settings(BamSettings)
    step.shard()
    step.output("counts", "this block's stored counts")
    step.run(main)
