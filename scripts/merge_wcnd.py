"""Add up the shards of the weighted copy-number distance."""

from karyotree.cli.step import Arguments, Step
from karyotree.distance.pieces import symmetrised
from karyotree.distance.wcnd import PartialDistances, merged
from karyotree.formats.store import load_shards, save


def main(args: Arguments) -> None:
    directed = merged(load_shards(args.parts, PartialDistances))
    save(args.directed, directed)
    save(args.distances, symmetrised(directed))


if __name__ == "__main__":
    step = Step(__doc__)
    step.input("parts", "the stored shards", many=True)
    step.output("directed", "the stored matrix whose rows are sources")
    step.output("distances", "the stored mean of both directions")
    step.run(main)
