"""Fit the single-cell HMM to a block of cells."""

from karyotree.cli.step import Arguments, Step, settings_of
from karyotree.formats.store import load, load_cells, save
from karyotree.hmm.emissions import Observations
from karyotree.hmm.settings import SingleHmmSettings
from karyotree.hmm.single import fit_cells
from karyotree.model.depth import DepthModel


def main(args: Arguments) -> None:
    settings, depth = settings_of(args, SingleHmmSettings), load(args.depth, DepthModel)
    rows = args.shard.of(len(depth.scale))
    data = Observations.under(settings, load_cells(args.kept, rows), depth.select_cells(rows))
    save(args.fits, fit_cells(data, args.shard))


if __name__ == "__main__":
    step = Step(__doc__)
    step.input("kept", "the stored matrix that passed QC")
    step.input("depth", "the stored depth model")
    step.settings(SingleHmmSettings)
    step.shard()
    step.output("fits", "this block's stored fits")
    step.run(main)
