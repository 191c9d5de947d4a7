"""Fit the bias of bins, GC curves, each cell's scale and the noise of its counts."""

from karyotree.cli.step import Arguments, Step, settings_of
from karyotree.formats.store import load, save
from karyotree.model.matrix import CellMatrix
from karyotree.preprocess.normalize import depth_of_corrected, depth_of_ratios, fit_depth
from karyotree.preprocess.settings import NormalizeSettings


def main(args: Arguments) -> None:
    matrix = load(args.kept, CellMatrix)
    settings = settings_of(args, NormalizeSettings)
    if args.kind == "corrected":
        depth = depth_of_corrected(matrix)
    elif args.kind == "ratios":
        depth = depth_of_ratios(matrix, settings, args.ploidy)
    else:
        depth = fit_depth(matrix, settings, args.named_normals, args.ploidy)
    save(args.depth, depth)


if __name__ == "__main__":
    step = Step(__doc__)
    step.input("kept", "the stored matrix that passed QC")
    step.option(
        "kind",
        "the sample's kind",
        choices=("bam", "counts", "ratios", "corrected"),
        default="counts",
    )
    step.option("named_normals", "no effect: QC checks the named cells", action="store_true")
    step.option("ploidy", "the tumour's measured ploidy", type=float, default=None)
    step.settings(NormalizeSettings)
    step.output("depth", "the stored depth model")
    step.run(main)
