"""Bins that no cell's copies explain, and telling the user where that could be an event."""

import numpy as np

from karyotree.model.arrays import Bools, Floats
from karyotree.model.bins import Bins
from karyotree.model.names import LIMITED_SEX_CHROMOSOMES
from karyotree.model.notes import remark, warn
from karyotree.preprocess.baseline import Baseline
from karyotree.profiles.segmentation import stretches

TOO_LOW, TOO_HIGH = 0.25, 4.0  # times an ordinary bin's depth; such bias is not corrected well
_RAISED = 1.75  # nearly two more copies in a diploid cell
_SHORTEST_DELETION = 4  # bins; a shorter hole in all cells is nearly always unmappable
_LONGEST_PILE_UP = 10_000_000  # bases; a longer amplicon is no artefact of mapping
_PLACES_NAMED = 12


def _places(bins: Bins, marked: Bools, depth: Floats) -> str:
    """The marked stretches, the deepest first."""
    runs = sorted(stretches(marked, bins.first), key=lambda run: -depth[run].mean())
    chromosome = bins.chromosome
    named = [
        f"{chromosome[run.start]}:{bins.start[run.start] + 1:,}-{bins.end[run.stop - 1]:,} "
        f"({depth[run].mean():.1f} times)"
        for run in runs[:_PLACES_NAMED]
    ]
    more = f", and {len(runs) - len(named):,} more" if len(runs) > len(named) else ""
    return ", ".join(named) + more


def _gaps(bins: Bins, empty: Bools, has_normals: bool) -> Bools:
    """The `empty` bins that are gaps in the reference, not deletions that all cells share.

    Gaps that no mappability track has removed show on most chromosomes: each has a centromere.
    """
    on_y = bins.on(*LIMITED_SEX_CHROMOSOMES)
    touched = len(np.unique(bins.chromosome_index[empty & ~on_y]))
    if has_normals or (bins.mappability is None and touched > len(bins.chromosomes) / 2):
        return empty
    gaps = np.zeros(len(bins), bool)
    for run in stretches(empty, bins.first):
        gaps[run] = run.stop - run.start < _SHORTEST_DELETION
    for part in bins.slices():  # no cell lives without a whole chromosome, but for Y
        gaps[part] |= empty[part].all() and not on_y[part.start]
    return gaps


def unusable_bins(baseline: Baseline, bins: Bins, has_normals: bool) -> dict[str, Bools]:
    """The bins to drop, by reason. Those that may be events are named in the notes."""
    empty = baseline.empty
    depth = baseline.bias / np.median(baseline.bias[~empty] if not empty.all() else 1)
    unexplained = np.minimum(depth, depth / baseline.stated)
    high = unexplained > TOO_HIGH
    if high.any():
        (remark if has_normals else warn)(
            "No cell lacks these peaks of depth, so each is either an amplicon or an artefact. "
            f"They were dropped: {_places(bins, high, unexplained)}."
        )
    if (raised := (unexplained > _RAISED) & ~high).any() and not has_normals:
        remark(
            "These short rises of depth in all cells were corrected as bias, but could be gains: "
            f"{_places(bins, raised, unexplained)}."
        )
    lowest = np.min([group.segments.per_bin() for group in baseline.groups], axis=0)
    peaks = lowest > TOO_HIGH
    for run in stretches(peaks, bins.first):
        peaks[run] = bins.width[run].sum() < _LONGEST_PILE_UP
    if peaks.any():
        remark(
            "These peaks of depth were kept as amplicons. No cell lacks them, so they could be "
            f"artefacts: {_places(bins, peaks, lowest)}."
        )
    gaps = _gaps(bins, empty, has_normals)
    if not has_normals and 0 < len(stretches(gaps, bins.first)) <= _PLACES_NAMED:
        remark(
            "These stretches have no reads in any cell. They were dropped as gaps, but could be "
            f"deletions: {_places(bins, gaps, np.zeros(len(bins)))}."
        )
    return {
        "almost no reads in any cell": gaps,
        "an amplicon or an artefact in all cells": high,
        "far below its neighbours' depth in all cells": (depth < TOO_LOW) & ~empty,
    }
