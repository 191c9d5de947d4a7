"""One cell against the baseline: its group, its GC curve and its own segments."""

import math
from dataclasses import dataclass

import numpy as np

from karyotree.model.arrays import Array, Floats, Ints
from karyotree.model.jit import kernel
from karyotree.model.matrix import CellMatrix
from karyotree.model.notes import progress
from karyotree.preprocess import bias as technical
from karyotree.preprocess.baseline import Baseline, Group
from karyotree.profiles.groups import FEWEST_OF_A_CLONE, in_windows, window_starts
from karyotree.profiles.segmentation import EMPTY, Segmentation, segment

_OUTLIER = 4.0  # standard deviations beyond which a bin pulls no further on a level
_ANY = 1e300  # a limit that no ratio reaches
_DIFFERS = 3.0  # standard errors by which a cell must leave its group to have its own copies
_OFF_WHOLE = 0.16  # the mean distance from a whole number of levels that are waves; 0.25 is chance
_RESEMBLES = 0.4  # the correlation with a group that waves as large as its events leave
_ROUNDS_ALIKE = 0.35  # copies; so near its group's level, a cell has its group's copies


def _is_wavy(copies: Floats, sizes: Ints) -> bool:
    return bool(np.average(np.abs(copies - np.rint(copies)), weights=sizes) > _OFF_WHOLE)


@dataclass(frozen=True)
class CellFit:
    """`segments` are cut at the cell's own steps and at its group's, which it may not show."""

    group: int
    trend: Floats
    segments: Segmentation

    def mean_of(self, values: Array) -> Floats:
        return in_windows(values, self.segments.edges[:-1])

    def copies(self, group: Group, per_level: float) -> Floats:
        """Whole copies for each segment: the group's, unless the cell's reads say otherwise."""
        own, sizes = self.segments.level * per_level, self.segments.sizes
        level, whole = self.mean_of(group.segments.per_bin()), np.rint(self.mean_of(group.copies))
        pooled = level * (sizes @ own) / max(float(sizes @ level), technical.TINY)
        if sizes @ np.abs(pooled - whole) > _ROUNDS_ALIKE * sizes.sum():  # another ploidy
            whole = np.rint(pooled)
        if _is_wavy(own, sizes):
            return whole
        doubt = _DIFFERS * self.segments.error * per_level
        follows = np.abs(own - pooled) < np.maximum(doubt, _ROUNDS_ALIKE)
        # Where a group's cells differ, its level lies between theirs and rounds to one of them.
        follows &= np.abs(own - whole) < np.maximum(doubt, 1 - _ROUNDS_ALIKE)
        return np.where(follows, whole, np.rint(own))


@kernel(fastmath=True)
def _cut_at_both(
    ratio: Floats, own: Ints, level: Floats, noise: float, other: Ints
) -> tuple[Ints, Floats]:
    edges, means = np.zeros(len(own) + len(other), np.int64), np.empty(len(own) + len(other))
    i, j, count = 1, 1, 0
    while i < len(own):
        start, end, total = edges[count], min(own[i], other[j]), 0.0
        # A cell's own segmentation overlooks a short step, so a short segment takes its bins whole.
        limit = (
            _OUTLIER * noise * math.sqrt(max(level[i - 1], EMPTY))
            if end - start > _OUTLIER
            else _ANY
        )
        low, high, part = level[i - 1] - limit, level[i - 1] + limit, ratio[start:end]
        for at in range(len(part)):
            total += min(max(part[at], low), high)
        edges[count + 1], means[count] = end, total / (end - start)
        i, j, count = i + (own[i] == end), j + (other[j] == end), count + 1
    return edges[: count + 1].copy(), means[:count].copy()


def _fit_cell(counts: Array, baseline: Baseline, label: int, offsets: Ints) -> CellFit:
    group, bias, covariates = baseline.groups[label], baseline.bias, baseline.covariates
    relative, counts = baseline.relative_bias, counts.astype(np.float64)
    trend: Floats = np.zeros(len(covariates))
    trend = technical.fit_trend(counts, relative * group.segments.per_bin(), covariates, trend)
    ratio = technical.ratio_of(counts, bias, covariates, trend)
    own = segment(ratio, offsets)
    cut = _cut_at_both(ratio, own.edges, own.level, own.noise, group.segments.edges)
    return CellFit(label, trend, Segmentation(*cut, own.noise))


def _homes(baseline: Baseline, shapes: Floats) -> list[int]:
    """Each group's own number, but a clone's for a lone cell that only waves set apart from it."""
    homes = list(range(len(shapes)))
    clones = [i for i in homes if len(baseline.groups[i].cells) >= FEWEST_OF_A_CLONE]
    centred = shapes - shapes.mean(axis=1, keepdims=True)
    centred /= np.linalg.norm(centred, axis=1, keepdims=True) + technical.TINY
    for index, group in enumerate(baseline.groups if clones else ()):
        segments, likeness = group.segments, centred[clones] @ centred[index]
        copies = segments.level * group.ploidy / max(segments.mean, EMPTY)
        if index not in clones and _is_wavy(copies, segments.sizes) and likeness.max() > _RESEMBLES:
            homes[index] = clones[likeness.argmax()]
    return homes


def fit_each_cell(matrix: CellMatrix, baseline: Baseline, labels: Ints) -> list[CellFit]:
    """A cell whose label is -1 had no part in the baseline, and joins the nearest group."""
    offsets, fits = matrix.bins.offsets, []
    starts = window_starts(offsets)
    shapes = np.sqrt([in_windows(group.segments.per_bin(), starts) for group in baseline.groups])
    homes, squares, rows = _homes(baseline, shapes), (shapes**2).sum(axis=1), iter(matrix.values)
    for label in progress(labels.tolist(), "cells segmented"):
        counts = next(rows)
        if label < 0:
            ratio = technical.rough_ratio(counts, baseline.bias, baseline.covariates)
            label = int(np.argmin(squares - 2 * (shapes @ np.sqrt(in_windows(ratio, starts)))))
        fits.append(_fit_cell(counts, baseline, homes[label], offsets))
    return fits
