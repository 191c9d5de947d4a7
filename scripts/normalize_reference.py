"""Fit what the cells of a large sample share, on some thousand of them."""

from karyotree.cli.step import Arguments, Step, settings_of
from karyotree.formats.store import open_matrix, save
from karyotree.preprocess.normalize import fit_reference
from karyotree.preprocess.settings import NormalizeSettings, ploidies


def main(args: Arguments) -> None:
    settings = settings_of(args, NormalizeSettings)
    save(args.reference, fit_reference(open_matrix(args.kept), settings, args.ploidy))


if __name__ == "__main__":
    step = Step(__doc__)
    step.input("kept", "the stored counts that passed QC")
    step.option("ploidy", "the measured ploidies, as in 1.7,3.0", type=ploidies)
    step.settings(NormalizeSettings)
    step.output("reference", "the stored bias, variance and groups")
    step.run(main)
