"""Compute the weighted copy-number distance between all cells, over some chromosomes."""

from karyotree.cli.step import Arguments, Step
from karyotree.cli.weights import add_weight_flags, weighted_calls
from karyotree.distance.wcnd import PartialDistances, directed_wcnd
from karyotree.formats.store import save


def main(args: Arguments) -> None:
    save(args.part, PartialDistances(args.shard, directed_wcnd(*weighted_calls(args), args.shard)))


if __name__ == "__main__":
    step = Step(__doc__)
    add_weight_flags(step)
    step.shard()
    step.output("part", "the stored distances of this shard")
    step.run(main)
