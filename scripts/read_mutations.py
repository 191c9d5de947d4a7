"""Read each cell's reads at somatic variants, or count them in its alignments."""

import numpy as np

from karyotree.cli.step import Arguments, Step, settings_of
from karyotree.formats.reads.bam import count_reads, merge_pileups
from karyotree.formats.reference.genomes import read_genome
from karyotree.formats.results.output import read_result
from karyotree.formats.settings import DEFAULT_BIN_SIZE, BamSettings
from karyotree.formats.store import save
from karyotree.formats.variants.mutations import (
    counted_mutations,
    is_of_cellsnp,
    read_mutations,
    sites_to_count,
)
from karyotree.formats.variants.normal_cells import with_normal_as_ref, without_conversions
from karyotree.model.shards import Shard


def main(args: Arguments) -> None:
    header, *rows = read_result(args.cells)
    cells = [row[0] for row in rows]
    normal = np.array([dict(zip(header, row, strict=True)).get("normal") == "true" for row in rows])
    if args.kind == "bam" and (sites := sites_to_count(args.mutations, cells)):
        settings, genome = settings_of(args, BamSettings), args.genome and read_genome(args.genome)
        counts = count_reads(args.path, DEFAULT_BIN_SIZE, settings, genome, Shard(), sites=sites)
        reads = merge_pileups([counts], settings, args.path)
        mutations = counted_mutations(args.mutations, sites, reads, cells)
    else:
        mutations = read_mutations(args.mutations, cells, args.kind == "variants")
    mutations = without_conversions(mutations, normal, args.mutations)
    if is_of_cellsnp(args.mutations):
        mutations = with_normal_as_ref(mutations, normal, args.mutations)
    save(args.stored, mutations)


if __name__ == "__main__":
    step = Step(__doc__)
    step.input("mutations", "a VCF, a BCF, a table, or a folder of cellsnp-lite or vartrix")
    step.input("cells", "the sample's qc/cells.tsv")
    step.option("kind", "the sample's kind", default="")
    step.input("path", "for the kind bam: the alignments", optional=True)
    step.option("genome", "a known build, or a .fai or chrom.sizes file")
    step.settings(BamSettings)
    step.output("stored", "the stored reads")
    step.run(main)
