"""The variance of counts as a function of their mean, and each cell's share of it."""

from itertools import combinations

import numpy as np

from karyotree.model.arrays import Floats
from karyotree.profiles.segmentation import MAD_TO_SD

_OUTLIER = 4.0  # standard deviations
_WAVE_BINS = 8


def robust_variance(residuals: Floats) -> float:
    """The variance around zero of all but the outliers."""
    sizes = np.abs(residuals)
    spread = max(MAD_TO_SD * float(np.median(sizes)), 0.5 * float(sizes.mean()))
    return float(np.mean(residuals[sizes <= _OUTLIER * spread] ** 2))


def fit_variance(counts: Floats, means: Floats) -> Floats:
    """(a, b, c) of `a m^2 + b m + c`, at least Poisson, from groups of bins with like means."""
    order = np.argsort(means, kind="stable")
    groups = np.array_split(order, int(np.clip(len(order) // 200, 1, 60)))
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
    return best + np.array([1e-4, 1.0, 0.0])


def cell_noise(counts: Floats, means: Floats, variance: Floats) -> tuple[float, float]:
    """A cell's factor on the variance beyond Poisson, and its share of outlying bins.

    Amplification leaves waves a few bins long. An HMM takes bins as independent and would call
    each wave, so the factor is raised until it covers the scatter of short runs too.
    """
    if len(counts) < 4 * _WAVE_BINS:
        return 1.0, 1e-3
    total = np.polyval(variance, means)
    z = (counts - means) / np.sqrt(total)
    single = robust_variance(z)
    inside = np.abs(z) <= _OUTLIER * np.sqrt(single)
    runs = z[inside][: inside.sum() // _WAVE_BINS * _WAVE_BINS].reshape(-1, _WAVE_BINS)
    waves = robust_variance(runs.mean(axis=1)) * _WAVE_BINS * (1 - np.sqrt(2 / len(runs)))
    poisson = float(np.mean(means / total))
    factor = (max(single, waves) - poisson) / (1 - poisson)
    return max(factor, 0.05), float(np.clip(2 * np.mean(~inside), 1e-4, 0.3))
