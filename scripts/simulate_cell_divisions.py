"""Simulate copy numbers per allele on a tree of dividing cells, with a caller's faults."""

from karyotree.cli.step import Arguments, Step, settings_of
from karyotree.formats.newick import write_newick
from karyotree.formats.results.output import write_table
from karyotree.simulate.cell_divisions import Settings, simulate


def main(args: Arguments) -> None:
    calls, tree = simulate(settings_of(args, Settings), args.seed)
    assert calls.alleles is not None
    places = list(zip(calls.bins.chromosome, calls.bins.start, calls.bins.end, strict=True))
    rows = (
        (cell, *place, *copies)
        for cell, profile in zip(calls.cells, calls.alleles, strict=True)
        for place, copies in zip(places, profile.tolist(), strict=True)
    )
    write_table(
        args.folder / "profiles.tsv.gz", ("cell", "chrom", "start", "end", "cn_a", "cn_b"), rows
    )
    write_newick(args.folder / "true_tree.nwk", tree)


if __name__ == "__main__":
    step = Step(__doc__)
    step.settings(Settings)
    step.seed()
    step.output("folder", "where the profiles and the true tree go")
    step.run(main)
