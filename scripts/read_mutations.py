"""Read each cell's reads at somatic variants, or count them in its alignments."""

from karyotree.cli.step import Arguments, Step, settings_of
from karyotree.formats.reads.bam import count_reads, merge_pileups
from karyotree.formats.reference.genomes import read_genome
from karyotree.formats.results.output import read_result
from karyotree.formats.settings import DEFAULT_BIN_SIZE, BamSettings
from karyotree.formats.store import save
from karyotree.formats.variants.mutations import counted_mutations, read_mutations, sites_to_count
from karyotree.model.shards import Shard


def main(args: Arguments) -> None:
    cells = [row[0] for row in read_result(args.cells)[1:]]
    if args.kind == "bam" and (sites := sites_to_count(args.mutations, cells)):
        settings, genome = settings_of(args, BamSettings), args.genome and read_genome(args.genome)
        counts = count_reads(args.path, DEFAULT_BIN_SIZE, settings, genome, Shard(), sites=sites)
        reads = merge_pileups([counts], settings, args.path)
        save(args.stored, counted_mutations(args.mutations, sites, reads, cells))
    else:
        save(args.stored, read_mutations(args.mutations, cells, args.kind == "variants"))


if __name__ == "__main__":
    step = Step(__doc__)
    step.input("mutations", "a VCF, a BCF, a table of reads, or cellsnp-lite's folder")
    step.input("cells", "the sample's qc/cells.tsv")
    step.option("kind", "the sample's kind", default="")
    step.input("path", "for the kind bam: the alignments", optional=True)
    step.option("genome", "a known build, or a .fai or chrom.sizes file")
    step.settings(BamSettings)
    step.output("stored", "the stored reads")
    step.run(main)
