"""The recommended integer calls, and each cell's ploidy. Given profiles pass through."""

import numpy as np

from karyotree.cli.step import Arguments, Step, settings_of
from karyotree.formats.bins.wide import write_wide
from karyotree.formats.results.output import write_cells
from karyotree.formats.store import load, load_shards, open_matrix, save
from karyotree.hmm.calls import SharedPaths, shared_calls
from karyotree.hmm.pooled import Pooled
from karyotree.hmm.settings import CallSettings
from karyotree.model.notes import fact, warn

DOUBTFUL = 0.8


def main(args: Arguments) -> None:
    calls = open_matrix(args.kept)
    confidence = runner_up = given = np.full(len(calls.cells), np.nan)
    if args.pooled:
        pooled = load(args.pooled, Pooled, lazily=["calls"])
        parts = load_shards(args.parts, SharedPaths, ["paths"]) if args.parts else []
        settings = settings_of(args, CallSettings)
        calls = calls.with_values(shared_calls(calls, pooled, settings, parts))
        confidence, runner_up = pooled.depth.confidence, pooled.depth.runner_up
        given = given if pooled.depth.given_ploidy is None else pooled.depth.given_ploidy
    if args.phased:
        # Only these samples pay for importing SciPy.
        from karyotree.cli.allele_outputs import depth_scores, with_alleles

        scores = depth_scores(open_matrix(args.kept), pooled) if args.pooled else None
        calls = with_alleles(args, calls, scores)
    save(args.calls, calls)
    calls = open_matrix(args.calls)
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
    write_wide(args.table, calls)
    columns = {"ploidy": ploidy, "confidence": confidence, "runner_up_ploidy": ploidy * runner_up}
    columns |= {"given_ploidy": given} if np.isfinite(given).any() else {}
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
    step.input("phased", "the stored reads of haplotypes, to call both", optional=True)
    step.option("find_normals", "let alleles find further normal cells", action="store_true")
    step.output("allele_a", "the copies of haplotype A as a table", optional=True)
    step.output("allele_b", "those of B", optional=True)
    step.output("allele_reads", "the stored reads of A and B in each bin", optional=True)
    step.run(main)
