"""Drop dead and noisy cells and unusable bins, find the normal cells, and infer sex."""

from dataclasses import replace

from karyotree.cli.step import Arguments, Step, settings_of
from karyotree.formats.results.output import write_cells, write_table
from karyotree.formats.store import load, save
from karyotree.formats.text.cell_names import read_cell_names
from karyotree.model.matrix import CellMatrix
from karyotree.preprocess.qc import quality_control
from karyotree.preprocess.settings import QcSettings


def main(args: Arguments) -> None:
    matrix = load(args.matrix, CellMatrix)
    normals = read_cell_names(args.normals, matrix.cells) if args.normals else set()
    kind = "counts" if args.kind == "bam" else args.kind
    settings = settings_of(args, QcSettings)
    if args.keep_bins:
        settings = replace(settings, min_bin_reads=0)
    screen = quality_control(matrix, kind, settings, normals, args.sex)
    normal = screen.kept
    normal[normal] = screen.matrix.is_normal
    verdicts = {"kept": screen.kept, "reason": screen.cell_reasons, "normal": normal}
    write_cells(args.cells, screen.cells, verdicts | screen.measures)
    bins, reasons = screen.bins, screen.bin_reasons
    rows = zip(bins.chromosome, bins.start, bins.end, reasons == "", reasons, strict=True)
    write_table(args.bins, ("chrom", "start", "end", "kept", "reason"), rows)
    save(args.kept, screen.matrix)


if __name__ == "__main__":
    step = Step(__doc__)
    step.input("matrix", "the stored input")
    step.input("normals", "a file of cell names known to be normal", optional=True)
    step.option(
        "kind",
        "the sample's kind",
        choices=("bam", "counts", "ratios", "corrected", "profiles"),
        default="counts",
    )
    step.option("sex", "inferred if not given", choices=("female", "male"), default="")
    step.option("keep_bins", "the user chose the bins, so none are merged", action="store_true")
    step.settings(QcSettings)
    step.output("cells", "every cell, with its reason if dropped")
    step.output("bins", "every bin, with its reason if dropped")
    step.output("kept", "the stored matrix of what passed")
    step.run(main)
