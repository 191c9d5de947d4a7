"""The recommended integer calls, and each cell's ploidy. Given profiles pass through."""

import numpy as np

from karyotree.cli.allele_outputs import add_allele_flags, depth_scores, with_alleles
from karyotree.cli.step import Arguments, Step, settings_of
from karyotree.formats.bins.wide import write_wide
from karyotree.formats.results.output import write_cells
from karyotree.formats.store import load, load_shards, save
from karyotree.hmm.calls import SharedPaths, shared_calls
from karyotree.hmm.pooled import Pooled
from karyotree.hmm.settings import CallSettings
from karyotree.model.matrix import CellMatrix
from karyotree.model.notes import fact, warn

DOUBTFUL = 0.8


def main(args: Arguments) -> None:
    calls = load(args.kept, CellMatrix)
    confidence = runner_up = np.full(len(calls.cells), np.nan)
    if args.pooled:
        pooled = load(args.pooled, Pooled)
        parts = load_shards(args.parts, SharedPaths) if args.parts else []
        settings = settings_of(args, CallSettings)
        calls = calls.with_values(shared_calls(calls, pooled, settings, parts))
        confidence, runner_up = pooled.depth.confidence, pooled.depth.runner_up
    if args.phased:
        scores = depth_scores(load(args.kept, CellMatrix), pooled) if args.pooled else None
        calls = with_alleles(args, calls, scores)
    ploidy, tumour = calls.ploidy, ~calls.is_normal | calls.is_normal.all()
    if (tumour & ~calls.is_passive).any():
        tumour &= ~calls.is_passive
    fact("ploidy", round(float(np.median(ploidy[tumour])), 2))
    if (doubtful := int(np.sum(confidence[tumour] < DOUBTFUL))) > 0.1 * tumour.sum():
        unsure = np.flatnonzero(tumour & (confidence < DOUBTFUL))
        typical = unsure[np.argsort(ploidy[unsure], kind="stable")[len(unsure) // 2]]
        warn(
            f"Ploidy is in doubt for {doubtful:,} of {tumour.sum():,} cells: a typical one "
            f"was called {ploidy[typical]:.2f}, but {(ploidy * runner_up)[typical]:.2f} fits too. "
            "copy_number/cells.tsv has each runner-up, and the sheet's column ploidy decides."
        )
    save(args.calls, calls)
    write_wide(args.table, calls)
    columns = {"ploidy": ploidy, "confidence": confidence, "runner_up_ploidy": ploidy * runner_up}
    columns = {name: values.round(3) for name, values in columns.items()}
    write_cells(
        args.cells, calls.cells, columns | ({"normal": calls.is_normal} if args.phased else {})
    )


if __name__ == "__main__":
    step = Step(__doc__)
    step.input("kept", "the stored matrix that passed QC")
    step.input("pooled", "the stored single-cell fits; left out for profiles", optional=True)
    step.input("parts", "all decoded blocks (default: decode them)", many=True, optional=True)
    step.settings(CallSettings)
    step.output("calls", "the stored calls")
    step.output("table", "the calls as a table")
    step.output("cells", "each cell's ploidy")
    add_allele_flags(step)
    step.run(main)
