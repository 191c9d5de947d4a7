"""Fit the bias of bins, GC curves, each cell's scale and the noise of its counts."""

from karyotree.cli.step import Arguments, Step, settings_of
from karyotree.formats.store import load, load_shards, open_matrix, save
from karyotree.model.errors import InputError
from karyotree.preprocess.normalize import (
    OtherCells,
    Reference,
    depth_of_corrected,
    depth_of_ratios,
    fit_depth,
    join_depths,
)
from karyotree.preprocess.settings import NormalizeSettings, ploidies


def main(args: Arguments) -> None:
    if args.reference and args.parts:
        reference, parts = load(args.reference, Reference), load_shards(args.parts, OtherCells)
        save(args.depth, join_depths(reference, parts, args.ploidy))
        return
    if not args.kept:
        raise InputError("give --kept, or --reference with --parts.")
    matrix, settings = open_matrix(args.kept), settings_of(args, NormalizeSettings)
    if args.kind == "corrected":
        depth = depth_of_corrected(matrix)
    elif args.kind == "ratios":
        depth = depth_of_ratios(matrix.in_memory(), settings, args.ploidy)
    else:
        depth = fit_depth(matrix, settings, args.named_normals, args.ploidy)
    save(args.depth, depth)


if __name__ == "__main__":
    step = Step(__doc__)
    step.input("kept", "the stored matrix that passed QC", optional=True)
    step.input("reference", "or the stored reference", optional=True)
    step.input("parts", "with it, all blocks of the other cells", many=True, optional=True)
    step.option(
        "kind",
        "the sample's kind",
        choices=("bam", "counts", "ratios", "corrected"),
        default="counts",
    )
    step.option("named_normals", "no effect: QC checks the named cells", action="store_true")
    step.option("ploidy", "the measured ploidies, as in 1.7,3.0", type=ploidies)
    step.settings(NormalizeSettings)
    step.output("depth", "the stored depth model")
    step.run(main)
