"""Decode some blocks of like cells, with the evidence for a boundary shared within each block."""

from karyotree.cli.step import Arguments, Step, settings_of
from karyotree.formats.store import load, open_matrix, save
from karyotree.hmm.calls import shared_paths
from karyotree.hmm.pooled import Pooled
from karyotree.hmm.settings import CallSettings


def main(args: Arguments) -> None:
    matrix, pooled = open_matrix(args.kept), load(args.pooled, Pooled, lazily=["calls"])
    save(args.part, shared_paths(matrix, pooled, settings_of(args, CallSettings), args.shard))


if __name__ == "__main__":
    step = Step(__doc__)
    step.input("kept", "the stored matrix that passed QC")
    step.input("pooled", "the stored single-cell fits")
    step.settings(CallSettings)
    step.shard()
    step.output("part", "these blocks' stored paths")
    step.run(main)
