"""What the report plots under quality control: reads and noise, GC curves, replication timing."""

from typing import Any

import numpy as np

from karyotree.model.depth import DepthModel
from karyotree.report.results import Results

MOST_CURVES, POINTS_A_CURVE = 150, 30
Plot = dict[str, Any] | None


def _cells(results: Results) -> Plot:
    cells = [row[0] for row in results.table("qc/cells.tsv")[1:]]
    reads, noise = (results.column("qc/cells.tsv", name, cells) for name in ("reads", "noise"))
    if reads is None or noise is None:
        return None
    kept = np.array(results.texts("qc/cells.tsv", "kept", cells)) == "true"
    # A cell with too few reads is dropped before its noise is measured.
    points = np.nan_to_num([reads, noise])
    return {
        "kept": points[:, kept].tolist(),
        "dropped": points[:, ~kept].tolist(),
        "least_reads": results.notes["facts"].get("qc_min_reads"),
        "most_noise": results.notes["facts"].get("qc_max_noise"),
    }


def _gc_curves(results: Results) -> Plot:
    depth, calls = results.stored("depth.h5", DepthModel), results.calls
    if depth is None or calls is None or calls.bins.gc is None or not len(depth.covariates):
        return None
    groups = np.array_split(np.argsort(calls.bins.gc), min(POINTS_A_CURVE, len(calls.bins)))
    trend = depth.trend[:: -(-len(depth.trend) // MOST_CURVES)]
    bias = depth.bias * np.exp(trend @ depth.covariates)
    curves = np.array([np.median(bias[:, group], axis=1) for group in groups], float)
    return {
        "gc": [round(float(np.median(calls.bins.gc[group])), 4) for group in groups],
        "curves": (curves / np.median(curves, axis=0)).T.round(3).tolist(),
    }


def _timing(results: Results) -> Plot:
    if not (rows := [row for row in results.table("cell_states/timing.tsv.gz")[1:] if row[3]]):
        return None
    first = [row for row in rows if row[0] == rows[0][0]]
    return {"x": [int(row[1]) / 1e6 for row in first], "y": [float(row[3]) for row in first]}


def quality_plots(results: Results) -> dict[str, Any]:
    plots = {"cells": _cells(results), "gc": _gc_curves(results), "timing": _timing(results)}
    return {name: plot for name, plot in plots.items() if plot}
