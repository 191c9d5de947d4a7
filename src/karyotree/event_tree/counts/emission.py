"""How corrected counts scatter around a copy number, learnt from the sample.

A count is normal around its copy number, with a spread for the level times one for the cell,
or it is a wild value from a distribution that all levels share.
"""

from dataclasses import dataclass, replace

import numpy as np

from karyotree.event_tree.counts.profiles import IMPOSSIBLE, Prices, best_profile
from karyotree.event_tree.intervals import Intervals
from karyotree.model.arrays import Array, Floats, Ints
from karyotree.model.jit import kernel
from karyotree.model.lanes import Width, load, store, widths
from karyotree.model.medians import median
from karyotree.model.simd import exp, log

GRID = 25  # points a copy
SMALLEST_SPREAD = 0.04
CELLS_TO_LEARN_FROM, VALUES_TO_LEARN_FROM = 100, 200_000
BLOCK = 8


@dataclass(frozen=True)
class Noise:
    """`wild` is a density on the grid, whose mass is the share of wild values.

    `weight` is below 1 where neighbouring bins err together, and so say less than they seem to.
    """

    spread: Floats
    wild: Floats
    weight: float = 1.0

    @property
    def tame_share(self) -> float:
        return 1 - float(self.wild.sum()) / GRID

    def spread_in(self, level: Ints, cell_spread: Floats | float) -> Floats:
        return np.maximum(self.spread[level] * cell_spread, SMALLEST_SPREAD)

    def tame(self, counts: Array, level: Ints, cell_spread: Floats | float) -> Floats:
        spread = self.spread_in(level, cell_spread)
        density = np.exp(-0.5 * ((counts - level) / spread) ** 2) / (spread * np.sqrt(2 * np.pi))
        return np.asarray(self.tame_share * density * np.where(level == 0, 2, 1))


def _on_grid(counts: Floats, top: int) -> Ints:
    return np.rint(np.clip(counts, 0, top) * GRID).astype(np.int32)


def _cell_spread(counts: Floats) -> float:
    """A cell's noise at two copies, from the steps between neighbouring bins."""
    if len(counts) < 8:
        return 0.25
    level = np.maximum((counts[1:] + counts[:-1]) / 4, 0.5)
    return max(SMALLEST_SPREAD, float(median(np.abs(np.diff(counts)) / np.sqrt(level))) / 0.954)


@kernel(fastmath=True)
def _add_up(
    points: Ints,
    edges: Ints,
    spread: Floats,
    height: Floats,
    wild: Floats,
    weight: float,
    width: Width,
    sums: Floats,
) -> None:
    """One cell's `log_likelihoods`, from its counts on the grid and its normal densities."""
    levels, density = len(spread), np.empty(len(wild))
    table, highest = np.zeros((len(wild), len(width))), np.empty(len(width))
    for level in range(levels):
        for point in range(len(wild)):
            away = (point / GRID - level) / spread[level]
            density[point] = weight * log(height[level] * exp(-away * away / 2) + wild[point])
        for point in range(len(wild)):
            table[point, level] = density[point]
    for segment in range(len(edges) - 1):
        total = load(table, 0, width) * 0.0
        for at in range(np.uint64(edges[segment]), np.uint64(edges[segment + 1])):
            total += load(table, points[at] * len(width), width)
        store(highest, 0, total)
        best = highest[0]
        for level in range(levels):
            best = max(best, highest[level])
        for level in range(levels):
            sums[segment, level] = highest[level] - best


def log_likelihoods(counts: Floats, segments: Intervals, noise: Noise) -> Floats:
    """Cells by segments by copy numbers, relative to each segment's best copy number."""
    levels, width = np.arange(len(noise.spread)), widths(len(noise.spread))[1]
    result = np.empty((len(counts), len(segments), len(levels)), np.float32)
    for row, sums in zip(counts, result, strict=True):
        own = _cell_spread(row)
        normals = noise.spread_in(levels, own), noise.tame(levels, levels, own)
        _add_up(
            _on_grid(row, len(levels) - 1),
            segments.edges,
            *normals,
            noise.wild,
            noise.weight,
            width,
            sums,
        )
    result[:, segments.sizes == 0, 1:] = IMPOSSIBLE
    return result


def _refit(noise: Noise, counts: Floats, level: Ints, cell_spread: Floats) -> Noise:
    """One step of EM. A level with few values leans on the square-root law."""
    levels = len(noise.spread)
    points = _on_grid(counts, levels - 1)
    tame = noise.tame(counts, level, cell_spread)
    belief = tame / (tame + noise.wild[points])
    squares = np.bincount(level, belief * ((counts - level) / cell_spread) ** 2, levels)
    seen, law = np.bincount(level, belief, levels), np.maximum(np.arange(levels), 1) / 2
    law = law * squares.sum() / max(float(seen @ law), 1e-9)
    spread = np.sqrt((squares + 200 * law) / (seen + 200))
    # Counts of nothing hardly scatter, but a stray read must not rule a deletion out.
    spread[0] = max(spread[0], spread[1] / 2)
    wild = np.bincount(points, 1 - belief, len(noise.wild)) / len(counts) * GRID
    wild = np.convolve(wild, np.array([1, 2, 3, 2, 1]) / 9, "same")
    return Noise(spread, wild * min(1, 0.3 * GRID / max(wild.sum(), 1e-9)) + 0.01 / levels)


def _weight(residuals: Floats) -> float:
    """The variance of single bins over that of blocks, which is 1 if bins are independent."""
    blocks = residuals[:, : residuals.shape[1] // BLOCK * BLOCK].reshape(-1, BLOCK)
    together = float((blocks.sum(axis=1) ** 2).sum())
    return float(np.clip((blocks**2).sum() / together, 0.2, 1)) if together > 0 else 1.0


def learn_noise(counts: Floats, segments: Intervals, top: int, prices: Prices) -> Noise:
    """Call some cells on their own, and fit the scatter around those calls."""
    counts = np.minimum(counts[:: -(-len(counts) // CELLS_TO_LEARN_FROM)], top)
    noise = Noise(
        np.sqrt(np.maximum(np.arange(top + 1), 1) / 2), np.full(top * GRID + 1, 0.05 / top)
    )
    flat, once = segments.from_bins(np.full(counts.shape[1], 2))[None], np.ones(1, np.int64)
    calls = [
        best_profile(cell, flat, once, prices) for cell in log_likelihoods(counts, segments, noise)
    ]
    level = segments.to_bins(np.array(calls))
    cell_spread = np.array([[_cell_spread(row)] for row in counts])
    some = np.random.default_rng(0).integers(0, counts.size, min(counts.size, VALUES_TO_LEARN_FROM))
    sample = counts.ravel()[some], level.ravel()[some], cell_spread[some // counts.shape[1], 0]
    for _ in range(10):
        noise = _refit(noise, *sample)
    spread = noise.spread_in(level, cell_spread)
    return replace(noise, weight=_weight(np.clip((counts - level) / spread, -3, 3) * (level > 0)))
