"""Write stored distances as a square table."""

from karyotree.cli.step import Arguments, Step
from karyotree.formats.results.distances import write_distances
from karyotree.formats.store import load
from karyotree.model.distances import DistanceMatrix


def main(args: Arguments) -> None:
    write_distances(args.table, load(args.distances, DistanceMatrix))


if __name__ == "__main__":
    step = Step(__doc__)
    step.input("distances", "the stored matrix")
    step.output("table", "the table")
    step.run(main)
