"""Each cell's reads, noise and GC curve, and the timing of replication."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter

from karyotree.model.depth import DepthModel
from karyotree.report.results import Results

MOST_CURVES, POINTS_A_CURVE = 150, 30
KEPT, DROPPED = "#0072b2", "#d55e00"


def _cells(axes: Axes, results: Results) -> bool:
    cells = [row[0] for row in results.table("qc/cells.tsv")[1:]]
    reads, noise = (results.column("qc/cells.tsv", name, cells) for name in ("reads", "noise"))
    if reads is None or noise is None:
        return False
    kept = np.array(results.texts("qc/cells.tsv", "kept", cells)) == "true"
    for chosen, colour, name in ((kept, KEPT, "kept"), (~kept, DROPPED, "dropped")):
        label = f"{chosen.sum():,} {name}"
        axes.scatter(reads[chosen], noise[chosen], 9, colour, alpha=0.6, label=label)
    for fact, draw in (("qc_min_reads", axes.axvline), ("qc_max_noise", axes.axhline)):
        if fact in results.notes["facts"]:
            draw(results.notes["facts"][fact], color="#555555", ls="--", lw=0.8)
    axes.xaxis.set_major_formatter(EngFormatter(sep=""))
    axes.set(xlim=(0, None), xlabel="reads", ylabel="noise beyond Poisson")
    axes.set_title("Cells, and the limits of QC")
    axes.legend(frameon=False)
    return True


def _gc_curves(axes: Axes, results: Results) -> bool:
    depth, calls = results.stored("depth.h5", DepthModel), results.calls
    if depth is None or calls is None or calls.bins.gc is None or not len(depth.covariates):
        return False
    groups = np.array_split(np.argsort(calls.bins.gc), min(POINTS_A_CURVE, len(calls.bins)))
    trend = depth.trend[:: -(-len(depth.trend) // MOST_CURVES)]
    bias = depth.bias * np.exp(trend @ depth.covariates)
    curves = np.array([np.median(bias[:, group], axis=1) for group in groups])
    gc = [np.median(calls.bins.gc[group]) for group in groups]
    axes.locator_params(axis="x", nbins=5)
    axes.plot(gc, curves / np.median(curves, axis=0), color=KEPT, lw=0.5, alpha=0.35)
    axes.set(
        xlabel="GC content", ylabel="relative depth", title="GC bias that was removed, by cell"
    )
    return True


def _timing(axes: Axes, results: Results) -> bool:
    if not (rows := [row for row in results.table("cell_states/timing.tsv.gz")[1:] if row[3]]):
        return False
    first = [row for row in rows if row[0] == rows[0][0]]
    axes.plot([int(row[1]) / 1e6 for row in first], [float(row[3]) for row in first], lw=0.8)
    axes.set(xlabel=f"Mb on {first[0][0][:20]}", ylabel="timing", title="Replication timing")
    return True


def qc_figure(results: Results) -> Figure | None:
    figure, drawn = Figure((12, 3.1)), 0
    for draw in (_cells, _gc_curves, _timing):
        axes = figure.add_axes((0.06 + drawn / 3, 0.16, 0.26, 0.74))
        if draw(axes, results):
            drawn += 1
        else:
            axes.remove()
    return figure if drawn else None
