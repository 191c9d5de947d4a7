"""The data behind the interactive heatmap, packed so that the page stays small enough to mail."""

import base64
import zlib
from typing import Any

import numpy as np

from karyotree.model.arrays import Array
from karyotree.model.genes import Genes
from karyotree.model.matrix import CellMatrix
from karyotree.model.names import chromosome_key
from karyotree.report.layout import HeatmapLayout
from karyotree.report.style import COPY_COLOURS, clone_colour

MOST_COUNTS = 9_000_000  # beyond this many, neighbouring bins of the counts are averaged
STEPS_PER_COPY = 16


def _packed(values: Array, dtype: str) -> str:
    return base64.b64encode(zlib.compress(values.astype(dtype).tobytes(), 6)).decode()


def _runs(layout: HeatmapLayout) -> dict[str, str]:
    starts, copies = [], []
    for cell in layout.order:
        profile = layout.calls.values[cell]
        starts.append(np.flatnonzero(np.diff(profile, prepend=-1)))
        copies.append(profile[starts[-1]])
    return {
        "first": _packed(np.cumsum([0, *map(len, starts)]), "<u4"),
        "start": _packed(np.concatenate(starts), "<u4"),
        "copies": _packed(np.concatenate(copies), "<u4"),
    }


def _counts(layout: HeatmapLayout, corrected: CellMatrix) -> dict[str, Any]:
    bins = corrected.bins
    merged = -(-corrected.values.size // MOST_COUNTS)
    edges = np.concatenate(
        [*(np.arange(part.start, part.stop, merged) for part in bins.slices()), [len(bins)]]
    )
    values = np.empty((len(layout.order), len(edges) - 1), np.uint8)
    for row, cell in enumerate(layout.order):
        means = np.add.reduceat(corrected.values[cell], edges[:-1]) / np.diff(edges)
        values[row] = np.minimum(np.rint(means * STEPS_PER_COPY), 255)
    return {
        "merged": merged,
        "step": STEPS_PER_COPY,
        "edges": edges.tolist(),
        "values": _packed(values, "u1"),
    }


def _gene_bins(layout: HeatmapLayout, genes: Genes) -> dict[str, int]:
    """For each gene, the nearest bin of its chromosome."""
    bins = layout.calls.bins
    found: dict[str, int] = {}
    for name, part in zip(bins.chromosomes, bins.slices(), strict=True):
        here = genes.chrom == chromosome_key(name)
        middle = (genes.start[here] + genes.end[here]) // 2
        at = np.minimum(
            part.start + np.searchsorted(bins.end[part], middle, "right"), part.stop - 1
        )
        found |= dict(zip(genes.name[here].tolist(), at.tolist(), strict=True))
    return found


def _numbers(values: Array) -> list[float | None]:
    return [None if np.isnan(value) else float(f"{value:.7g}") for value in values.tolist()]


def explorer_data(
    layout: HeatmapLayout, corrected: CellMatrix | None, genes: Genes | None
) -> dict[str, Any]:
    bins = layout.calls.bins
    tracks = [
        {
            "name": track.name,
            "prefix": track.prefix,
            "values": _numbers(track.values),
            "colours": [clone_colour(n) for n in range(int(track.values.max()) + 1)]
            if track.is_clone
            else None,
        }
        for track in layout.tracks
    ]
    return {
        "cells": [layout.calls.cells[cell] for cell in layout.order],
        "chromosomes": [chromosome_key(name) for name in bins.chromosomes],
        "offsets": bins.offsets.tolist(),
        "start": bins.start.tolist(),
        "end": bins.end.tolist(),
        "runs": _runs(layout),
        "counts": None if corrected is None else _counts(layout, corrected),
        "tree": {"x": _numbers(layout.tree_x), "y": _numbers(layout.tree_y)},
        "tracks": tracks,
        "genes": [] if genes is None else list(_gene_bins(layout, genes).items()),
        "colours": COPY_COLOURS,
    }
