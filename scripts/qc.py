"""Drop dead and noisy cells and unusable bins, find normal cells, S phase and doublets."""

from dataclasses import replace
from functools import partial

import numpy as np

from karyotree.cell_states.detection import find_states
from karyotree.cell_states.settings import CellStateSettings
from karyotree.cli.curation_flags import add_curation, curation_of
from karyotree.cli.step import Arguments, Step, settings_of
from karyotree.formats.results.output import write_cells, write_table
from karyotree.formats.store import open_matrix, save
from karyotree.formats.text.cell_names import read_cell_names
from karyotree.preprocess.qc import quality_control
from karyotree.preprocess.settings import QcSettings


def main(args: Arguments) -> None:
    matrix = open_matrix(args.matrix)
    normals = read_cell_names(args.normals, matrix.cells) if args.normals else set()
    kind = "counts" if args.kind == "bam" else args.kind
    settings = settings_of(args, QcSettings)
    if args.keep_bins:
        settings = replace(settings, min_bin_reads=0)
    timing = None
    if args.timing:
        from karyotree.formats.timing import read_timing  # only these samples pay for Arrow

        timing = partial(read_timing, args.timing)
    search = partial(find_states, settings=settings_of(args, CellStateSettings), timing=timing)
    curation = curation_of(args, matrix.cells)
    screen = quality_control(matrix, kind, settings, normals, args.sex, (), search, curation)
    states = screen.states
    normal = screen.kept
    normal[normal] = screen.matrix.is_normal
    verdicts = {"kept": screen.kept, "reason": screen.cell_reasons, "normal": normal}
    judged = [cell if kept else None for cell, kept in zip(screen.cells, screen.kept, strict=True)]
    write_cells(args.cells, screen.cells, {**verdicts, **screen.measures, **states.columns(judged)})
    bins, reasons = screen.bins, screen.bin_reasons
    doubts = np.where(reasons == "", screen.bin_doubts, "")
    rows = zip(bins.chromosome, bins.start, bins.end, reasons == "", reasons, doubts, strict=True)
    write_table(args.bins, ("chrom", "start", "end", "kept", "reason", "in_doubt"), rows)
    save(args.kept, screen.matrix)
    if args.states:
        save(args.states, states)
    if args.learnt_timing:
        bins = states.bins
        learnt = np.full(len(bins), np.nan) if states.timing is None else states.timing.round(3)
        places = zip(bins.chromosome, bins.start, bins.end, learnt, strict=True)
        known = (row for row in places if np.isfinite(row[3]))
        write_table(args.learnt_timing, ("chrom", "start", "end", "timing"), known)


if __name__ == "__main__":
    step = Step(__doc__)
    step.input("matrix", "the stored input")
    step.input("normals", "a file of cell names known to be normal", optional=True)
    step.input("timing", "a track of replication timing", optional=True)
    step.option(
        "kind",
        "the sample's kind",
        choices=("bam", "counts", "ratios", "corrected", "profiles"),
        default="counts",
    )
    step.option("sex", "inferred if not given", choices=("female", "male"), default="")
    step.option("keep_bins", "the user chose the bins, so none are merged", action="store_true")
    add_curation(step)
    step.settings(QcSettings)
    step.settings(CellStateSettings)
    step.output("cells", "every cell, with its reason if dropped")
    step.output("bins", "every bin, with its reason if dropped")
    step.output("kept", "the stored matrix of what passed")
    step.output("states", "the stored S-phase cells and doublets", optional=True)
    step.output("learnt_timing", "the timing that the cells show", optional=True)
    step.run(main)
