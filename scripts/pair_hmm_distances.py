"""The distance t2 + t3 between all cells."""

from karyotree.cli.step import Arguments, Step
from karyotree.formats.store import load, load_shards, save
from karyotree.hmm.pairs import PairFits, pair_distances
from karyotree.hmm.pooled import Pooled
from karyotree.model.matrix import CellMatrix


def main(args: Arguments) -> None:
    parts = [*load_shards(args.fits, PairFits), *load_shards(args.rest, PairFits)]
    save(
        args.distances,
        pair_distances(load(args.kept, CellMatrix), load(args.pooled, Pooled), parts),
    )


if __name__ == "__main__":
    step = Step(__doc__)
    step.input("kept", "the stored matrix that passed QC")
    step.input("pooled", "the stored single-cell fits")
    step.input("fits", "all blocks of the default pairs", many=True)
    step.input("rest", "all blocks of the other pairs", many=True)
    step.output("distances", "the stored matrix")
    step.run(main)
