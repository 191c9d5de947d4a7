"""Add up the shards of the weighted copy-number distance, or without shards compute it whole."""

from karyotree.cli.distance_outputs import add_distance_outputs, save_distances
from karyotree.cli.step import Arguments, Step
from karyotree.cli.weights import add_weight_flags, weighted_calls
from karyotree.distance.wcnd import PartialDistances, directed_wcnd, merged
from karyotree.formats.store import load_shards, save
from karyotree.model.errors import InputError
from karyotree.profiles.pieces import symmetrised


def main(args: Arguments) -> None:
    if args.parts:
        directed = merged(load_shards(args.parts, PartialDistances))
    elif args.calls:
        directed = directed_wcnd(*weighted_calls(args))
    else:
        raise InputError("give the shards as --parts, or the copy numbers as --calls.")
    save(args.directed, directed)
    save_distances(args, symmetrised(directed))


if __name__ == "__main__":
    step = Step(__doc__)
    step.input("parts", "the stored shards", many=True, optional=True)
    add_weight_flags(step, optional=True)
    step.output("directed", "the stored matrix whose rows are sources")
    add_distance_outputs(step, "the stored mean of both directions")
    step.run(main)
