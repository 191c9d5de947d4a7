"""Technical bias: a smooth GC curve for each cell, and a factor for each bin that cells share."""

import numpy as np

from karyotree.model.arrays import Array, Floats, Ints
from karyotree.model.bins import Bins
from karyotree.profiles.segmentation import EMPTY, MAD_TO_SD, segment

TINY = 1e-9  # keeps a quotient finite
_FEWEST_BINS_FOR_A_CURVE = 40
_BINS_A_POWER = 100  # with fewer, a further power of GC could bend to fit one event
_GC_TAIL = 0.001  # the share of bins at either end to which a cubic is not extended
_CONSTANT_GC = 1e-4  # a standard deviation that is rounding alone
_LEAST_SPREAD = 0.1  # of a power of GC, which two distinct values of GC leave at 0
_RIDGE = 2.0  # in bins, so that it only tells on a handful
_ROBUST_ROUNDS, _OUTLIER = 3, 3.0  # rounds of reweighting, and mean deviations to an outlier
_LARGEST_STEP = 0.7  # in log depth, so that a round cannot overshoot
_AMPLIFIED = 4.0  # mean depths, above which a bin says nothing of scale or bias
_FEWEST_CELLS_FOR_PATTERNS, _CELLS_FOR_PATTERNS = 10, 200
_PATTERNS = 2  # GC bias has a slope and a bend
_ABOVE_NOISE = 2.0  # times the largest eigenvalue of pure noise
_MOST_IN_FEW_CELLS = 0.3  # the sum of a pattern's loadings^4: three cells alone give 0.33
_MOST_IN_FEW_BINS = 8.0  # its kurtosis: an event on an eighth of the genome has that
_OWN_EVIDENCE = 12.0  # a squared z-score that one bin in 2,000 reaches by chance
_STRAY_READS = 0.01  # of the mean count, added before a log


def spread_over(cells: Ints, most: int) -> Ints:
    """At most so many of the cells, evenly spaced."""
    return cells[:: max(-(-len(cells) // most), 1)]


def information(level: Floats) -> Floats:
    """What a bin at this depth says of bias, against one at the mean depth."""
    return np.where((level > EMPTY) & (level < _AMPLIFIED), np.minimum(level, 1), 0.0)


def gc_covariates(bins: Bins) -> Floats:
    """A polynomial in GC as rows, up to a cubic; no rows if GC is unknown or constant."""
    if bins.gc is None or len(bins) < _FEWEST_BINS_FOR_A_CURVE:
        return np.zeros((0, len(bins)))
    gc = np.clip(bins.gc, *np.quantile(bins.gc, [_GC_TAIL, 1 - _GC_TAIL]))
    if gc.std() < _CONSTANT_GC:
        return np.zeros((0, len(bins)))
    z = (gc - gc.mean()) / gc.std()
    powers = np.array([z, z**2, z**3][: 1 + len(bins) // _BINS_A_POWER])
    powers -= powers.mean(axis=1, keepdims=True)
    return powers / np.maximum(powers.std(axis=1, keepdims=True), _LEAST_SPREAD)


def learnt_covariates(counts: Array, stated: Floats, offsets: Ints) -> Floats:
    """Without a GC track, the principal components of what segments leave stand in for it.

    A technical pattern stands clear of the noise and spreads over many cells and the whole
    genome, unlike an event that the segmentation missed.
    """
    none = np.zeros((0, counts.shape[1]))
    if len(counts) < _FEWEST_CELLS_FOR_PATTERNS or counts.shape[1] < _FEWEST_BINS_FOR_A_CURVE:
        return none
    some = counts[spread_over(np.arange(len(counts)), _CELLS_FOR_PATTERNS)]
    residuals = rough_ratios(some, stated, none)[0]
    shared = np.maximum(residuals.mean(axis=0), EMPTY)
    for row in residuals:
        segments = segment(row / shared, offsets)
        level = segments.per_bin()
        z = (row / shared / np.maximum(level, EMPTY) - 1) / segments.noise
        row[:] = np.clip(z, -_OUTLIER, _OUTLIER) * np.sqrt(information(level * shared))
    centred = residuals - residuals.mean(axis=0, dtype=np.float64)
    centred -= centred.mean(axis=1, keepdims=True)
    power, loadings = np.linalg.eigh(centred @ centred.T)
    noise_edge = centred.var() * np.sqrt(centred.shape).sum() ** 2
    patterns = []
    for strength, loading in zip(power[::-1][:_PATTERNS], loadings.T[::-1], strict=False):
        if strength > _ABOVE_NOISE * noise_edge + TINY and np.sum(loading**4) < _MOST_IN_FEW_CELLS:
            pattern = loading @ centred * np.sqrt(len(shared) / strength)
            if np.mean(pattern**4) < _MOST_IN_FEW_BINS:
                patterns.append(pattern)
    return np.reshape(patterns, (len(patterns), len(shared)))


def regress(covariates: Floats, target: Floats, weight: Floats) -> Floats:
    """Weighted least squares, with a slight ridge."""
    weighted = covariates * weight
    ridge = _RIDGE * np.eye(len(covariates))
    return np.linalg.solve(weighted @ covariates.T + ridge, weighted @ target)


def trend_from_steps(ratio: Floats, covariates: Floats) -> Floats:
    """A cell's GC curve from the differences of neighbouring bins, where copy number cancels."""
    if not len(covariates):
        return np.zeros(0)
    level = (ratio[1:] + ratio[:-1]) / 2
    steps, design = np.diff(ratio) / np.maximum(level, EMPTY), np.diff(covariates, axis=1)
    weight = trust = np.minimum(level, 1.0)
    for _ in range(_ROBUST_ROUNDS):
        trend = regress(design, steps, weight)
        residual = np.abs(steps - trend @ design)
        weight = trust / (1 + (residual / (_OUTLIER * residual.mean() + TINY)) ** 2)
    return trend


def fit_trend(counts: Array, shape: Floats, covariates: Floats, trend: Floats) -> Floats:
    """A better `trend`, for counts that follow `shape`, near 1, times the curve."""
    if not len(covariates):
        return trend
    design, weight = np.vstack([covariates, np.ones(len(shape))]), information(shape)
    for _ in range(_ROBUST_ROUNDS - 1):
        ratio = counts / (np.maximum(shape, EMPTY) * np.exp(trend @ covariates))
        residual = ratio * (weight.sum() / (weight @ ratio + TINY)) - 1
        limit = _OUTLIER * (weight @ np.abs(residual)) / (weight.sum() + TINY)
        step = regress(design, np.clip(residual, -limit, limit), weight)[:-1]
        trend = trend + step / max(1, np.std(step @ covariates) / _LARGEST_STEP)
    return trend


def stated_bias(counts: Array, bins: Bins) -> tuple[Floats, list[str]]:
    """Bin width and mappability, each only if the counts follow it, and the names of those used.

    Variable-width bins are made to hold equal counts, and some tools correct for either first.
    """
    mean = counts.mean(axis=0, dtype=np.float64)
    pooled, bias = np.log(mean + _STRAY_READS * mean.mean()), np.ones(len(bins))
    used: list[str] = []
    for name, track in (("bin width", bins.width), ("mappability", bins.mappability)):
        if track is None or len(bins) <= 2:
            continue
        factor = np.maximum(track / max(float(np.median(track)), TINY), _STRAY_READS**2)
        before, after = (np.abs(np.diff(pooled - np.log(b))).sum() for b in (bias, bias * factor))
        if after < before - TINY:
            bias, used = bias * factor, [*used, name]
    return bias, used


def shrunk_mean(total: Floats, precision: Floats) -> Floats:
    """Each bin's `total / precision`, pulled toward the rest as far as it is sampling error."""
    known = precision > 0
    if not known.any():
        return np.ones(len(total))
    factor, variance = total[known] / precision[known], 1 / precision[known]
    centre = np.median(factor)
    deviation = factor - centre
    spread = (MAD_TO_SD * np.median(np.abs(deviation))) ** 2 - np.median(variance)
    # A bin that stands out is its own evidence, even where the others are all alike.
    real = np.maximum(max(spread, 0), deviation**2 - _OWN_EVIDENCE * variance)
    shrunk = np.full(len(total), centre)
    shrunk[known] += deviation * real / (real + variance)
    return shrunk


def ratio_of(counts: Array, bias: Floats, curve: Floats) -> Floats:
    """Counts over their bias, scaled to a mean of 1 without the amplicons."""
    expected = bias * np.exp(curve)
    ratio = counts / expected
    capped = np.minimum(ratio, _AMPLIFIED * counts.sum(dtype=np.float64) / expected.sum())
    return ratio / max(capped @ expected / expected.sum(), TINY)


def rough_ratios(counts: Array, bias: Floats, covariates: Floats) -> tuple[Floats, Floats]:
    """Each cell's `ratio_of`, and the cells' GC curves, before any copy number is known."""
    ratios = np.empty(counts.shape, np.float32)
    trends = np.empty((len(counts), len(covariates)))
    for cell, row in enumerate(counts):
        ratio = row / bias
        trends[cell] = trend_from_steps(ratio / max(ratio.mean(), TINY), covariates)
        ratios[cell] = ratio_of(row, bias, trends[cell] @ covariates)
    return ratios, trends
