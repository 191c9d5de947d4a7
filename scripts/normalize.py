"""Fit the bias of bins, GC curves, each cell's scale and the noise of its counts."""

from karyotree.cli.step import Arguments, Step, settings_of
from karyotree.formats.store import load, save
from karyotree.model.matrix import CellMatrix
from karyotree.preprocess.normalize import depth_of_corrected, fit_depth
from karyotree.preprocess.settings import NormalizeSettings


def main(args: Arguments) -> None:
    matrix = load(args.kept, CellMatrix)
    if args.kind == "corrected":
        save(args.depth, depth_of_corrected(matrix))
    else:
        save(
            args.depth, fit_depth(matrix, settings_of(args, NormalizeSettings), args.named_normals)
        )


if __name__ == "__main__":
    step = Step(__doc__)
    step.input("kept", "the stored matrix that passed QC")
    step.option(
        "kind", "the sample's kind", choices=("bam", "counts", "corrected"), default="counts"
    )
    step.option("named_normals", "the normal cells are known, not inferred", action="store_true")
    step.settings(NormalizeSettings)
    step.output("depth", "the stored depth model")
    step.run(main)
