"""Check the reads of haplotypes, phase their blocks across cells, and revise each cell's ploidy."""

from itertools import compress

from karyotree.cli.haplotypes import phase_and_scale, placed_on, read_haplotypes, snp_blocks
from karyotree.cli.step import Arguments, Step, settings_of
from karyotree.formats.reads.bam import ReadCounts, merge_pileups
from karyotree.formats.settings import BamSettings
from karyotree.formats.store import load, load_shards, open_matrix, save
from karyotree.haplotypes.blocks import Placed
from karyotree.haplotypes.common_blocks import join_reads
from karyotree.model.allele_reads import Snps
from karyotree.model.depth import DepthModel
from karyotree.model.errors import InputError
from karyotree.preprocess.settings import NormalizeSettings, ploidies


def named_as(cells: tuple[str, ...], sample: str, joined: tuple[str, ...]) -> tuple[str, ...]:
    """A sample's cells as its patient names them."""
    prefixed = tuple(f"{sample}:{cell}" for cell in cells)
    return prefixed if set(prefixed) <= set(joined) else cells


def main(args: Arguments) -> None:
    matrix, snps = open_matrix(args.kept), load(args.snps, Snps) if args.snps else None
    normals = set(compress(matrix.cells, matrix.is_normal))
    if args.names:
        parts_of = zip(args.names, args.samples[::2], args.samples[1::2], strict=True)
        own = {
            name: (load(phased, Placed), named_as(open_matrix(kept).cells, name, matrix.cells))
            for name, phased, kept in parts_of
        }
        reads = join_reads(own)
        del own
    elif args.haplotypes:
        reads = read_haplotypes(args.haplotypes, snps, matrix.cells, matrix.bins, normals)
    elif snps and args.counts and args.path:
        parts = load_shards(args.counts, ReadCounts)
        at_snps = merge_pileups(parts, settings_of(args, BamSettings), args.path)
        reads = snp_blocks(snps, at_snps, matrix.bins, normals, args.vcf or args.snps)
    else:
        raise InputError("give --haplotypes, or --snps with --counts and --path.")
    settings = settings_of(args, NormalizeSettings)
    is_scaled = args.kind in ("corrected", "profiles")
    placed = placed_on(matrix, reads, args.haplotypes or args.vcf or args.snps or args.kept)
    del reads
    phased, depth = phase_and_scale(
        matrix,
        load(args.depth, DepthModel) if args.depth else None,
        placed,
        None if is_scaled else (settings.min_ploidy, settings.max_ploidy),
    )
    save(args.phased, phased)
    save(args.revised, depth or settings)


if __name__ == "__main__":
    step = Step(__doc__)
    step.input("kept", "the stored matrix that passed QC")
    step.input("depth", "its stored depth model; left out for profiles", optional=True)
    step.input("haplotypes", "a table of reads, or a folder of cellsnp-lite", optional=True)
    step.input("snps", "the stored SNPs", optional=True)
    step.input("counts", "all blocks of counts from BAMs", optional=True, many=True)
    step.input("path", "the reads' file or folder, to name in messages", optional=True)
    step.option("names", "or a patient's samples", nargs="*", default=[])
    step.input("samples", "for each, its phased reads and kept matrix", optional=True, many=True)
    step.option("vcf", "the SNPs' file, to name in messages")
    step.option("kind", "the sample's kind", default="counts")
    step.option(
        "ploidy", "the measured ploidies; cells that have one are not revised", type=ploidies
    )
    step.settings(NormalizeSettings)
    step.settings(BamSettings)
    step.output("phased", "the stored reads, with their blocks' orientation")
    step.output("revised", "the depth model with revised scales; for profiles only the settings")
    step.run(main)
