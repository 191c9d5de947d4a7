"""The minimum-event distance, with doublings, between all cells."""

from karyotree.cli.step import Arguments, Step
from karyotree.distance.med import minimum_event_distances
from karyotree.formats.store import load, save
from karyotree.model.matrix import CellMatrix


def main(args: Arguments) -> None:
    save(args.distances, minimum_event_distances(load(args.calls, CellMatrix)))


if __name__ == "__main__":
    step = Step(__doc__)
    step.input("calls", "the stored copy numbers")
    step.output("distances", "the stored distances")
    step.run(main)
