"""The data behind the interactive heatmap, packed so that the page stays small enough to mail."""

import base64
import zlib
from collections.abc import Iterable
from typing import Any

import numpy as np

from karyotree.model.allele_reads import BinnedReads
from karyotree.model.arrays import Array
from karyotree.model.bins import Bins
from karyotree.model.genes import Genes
from karyotree.model.matrix import CellMatrix
from karyotree.model.names import chromosome_key
from karyotree.report.colours import ALLELE_STATES, COPY_COLOURS
from karyotree.report.layout import HeatmapLayout, typical_row
from karyotree.report.results import Results

MOST_COUNTS = 5_000_000  # beyond this many, neighbouring bins of the counts are averaged
BLOCK = 50  # cells
STEPS_PER_COPY, SHARE_STEPS = 12, 50
READS_A_SHARE = 20  # bins are joined until a B-allele frequency rests on about this many


def _packed(values: Array, dtype: str) -> str:
    return base64.b64encode(zlib.compress(values.astype(dtype).tobytes(), 6)).decode()


def _blocks(values: Array) -> list[str]:
    """Rows of bytes in blocks, so that showing one cell unpacks only its neighbours."""
    return [_packed(values[at : at + BLOCK], "u1") for at in range(0, len(values), BLOCK)]


def _runs(profiles: Iterable[Array]) -> dict[str, str]:
    """Each row's first run, and each run's first bin and value."""
    starts, copies = [], []
    for profile in profiles:
        starts.append(np.flatnonzero(np.diff(profile, prepend=-1)))
        copies.append(profile[starts[-1]])
    return {
        "first": _packed(np.cumsum([0, *map(len, starts)]), "<u4"),
        "start": _packed(np.concatenate(starts), "<u4"),
        "copies": _packed(np.concatenate(copies), "<u4"),
    }


def _allele_states(alleles: Array) -> Array:
    """For bins by 2, the position in ALLELE_STATES."""
    a, b = alleles.T
    return np.select([a + b == 0, a == 0, b == 0, b > a, a > b], [5, 4, 3, 2, 1], 0)


def _windows(bins: Bins, merged: int) -> Array:
    return np.concatenate(
        [*(np.arange(part.start, part.stop, merged) for part in bins.slices()), [len(bins)]]
    )


def _b_shares(layout: HeatmapLayout, reads: BinnedReads) -> dict[str, Any]:
    """Each window's share of haplotype b in steps, and 255 where it has too few reads."""
    a_bin = max(float(reads.reads.mean()) * 2, 1e-3)
    merged = max(-(-reads.reads.size // MOST_COUNTS) * 2 - 1, round(READS_A_SHARE / a_bin), 1)
    edges = _windows(layout.calls.bins, merged)
    a, b = np.add.reduceat(reads.reads, edges[:-1], axis=1)[layout.order].transpose(2, 0, 1)
    values = np.where(
        a + b >= READS_A_SHARE / 4, np.rint(SHARE_STEPS * b / np.maximum(a + b, 1)), 255
    )
    return {"step": SHARE_STEPS, "edges": edges.tolist(), "values": _blocks(values)}


def _counts(layout: HeatmapLayout, corrected: CellMatrix) -> dict[str, Any]:
    bins = corrected.bins
    merged = -(-corrected.values.size // MOST_COUNTS)
    edges = _windows(bins, merged)
    values = np.empty((len(layout.order), len(edges) - 1), np.uint8)
    for row, cell in enumerate(layout.order):
        means = np.add.reduceat(corrected.values[cell], edges[:-1]) / np.diff(edges)
        values[row] = np.minimum(np.rint(means * STEPS_PER_COPY), 255)
    return {
        "merged": merged,
        "step": STEPS_PER_COPY,
        "edges": edges.tolist(),
        "values": _blocks(values),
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


def explorer_data(layout: HeatmapLayout, results: Results, genes: Genes | None) -> dict[str, Any]:
    calls, bins, corrected = layout.calls, layout.calls.bins, results.corrected
    tracks = [vars(track) | {"values": _numbers(track.values)} for track in layout.tracks]
    alleles, reads = calls.alleles, results.stored("allele_reads.h5", BinnedReads)
    return {
        "cells": [layout.calls.cells[cell] for cell in layout.order],
        "typical": typical_row(layout),
        "chromosomes": [chromosome_key(name) for name in bins.chromosomes],
        "block": BLOCK,
        "offsets": bins.offsets.tolist(),
        "start": bins.start.tolist(),
        "end": bins.end.tolist(),
        "runs": _runs(calls.values[cell] for cell in layout.order),
        "alleles": None
        if alleles is None
        else _runs(_allele_states(alleles[c]) for c in layout.order),
        "allele_states": ALLELE_STATES,
        "shares": reads and _b_shares(layout, reads),
        "profiles": results.profiles and _runs(results.profiles.values),
        "counts": None if corrected is None else _counts(layout, corrected),
        "tree": {"x": _packed(layout.tree_x, "<f4"), "y": _packed(layout.tree_y, "<f4")},
        "tracks": tracks,
        "genes": [] if genes is None else list(_gene_bins(layout, genes).items()),
        "colours": COPY_COLOURS,
    }
