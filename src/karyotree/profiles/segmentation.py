"""A quick segmentation that needs no ploidy, for QC and normalisation."""

import math
from dataclasses import dataclass

import numpy as np

from karyotree.model.arrays import Bools, Floats, Ints
from karyotree.model.jit import kernel

_LEVELS = 96
_LEVEL_STEP = 0.03  # on the root of the ratio, so the levels reach 8 times the mean
_CLIP = 3.0  # no bin counts for more than this many standard deviations
_HAS_READS = 0.8  # the sum of two neighbours' roots, below which both are all but empty
_PRIOR_BINS = 50  # keeps the cost of a step up on a tiny genome
_FALLBACK_NOISE, _LEAST_NOISE = 0.1, 1e-3  # with too few bins to tell, and with no noise at all
MAD_TO_SD = 1.4826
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
                opened[k] = here if behind > limit else opened[k]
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


def median(values: Floats) -> Floats:
    """Along the last axis, of values without NaN. Sorting is vectorised, and `np.median` is not."""
    ordered, size = np.sort(values), values.shape[-1]
    return (ordered[..., (size - 1) // 2] + ordered[..., size // 2]) / 2


def scatter(root: Floats) -> float:
    """The noise of single values, from the differences of neighbours that both have reads."""
    after, before = root[1:], root[:-1]
    steps = np.sort(np.abs(after - before)[after + before > _HAS_READS])
    if (n := len(steps)) < 3:
        return _FALLBACK_NOISE
    # The mean below a cut, since the median of small whole numbers jumps.
    cut = max(2 * float(steps[(n - 1) // 2] + steps[n // 2]), 2 * float(steps.sum()) / n)
    below = steps[: steps.searchsorted(cut, "right")]
    return max(float(below.sum()) / len(below) * math.sqrt(math.pi) / 2, _LEAST_NOISE)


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
