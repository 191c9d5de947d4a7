"""Fit the pair HMM to a block of pairs of tumour cells."""

from karyotree.cli.step import Arguments, Step, settings_of
from karyotree.formats.store import load, open_matrix, save
from karyotree.hmm.pairs import fit_pairs
from karyotree.hmm.pooled import Pooled
from karyotree.hmm.settings import PairHmmSettings


def main(args: Arguments) -> None:
    matrix, pooled = open_matrix(args.kept), load(args.pooled, Pooled, lazily=["calls"])
    settings = settings_of(args, PairHmmSettings)
    save(args.fits, fit_pairs(matrix, pooled, settings, args.shard, rest=args.scope == "rest"))


if __name__ == "__main__":
    step = Step(__doc__)
    step.input("kept", "the stored matrix that passed QC")
    step.input("pooled", "the stored single-cell fits")
    step.option(
        "scope",
        "the pairs of a default run, or all others",
        choices=("default", "rest"),
        default="default",
    )
    step.settings(PairHmmSettings)
    step.shard()
    step.output("fits", "this block's stored fits")
    step.run(main)
