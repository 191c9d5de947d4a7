"""The minimum-event distance, with doublings, between all cells."""

from karyotree.cli.distance_outputs import add_distance_outputs, save_distances
from karyotree.cli.step import Arguments, Step
from karyotree.formats.store import load
from karyotree.model.matrix import CellMatrix
from karyotree.profiles.minimum_events import minimum_event_distances


def main(args: Arguments) -> None:
    save_distances(args, minimum_event_distances(load(args.calls, CellMatrix)))


if __name__ == "__main__":
    step = Step(__doc__)
    step.input("calls", "the stored copy numbers")
    add_distance_outputs(step)
    step.run(main)
