"""Simulate clones with SNVs, SVs and copy numbers, as a folder `cells` of VCFs and its truth."""

from karyotree.cli.step import Arguments, Step, settings_of
from karyotree.formats.results.lineage_truth import write_lineage_truth, write_vcfs
from karyotree.simulate.lineage import Settings, simulate


def main(args: Arguments) -> None:
    made = simulate(settings_of(args, Settings), args.seed)
    write_vcfs(args.folder / "cells", made.calls, made.variants, made.variant_reads, made.depth)
    write_lineage_truth(args.folder, made.tree, made.true_variants, made.calls.bins)


if __name__ == "__main__":
    step = Step(__doc__)
    step.settings(Settings)
    step.seed()
    step.output("folder", "where the VCFs and the true_* files go")
    step.run(main)
