"""A quick segmentation that needs no ploidy, for QC and normalisation."""

import math
from dataclasses import dataclass

import numpy as np

from karyotree.model.arrays import Bools, Floats, Ints
from karyotree.model.jit import kernel
from karyotree.model.medians import median

_LEVELS = 96
_LEVEL_STEP = 0.03  # on the root of the ratio, so the levels reach 8 times the mean
_CLIP = 3.0  # no bin counts for more than this many standard deviations
_HAS_READS = 0.8  # the sum of two neighbours' roots, below which both are all but empty
_PRIOR_BINS = 50  # keeps the cost of a step up on a tiny genome
_FALLBACK_NOISE, _LEAST_NOISE = 0.1, 1e-3  # with too few bins to tell, and with no noise at all
EMPTY = 0.1  # of the mean depth: stray reads, and well under one copy in six


@dataclass(frozen=True)
class Segmentation:
    """Segment `j` runs from `edges[j]` to `edges[j + 1]`. `noise` is a bin's scatter at ratio 1.

    `errors` are those of the levels, where they do not follow from independent bins.
    """

    edges: Ints
    level: Floats
    noise: float
    errors: Floats | None = None

    @property
    def sizes(self) -> Ints:
        return self.edges[1:] - self.edges[:-1]

    @property
    def error(self) -> Floats:
        """The standard error of each level."""
        if self.errors is not None:
            return self.errors
        return self.noise * np.sqrt(np.maximum(self.level, EMPTY) / self.sizes)

    @property
    def mean(self) -> float:
        return float(self.level @ self.sizes / self.edges[-1])

    def per_bin(self) -> Floats:
        return np.repeat(self.level, self.sizes)


@kernel(fastmath=True)
def _partition(root: Floats, offsets: Ints, sd: float, penalty: float) -> tuple[Ints, Floats]:
    """The best piecewise constant fit on a grid of levels, under a capped squared loss."""
    levels = np.empty(_LEVELS, np.float32)
    for k in range(_LEVELS):
        levels[k] = k * _LEVEL_STEP / sd
    cost, opened = np.empty(_LEVELS, np.float32), np.empty(_LEVELS, np.int32)
    best_start, best_level = np.empty(len(root), np.int64), np.empty(len(root))
    limit, cap = np.float32(2 * penalty), np.float32(_CLIP**2)
    # Costs are not negative, so their bits order as integers do, and that minimum vectorises.
    bits = cost.view(np.int32)
    for c in range(len(offsets) - 1):
        cost[:], opened[:], lowest = 0, offsets[c], np.float32(0)
        for i in range(offsets[c], offsets[c + 1]):
            value, here = np.float32(min(root[i] / sd, levels[-1])), np.int32(i)
            for k in range(_LEVELS):
                behind = max(cost[k] - lowest, np.float32(0))
                # A maximum, since a store under a condition is slow.
                opened[k] = max(opened[k], np.int32(here * np.int32(behind > limit)))
                cost[k] = min(behind, limit) + min((value - levels[k]) * (value - levels[k]), cap)
            packed = np.int32(2**31 - 1)
            for k in range(_LEVELS):
                packed = min(packed, np.int32((bits[k] & -128) | k))
            best = packed & 127
            lowest, best_start[i], best_level[i] = cost[best], opened[best], best * _LEVEL_STEP

    edges, means = np.empty(len(root) + 1, np.int64), np.empty(len(root) + 1)
    j = len(root)
    edges[j] = len(root)
    while edges[j] > 0:
        end = edges[j]
        j -= 1
        edges[j], level = best_start[end - 1], best_level[end - 1]
        total = 0.0
        for i in range(edges[j], end):
            total += min(max(root[i], level - _CLIP * sd), level + _CLIP * sd) ** 2
        means[j] = total / (end - edges[j])
    return edges[j:].copy(), means[j:-1].copy()


@kernel(fastmath=True)
def _steps(root: Floats) -> Floats:
    steps, count = np.empty(len(root)), 0
    for i in range(1, len(root)):
        steps[np.uint64(count)] = abs(root[i] - root[i - 1])
        count += root[i] + root[i - 1] > _HAS_READS
    return steps[:count]


@kernel(fastmath=True)
def _mean_below_a_cut(steps: Floats, middle: float) -> float:
    total, count = 0.0, 0
    for step in steps:
        total += step
    cut, total = max(4 * middle, 2 * total / len(steps)), 0.0
    for i in range(len(steps)):
        total, count = total + (steps[i] if steps[i] <= cut else 0.0), count + (steps[i] <= cut)
    return total / count


def scatter(root: Floats) -> float:
    """The noise of single values, from the differences of neighbours that both have reads."""
    if len(steps := _steps(np.ascontiguousarray(root, np.float64))) < 3:
        return _FALLBACK_NOISE
    # Not the median itself, since that of small whole numbers jumps.
    return max(
        _mean_below_a_cut(steps, float(median(steps))) * math.sqrt(math.pi) / 2, _LEAST_NOISE
    )


def segment(ratio: Floats, offsets: Ints) -> Segmentation:
    """Segmentation of a profile whose typical value is about 1."""
    root = np.sqrt(ratio, dtype=np.float64)
    sd = scatter(root)
    edges, level = _partition(root, offsets, max(sd, _LEVEL_STEP), np.log(len(ratio) + _PRIOR_BINS))
    return Segmentation(edges, level, 2 * sd)


def stretches(marked: Bools, first: Bools) -> list[slice]:
    """The runs of marked bins. `first` bins open a chromosome, and so a new run."""
    opens = marked & (first | ~np.roll(marked, 1))
    closes = marked & (np.roll(first, -1) | ~np.roll(marked, -1))
    return list(map(slice, np.flatnonzero(opens).tolist(), (np.flatnonzero(closes) + 1).tolist()))
