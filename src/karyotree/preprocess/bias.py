"""Technical bias: a smooth GC curve for each cell, and a factor for each bin that cells share."""

import numpy as np

from karyotree.model.arrays import Array, Floats, Ints
from karyotree.model.bins import Bins
from karyotree.model.jit import helper, kernel
from karyotree.model.medians import MAD_TO_SD
from karyotree.model.rows import column_sums, held_if_small, mapped
from karyotree.model.simd import exp
from karyotree.profiles.segmentation import EMPTY, segment

TINY = 1e-9  # keeps a quotient finite
_FEWEST_BINS_FOR_A_CURVE = 40
_BINS_A_POWER = 100  # with fewer, a further power of GC could bend to fit one event
_GC_TAIL = 0.001  # the share of bins at either end to which a cubic is not extended
_CONSTANT_GC = 1e-4  # a standard deviation that is rounding alone
_LEAST_SPREAD = 0.1  # of a power of GC, which two distinct values of GC leave at 0
_RIDGE = 2.0  # in bins, so that it only tells on a handful
_ROBUST_ROUNDS, _OUTLIER = 3, 3.0  # rounds of reweighting, and mean deviations to an outlier
_LARGEST_STEP = 0.7  # in log depth, so that a round cannot overshoot
_HIGHEST_LOG = 600.0  # keeps an exponential finite
AMPLIFIED = 4.0  # mean depths, above which a bin says nothing of scale or bias
_FEWEST_CELLS_FOR_PATTERNS, _CELLS_FOR_PATTERNS = 10, 200
_PATTERNS = 2  # GC bias has a slope and a bend
_LEAST_LOADING = 1e-3  # a sum of squared trends; cells that differ by less show no long waves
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
    return np.where((level > EMPTY) & (level < AMPLIFIED), np.minimum(level, 1), 0.0)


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


def with_long_waves(ratios: Array, trends: Floats, patterns: Floats, labels: Ints) -> Floats:
    """Learnt patterns lack their long waves, which segments took for events.

    Within a group of like cells, what the `ratios` still follow of the cells' `trends` is those.
    """
    total, mass = np.zeros((len(patterns), ratios.shape[1])), np.zeros((len(patterns),) * 2)
    for label in np.unique(labels):
        own, loading = ratios[labels == label], trends[labels == label]
        loading, level = loading - loading.mean(axis=0), np.median(own, axis=0)
        left = np.clip(np.log((own + EMPTY) / (level + EMPTY)), -_LARGEST_STEP, _LARGEST_STEP)
        total += loading.T @ left * (1 + EMPTY / np.maximum(level, 1 / AMPLIFIED))
        mass += loading.T @ loading
    whole = patterns + np.linalg.lstsq(mass + _LEAST_LOADING * np.eye(len(mass)), total)[0]
    whole -= whole.mean(axis=1, keepdims=True)
    return np.asarray(whole / whole.std(axis=1, keepdims=True))


@kernel(fastmath=True)
def regress(covariates: Floats, target: Floats, weight: Floats) -> Floats:
    """Weighted least squares with a slight ridge, by elimination, which needs no pivot here."""
    k, weighted = len(covariates), np.empty(len(target))
    system, solution = np.empty((k, k + 1)), np.empty(k)
    for a in range(k):
        for i in range(len(target)):
            weighted[i] = weight[i] * covariates[a, i]
        for b in range(a, k + 1):
            other, total = covariates[b] if b < k else target, _RIDGE * (a == b)
            for i in range(len(target)):
                total += weighted[i] * other[i]
            system[a, b] = total
    for a in range(k):
        for b in range(a + 1, k):
            factor = system[a, b] / system[a, a]
            for c in range(b, k + 1):
                system[b, c] -= factor * system[a, c]
    for a in range(k - 1, -1, -1):
        for b in range(a + 1, k):
            system[a, k] -= system[a, b] * solution[b]
        solution[a] = system[a, k] / system[a, a]
    return solution


@helper(fastmath=True)
def _curve(trend: Floats, covariates: Floats) -> Floats:
    """`trend` @ `covariates`, of which further rows are left out."""
    curve = np.zeros(covariates.shape[1])
    for a in range(len(trend)):
        for i in range(len(curve)):
            curve[i] += trend[a] * covariates[a, i]
    return curve


@kernel(fastmath=True)
def _trend_from_steps(counts: Floats, bias: Floats, design: Floats) -> Floats:
    """A cell's GC curve from the differences of neighbouring bins, where copy number cancels.

    `design` has the differences of the covariates.
    """
    n, ratio, total = len(counts) - 1, np.empty(len(counts)), 0.0
    for i in range(len(counts)):
        ratio[i] = counts[i] / bias[i]
        total += ratio[i]
    steps, trust, unit = np.empty(n), np.empty(n), 1 / max(total / len(counts), TINY)
    for i in range(n):
        level = (ratio[i + 1] + ratio[i]) * unit / 2
        steps[i], trust[i] = (ratio[i + 1] - ratio[i]) * unit / max(level, EMPTY), min(level, 1.0)
    trend = regress(design, steps, trust)
    for _ in range(_ROBUST_ROUNDS - 1):
        weight, total = _curve(trend, design), 0.0
        for i in range(n):
            total += abs(steps[i] - weight[i])
        for i in range(n):
            scaled = (steps[i] - weight[i]) * (1 / (_OUTLIER * total / n + TINY))
            weight[i] = trust[i] / (1 + scaled * scaled)
        trend = regress(design, steps, weight)
    return trend


@kernel(fastmath=True)
def _fit_trend(counts: Floats, shape: Floats, covariates: Floats, first: Floats) -> Floats:
    """Rounds of regression of the counts' clipped relative residuals."""
    (k, n), trend, mass = covariates.shape, first.copy(), 0.0
    design, weight, ratio = np.ones((k + 1, n)), np.empty(n), np.empty(n)
    for a in range(k):
        for i in range(n):
            design[a, i] = covariates[a, i]
    for i in range(n):
        weight[i] = min(shape[i], 1.0) * ((shape[i] > EMPTY) & (shape[i] < AMPLIFIED))
        ratio[i], mass = counts[i] / max(shape[i], EMPTY), mass + weight[i]
    for _ in range(_ROBUST_ROUNDS - 1):
        left, total, spread = _curve(trend, design), 0.0, 0.0
        for i in range(n):
            left[i] = ratio[i] * exp(min(-left[i], _HIGHEST_LOG))
            total += weight[i] * left[i]
        for i in range(n):
            left[i] = left[i] * (mass / (total + TINY)) - 1
            spread += weight[i] * abs(left[i])
        limit = _OUTLIER * spread / (mass + TINY)
        for i in range(n):
            left[i] = min(max(left[i], -limit), limit)
        step = regress(design, left, weight)[:k]
        change, total, squares = _curve(step, design), 0.0, 0.0
        for i in range(n):
            total, squares = total + change[i], squares + change[i] ** 2
        for a in range(k):
            trend[a] += step[a] / max(1, (squares / n - (total / n) ** 2) / _LARGEST_STEP**2) ** 0.5
    return trend


def _doubles(*arrays: Array) -> list[Floats]:
    """So that each kernel is compiled for one type."""
    return [np.ascontiguousarray(each, np.float64) for each in arrays]


def fit_trend(counts: Array, shape: Floats, covariates: Floats, trend: Floats) -> Floats:
    """A better `trend`, for counts that follow `shape`, near 1, times the curve."""
    return _fit_trend(*_doubles(counts, shape, covariates, trend)) if len(covariates) else trend


def stated_bias(counts: Array, bins: Bins) -> tuple[Floats, list[str]]:
    """Bin width and mappability, each only if the counts follow it, and the names of those used.

    Variable-width bins are made to hold equal counts, and some tools correct for either first.
    """
    mean = column_sums(counts) / len(counts)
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


@kernel(fastmath=True)
def _expected(bias: Floats, covariates: Floats, trend: Floats) -> Floats:
    values = _curve(trend, covariates)
    for i in range(len(values)):
        values[i] = bias[i] * exp(min(values[i], _HIGHEST_LOG))
    return values


def expected(bias: Floats, covariates: Floats, trend: Floats) -> Floats:
    """The bias times a cell's curve."""
    return _expected(*_doubles(bias, covariates, trend))


@kernel(fastmath=True)
def _ratio(counts: Floats, expected: Floats) -> Floats:
    reads = mass = capped = 0.0
    for i in range(len(counts)):
        reads, mass = reads + counts[i], mass + expected[i]
    for i in range(len(counts)):
        capped += min(counts[i], AMPLIFIED * reads / mass * expected[i])
    for i in range(len(counts)):
        expected[i] = counts[i] / (expected[i] * max(capped / mass, TINY))
    return expected


def ratio_of(counts: Array, bias: Floats, covariates: Floats, trend: Floats) -> Floats:
    """Counts over their bias and curve, scaled to a mean of 1 without the amplicons."""
    return _ratio(_doubles(counts)[0], expected(bias, covariates, trend))


def rough_ratio(counts: Array, bias: Floats, covariates: Floats) -> Floats:
    """One row of `rough_ratios`."""
    trend = _trend_from_steps(*_doubles(counts, bias, np.diff(covariates)))
    return ratio_of(counts, bias, covariates, trend)


def rough_ratios(counts: Array, bias: Floats, covariates: Floats) -> tuple[Floats, Floats]:
    """Each cell's `ratio_of`, and the cells' GC curves, before any copy number is known."""
    trends, design = np.zeros((len(counts), len(covariates))), np.diff(covariates)
    for cell, row in enumerate(counts if len(covariates) else ()):
        trends[cell] = _trend_from_steps(*_doubles(row, bias, design))

    def ratios(block: Array, own: Floats) -> Floats:
        rows = [
            ratio_of(row, bias, covariates, trend) for row, trend in zip(block, own, strict=True)
        ]
        return np.array(rows, np.float32).reshape(block.shape)

    return held_if_small(mapped(counts, ratios, trends)), trends
