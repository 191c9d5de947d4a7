"""The variance of counts as a function of their mean, and each cell's share of it."""

from itertools import combinations

import numpy as np

from karyotree.model.arrays import Floats
from karyotree.model.medians import MAD_TO_SD, median
from karyotree.preprocess.bias import TINY

_OUTLIER = 4.0  # standard deviations
_WAVE_BINS = (8, 32, 128)  # runs whose scatter shows waves; those of MDA span chromosome arms
_FEWEST_RUNS = 12  # to measure a variance on
_FEWEST_VALUES, _WITHOUT_DATA = 10, (0.01, 1.0, 0.0)  # with fewer, a typical library is assumed
_VALUES_A_GROUP, _MOST_GROUPS = 200, 60  # so that each variance is good to a tenth
_ABOVE_POISSON = (1e-4, 1.0, 0.0)  # a negative binomial needs some excess
_LEAST_FACTOR = 0.05  # no cell is taken as free of noise
_OUTLIER_SHARES, _USUAL_OUTLIERS = (1e-4, 0.3), 1e-3  # limits on a cell's share, and its default


def robust_variance(residuals: Floats) -> float:
    """The variance around zero of all but the outliers."""
    sizes = np.abs(residuals)
    spread = max(MAD_TO_SD * float(median(sizes)), 0.5 * float(sizes.mean()))
    return float(np.mean(residuals[sizes <= _OUTLIER * spread] ** 2))


def fit_variance(counts: Floats, means: Floats) -> Floats:
    """(a, b, c) of `a m^2 + b m + c`, at least Poisson, from groups of bins with like means."""
    if len(counts) <= _FEWEST_VALUES:
        return np.array(_WITHOUT_DATA)
    order = np.argsort(means, kind="stable")
    groups = np.array_split(order, int(np.clip(len(order) // _VALUES_A_GROUP, 1, _MOST_GROUPS)))
    mean = np.array([means[group].mean() for group in groups])
    variance = np.array([robust_variance(counts[group] - means[group]) for group in groups])
    weight = 1 / np.maximum(variance, mean)
    design = np.stack([mean**2, mean, np.ones_like(mean)], axis=1) * weight[:, None]
    excess = (variance - mean) * weight
    best, lowest = np.zeros(3), float(excess @ excess)
    # A further term has to halve the error: over a narrow range of means all three fit alike.
    for size in (1, 2, 3):
        needed = lowest if size == 1 else lowest / 2
        for terms in map(list, combinations(range(3), size)):
            fitted = np.zeros(3)
            fitted[terms] = np.linalg.lstsq(design[:, terms], excess)[0]
            error = float(np.sum((design @ fitted - excess) ** 2))
            if (fitted >= 0).all() and error < needed:
                best, lowest = fitted, error
                needed = error / 2 if size == 1 else error
    return best + _ABOVE_POISSON


def cell_noise(counts: Floats, means: Floats, variance: Floats) -> tuple[float, float, float]:
    """A cell's factor on the variance beyond Poisson, its share of outliers, and its waves.

    Amplification leaves waves, each of which an HMM of independent bins would call. The last
    value is how many bins are worth one: the variance of long runs over what single bins imply.
    """
    if len(counts) < _FEWEST_RUNS:
        return 1.0, _USUAL_OUTLIERS, 1.0
    total = np.polyval(variance, means)
    z = (counts - means) / np.sqrt(total)
    single = max(robust_variance(z), TINY)
    inside = np.abs(z) <= _OUTLIER * np.sqrt(single)
    waves = 1.0
    for length in _WAVE_BINS:
        if (number := inside.sum() // length) >= _FEWEST_RUNS:
            runs = z[inside][: number * length].reshape(number, length).mean(axis=1)
            at_least = robust_variance(runs) / (1 + 2 * np.sqrt(2 / number))
            waves = max(waves, at_least * length / single)
    poisson = float(np.mean(means / total))
    factor = max((single - poisson) / (1 - poisson), _LEAST_FACTOR)
    return factor, float(np.clip(2 * np.mean(~inside), *_OUTLIER_SHARES)), waves
