"""Technical bias: a smooth GC curve for each cell, and a factor for each bin that cells share."""

import numpy as np

from karyotree.model.arrays import Array, Floats, Ints
from karyotree.model.bins import Bins
from karyotree.profiles.segmentation import MAD_TO_SD

# A running median of 7 keeps steps, and any event of 4 bins or more, out of the bias.
_MEDIAN_WINDOW = 7
_FEWEST_BINS_FOR_A_CURVE = 40
FEWEST_CELLS_FOR_PATTERNS = 10


def gc_covariates(bins: Bins) -> Floats:
    """A cubic in GC as rows; no rows if GC is unknown or constant."""
    if bins.gc is None or len(bins) < _FEWEST_BINS_FOR_A_CURVE:
        return np.zeros((0, len(bins)))
    gc = np.clip(bins.gc, *np.quantile(bins.gc, [0.001, 0.999]))
    if gc.std() < 1e-4:
        return np.zeros((0, len(bins)))
    z = (gc - gc.mean()) / gc.std()
    powers = np.array([z, z**2, z**3])
    powers -= powers.mean(axis=1, keepdims=True)
    return powers / np.maximum(powers.std(axis=1, keepdims=True), 0.1)


def common_patterns(residuals: Floats) -> Floats:
    """Up to two principal components of cells by bins, as rows, where they look technical.

    Such a pattern stands clear of the noise and spreads over many cells and the whole genome,
    unlike an event that the segmentation missed.
    """
    cells, bins = residuals.shape
    if cells < FEWEST_CELLS_FOR_PATTERNS or bins < _FEWEST_BINS_FOR_A_CURVE:
        return np.zeros((0, bins))
    centred = residuals - residuals.mean(axis=0)
    centred -= centred.mean(axis=1, keepdims=True)
    power, loadings = np.linalg.eigh(centred @ centred.T)
    noise_edge = centred.var() * (np.sqrt(cells) + np.sqrt(bins)) ** 2
    patterns = []
    for strength, loading in zip(power[:-3:-1], loadings.T[:-3:-1], strict=True):
        if strength > 2 * noise_edge + 1e-9 and np.sum(loading**4) < 0.3:
            pattern = loading @ centred * np.sqrt(bins / strength)
            if np.mean(pattern**4) < 8:
                patterns.append(pattern)
    return np.reshape(patterns, (len(patterns), bins))


def regress(covariates: Floats, target: Floats, weight: Floats) -> Floats:
    """Weighted least squares, with a ridge that only tells on a handful of bins."""
    weighted = covariates * weight
    ridge = 2 * np.eye(len(covariates))
    return np.linalg.solve(weighted @ covariates.T + ridge, weighted @ target)


def trend_from_steps(ratio: Floats, covariates: Floats) -> Floats:
    """A cell's GC curve from the differences of neighbouring bins, where copy number cancels."""
    if not len(covariates):
        return np.zeros(0)
    level = (ratio[1:] + ratio[:-1]) / 2
    steps, design = np.diff(ratio) / np.maximum(level, 0.1), np.diff(covariates, axis=1)
    weight = trust = np.minimum(level, 1.0)
    for _ in range(3):
        trend = regress(design, steps, weight)
        residual = np.abs(steps - trend @ design)
        weight = trust / (1 + (residual / (3 * residual.mean() + 1e-6)) ** 2)
    return trend


def running_median(values: Floats, offsets: Ints) -> Floats:
    parts = []
    for part in np.split(values, offsets[1:-1]):
        padded = np.pad(part, _MEDIAN_WINDOW // 2, mode="symmetric")
        parts.append(np.median(np.lib.stride_tricks.sliding_window_view(padded, _MEDIAN_WINDOW), 1))
    return np.concatenate(parts)


def stated_bias(counts: Array, bins: Bins) -> tuple[Floats, list[str]]:
    """Bin width and mappability, each only if the counts follow it, and the names of those used.

    Variable-width bins are made to hold equal counts, and some tools correct for either first.
    """
    pooled = np.log(counts.mean(axis=0, dtype=np.float64) + 0.01 * counts.mean(dtype=np.float64))
    bias = np.ones(len(bins))
    used: list[str] = []
    for name, track in (("bin width", bins.width), ("mappability", bins.mappability)):
        if track is None or len(bins) < 3:
            continue
        factor = np.maximum(track / max(float(np.median(track)), 1e-3), 1e-3)
        before, after = (np.abs(np.diff(pooled - np.log(b))).sum() for b in (bias, bias * factor))
        if after < before - 1e-9:
            bias, used = bias * factor, [*used, name]
    return bias, used


def shrink(factor: Floats, variance: Floats) -> Floats:
    """Pull noisy per-bin factors toward 1, as far as their scatter is sampling error."""
    deviation = factor - 1
    spread = (MAD_TO_SD * np.median(np.abs(deviation))) ** 2
    # A bin that stands out is its own evidence, even where the others are all alike.
    real = np.maximum(max(spread - float(np.median(variance)), 0), deviation**2 - 12 * variance)
    return 1 + deviation * real / (real + variance + 1e-12)


def local_bias(ratios: Floats, offsets: Ints) -> Floats:
    """How each bin stands out from its neighbours in all cells: an artefact, not an event."""
    if len(ratios) < 3:
        return np.ones(ratios.shape[1])
    pooled = ratios.mean(axis=0, dtype=np.float64)
    local = running_median(pooled, offsets)
    # Two halves of the cells show how much of that is chance.
    halves = [ratios[half::2].mean(axis=0, dtype=np.float64) for half in (0, 1)]
    chance = MAD_TO_SD * np.median(np.abs(np.diff(halves[0] - halves[1]))) / np.sqrt(8)
    floor = np.maximum(local, 0.1)
    return np.where(local > 0.1, shrink(pooled / floor, chance**2 / np.minimum(floor, 1)), 1.0)


def rough_ratios(counts: Array, bias: Floats, covariates: Floats) -> tuple[Floats, Floats]:
    """Each cell's counts over its bias, scaled to a mean of 1, and the cells' GC curves."""
    ratios = np.empty(counts.shape, np.float32)
    trends = np.empty((len(counts), len(covariates)))
    for cell, row in enumerate(counts):
        ratio = row / bias
        trends[cell] = trend_from_steps(ratio / max(ratio.mean(), 1e-9), covariates)
        expected = bias * np.exp(trends[cell] @ covariates)
        ratios[cell] = row / expected * (expected.sum() / max(row.sum(dtype=np.float64), 1))
    return ratios, trends
