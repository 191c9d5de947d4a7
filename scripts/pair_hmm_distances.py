"""The distance t2 + t3 between all cells."""

from karyotree.cli.distance_outputs import add_distance_outputs, save_distances
from karyotree.cli.step import Arguments, Step, settings_of
from karyotree.formats.store import load, load_shards, open_matrix
from karyotree.hmm.pairs import PairFits, fit_pairs, pair_distances
from karyotree.hmm.pooled import Pooled
from karyotree.hmm.settings import PairHmmSettings
from karyotree.model.shards import Shard


def main(args: Arguments) -> None:
    matrix, pooled = open_matrix(args.kept), load(args.pooled, Pooled, lazily=["calls"])
    parts = load_shards(args.fits, PairFits)
    if args.rest:
        parts += load_shards(args.rest, PairFits)
    else:
        parts += [fit_pairs(matrix, pooled, settings_of(args, PairHmmSettings), Shard(), rest=True)]
    save_distances(args, pair_distances(matrix, pooled, parts))


if __name__ == "__main__":
    step = Step(__doc__)
    step.input("kept", "the stored matrix that passed QC")
    step.input("pooled", "the stored single-cell fits")
    step.input("fits", "all blocks of the default pairs", many=True)
    step.input(
        "rest", "all blocks of the other pairs (default: fit them)", many=True, optional=True
    )
    step.settings(PairHmmSettings)
    add_distance_outputs(step)
    step.run(main)
