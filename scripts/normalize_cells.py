"""Fit the scale, GC curve and noise of some cells against the reference."""

from karyotree.cli.step import Arguments, Step, settings_of
from karyotree.formats.store import load, open_matrix, save
from karyotree.preprocess.normalize import Reference, fit_other_cells
from karyotree.preprocess.settings import NormalizeSettings, ploidies


def main(args: Arguments) -> None:
    matrix, reference = open_matrix(args.kept), load(args.reference, Reference)
    settings = settings_of(args, NormalizeSettings)
    save(args.part, fit_other_cells(matrix, reference, settings, args.ploidy, args.shard))


if __name__ == "__main__":
    step = Step(__doc__)
    step.input("kept", "the stored counts that passed QC")
    step.input("reference", "the stored bias, variance and groups")
    step.option("ploidy", "the measured ploidies, as in 1.7,3.0", type=ploidies)
    step.settings(NormalizeSettings)
    step.shard()
    step.output("part", "these cells' stored fits")
    step.run(main)
