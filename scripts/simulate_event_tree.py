"""Simulate corrected counts on a tree of events, as CONET's CSV with its true_* files."""

from karyotree.cli.step import Arguments, Step, settings_of
from karyotree.formats.bins.wide import write_wide
from karyotree.formats.results.event_truth import write_conet_csv, write_event_truth
from karyotree.simulate.event_tree import Settings, simulate


def main(args: Arguments) -> None:
    simulation = simulate(settings_of(args, Settings), args.seed)
    write_conet_csv(args.folder / "corrected_counts.csv.gz", simulation.counts)
    write_event_truth(args.folder, simulation.tree)
    if simulation.copy_number is not None:
        write_wide(args.folder / "true_copy_number.tsv.gz", simulation.copy_number)


if __name__ == "__main__":
    step = Step(__doc__)
    step.settings(Settings)
    step.seed()
    step.output("folder", "where the files go")
    step.run(main)
