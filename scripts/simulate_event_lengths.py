"""Simulate profiles on a tree whose events differ in length, as Zeira and Raphael do."""

from karyotree.cli.step import Arguments, Step, settings_of
from karyotree.formats.bins.wide import write_wide
from karyotree.formats.results.edges import write_edges
from karyotree.simulate.event_lengths import Settings, simulate


def main(args: Arguments) -> None:
    made = simulate(settings_of(args, Settings), args.seed)
    write_wide(args.folder / "profiles.tsv.gz", made.calls)
    write_edges(
        args.folder / "true_arborescence.tsv", made.calls.cells, made.parent, made.events.tolist()
    )


if __name__ == "__main__":
    step = Step(__doc__)
    step.settings(Settings)
    step.seed()
    step.output("folder", "where the profiles and the truth go")
    step.run(main)
