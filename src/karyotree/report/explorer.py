"""The data behind the page's views, packed so that the page stays small enough to mail."""

import base64
import json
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
from karyotree.model.rows import picked
from karyotree.profiles.heights import with_heights
from karyotree.report.colours import ALLELE_STATES, COPY_COLOURS, allele_states
from karyotree.report.event_names import Nomenclature
from karyotree.report.heatmap_layout import HeatmapLayout, typical_row
from karyotree.report.results import Results

MOST_COUNTS = 5_000_000  # beyond this many, neighbouring bins of the counts are averaged
BLOCK = 50  # cells
STEPS_PER_COPY, SHARE_STEPS = 12, 50
READS_A_SHARE = 20  # bins are joined until a B-allele frequency rests on about this many


def _deflated(raw: bytes) -> str:
    return base64.b64encode(zlib.compress(raw, 6)).decode()


def packed_json(value: object) -> str:
    return _deflated(json.dumps(value, separators=(",", ":"), allow_nan=False).encode())


def _packed(values: Array, dtype: str) -> str:
    return _deflated(values.astype(dtype).tobytes())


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


def _gene_index(genes: Genes) -> dict[str, list[Any]]:
    order = np.lexsort((genes.start, genes.chrom))
    columns = ("name", "chrom", "start", "end", "highlighted")
    return {column: getattr(genes, column)[order].tolist() for column in columns}


def _agreement(results: Results) -> dict[str, list[float | None]]:
    """The cells' word on each stretch in which two clones differ, by nodes and place."""
    node = {name: node for node, name in enumerate(results.clones.names if results.clones else ())}
    found = {}
    for row in results.records("clones/differences.tsv"):
        key = node[row["clone_a"]], node[row["clone_b"]], chromosome_key(row["chrom"]), row["start"]
        values = (row[name] for name in ("agree_a", "agree_b", "support"))
        found[" ".join(map(str, key))] = [float(value) if value else None for value in values]
    return found


def _numbers(values: Array) -> list[float | None]:
    return [None if np.isnan(value) else float(f"{value:.7g}") for value in values.tolist()]


def explorer_data(
    layout: HeatmapLayout, results: Results, names: Nomenclature, cap: int
) -> dict[str, Any]:
    """`cap` is the highest state of the HMM, in whose place the measured height is shown."""
    calls, corrected, profiles = layout.calls, results.corrected, results.measured_profiles
    bins, alleles = calls.bins, calls.alleles
    heights = picked(with_heights(calls, corrected, cap).values, layout.order)
    reads = results.stored("allele_reads.h5", BinnedReads)
    index = {
        "cells": [calls.cells[cell] for cell in layout.order],
        "typical": typical_row(layout),
        "chromosomes": bins.keys,
        "offsets": bins.offsets.tolist(),
        "start": bins.start.tolist(),
        "end": bins.end.tolist(),
        "tracks": [vars(track) | {"values": _numbers(track.values)} for track in layout.tracks],
        "genes": names.genes and _gene_index(names.genes),
        "bands": names.bands,
        "agreement": _agreement(results),
        "cap": results.input_cap,
        "colours": COPY_COLOURS,
        "alleleStates": ALLELE_STATES,
        "block": BLOCK,
    }
    clone_alleles = profiles.alleles if profiles else None
    return {
        "index": packed_json(index),
        "branches": _packed(layout.branches, "<f4"),
        "calls": _runs(heights),
        "alleles": None
        if alleles is None
        else _runs(allele_states(alleles[cell]) for cell in layout.order),
        "profiles": profiles and _runs(profiles.values),
        "profilesOfA": None if clone_alleles is None else _runs(clone_alleles[:, :, 0]),
        "shares": reads and _b_shares(layout, reads),
        "counts": None if corrected is None else _counts(layout, corrected),
    }
