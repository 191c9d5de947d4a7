"""Compute a distance between all cells from their integer copy numbers."""

from karyotree.cli.distance_outputs import add_distance_outputs, save_distances
from karyotree.cli.step import Arguments, Step
from karyotree.distance.cnd import directed_cnd
from karyotree.formats.store import load
from karyotree.model.matrix import CellMatrix
from karyotree.profiles.distances import SIMPLE
from karyotree.profiles.pieces import symmetrised

DISTANCES = {
    **SIMPLE,
    "cnd": lambda calls: symmetrised(directed_cnd(calls)),
    "cnd_directed": directed_cnd,
}


def main(args: Arguments) -> None:
    save_distances(args, DISTANCES[args.name](load(args.calls, CellMatrix)))


if __name__ == "__main__":
    step = Step(__doc__)
    step.input("calls", "the stored copy numbers")
    step.option("name", "the distance", choices=list(DISTANCES), required=True)
    add_distance_outputs(step)
    step.run(main)
