"""The distributions of absolute steps: f_0 without a breakpoint, and the mixture f_bp with one.

The parameters (theta) are log var_0, then K means, K log variances and K log weights. Steps are
rounded to a grid, so new parameters cost one density for each grid point.
"""

import math

import numpy as np

from karyotree.model.arrays import Floats, Ints
from karyotree.model.jit import kernel

GRID = 100  # points a copy
LARGEST_STEP = 20
SMALLEST_VARIANCE = 1e-3


def on_grid(steps: Floats) -> Ints:
    return np.rint(np.minimum(steps, LARGEST_STEP) * GRID).astype(np.uint32)


@kernel
def tabulate(theta: Floats, histogram: Floats, log_ratio: Floats) -> float:
    """Fill in log f_bp - log f_0 by grid point, and give the sum of log f_0 over all steps."""
    components = len(theta) // 3
    null_variance = max(math.exp(theta[0]), SMALLEST_VARIANCE)
    variance, height, weights = np.empty(components), np.empty(components), 0.0
    for k in range(components):
        variance[k] = max(math.exp(theta[1 + components + k]), SMALLEST_VARIANCE)
        kept = 0.5 * math.erfc(-theta[1 + k] / math.sqrt(2 * variance[k]))
        weights += math.exp(theta[1 + 2 * components + k])
        height[k] = (
            math.exp(theta[1 + 2 * components + k]) / kept / math.sqrt(2 * math.pi * variance[k])
        )
    total = 0.0
    for point in range(len(histogram)):
        step, density = point / GRID, 1e-300
        for k in range(components):
            density += height[k] * math.exp(-0.5 * (step - theta[1 + k]) ** 2 / variance[k])
        null = 0.5 * math.log(2 / (math.pi * null_variance)) - 0.5 * step**2 / null_variance
        log_ratio[point] = math.log(density / weights) - null
        total += histogram[point] * null
    return total


@kernel
def log_prior(theta: Floats) -> float:
    """Standard normal on each parameter, the means kept positive."""
    total = 0.0
    for i in range(len(theta)):
        if 1 <= i <= len(theta) // 3 and theta[i] < 0:
            return -np.inf
        total -= 0.5 * theta[i] ** 2
    return total


def drop_weak(theta: Floats, lightest: float) -> Floats:
    components = theta[1:].reshape(3, -1)
    weights = np.exp(components[2]) / np.exp(components[2]).sum()
    return np.append(theta[0], components[:, weights >= min(lightest, weights.max())])


def _em(histogram: Floats, mean: Floats, variance: Floats, weight: Floats, rounds: int) -> Floats:
    """Means, variances and weights of normals cut at zero. A mean of zero stays so."""
    step, free = np.arange(len(histogram))[:, None] / GRID, mean > 0
    for _ in range(rounds):
        spread = np.sqrt(variance)
        kept = np.array([0.5 * math.erfc(-z / math.sqrt(2)) for z in mean / spread])
        density = weight / (kept * spread) * np.exp(-0.5 * (step - mean) ** 2 / variance) + 1e-300
        share = histogram[:, None] * density / density.sum(axis=1, keepdims=True)
        weight = share.sum(axis=0) + 1e-6
        # The values that the cut hides are missing data, and their moments are known.
        at_zero = spread * np.exp(-0.5 * mean**2 / variance) / math.sqrt(2 * math.pi)
        first = kept * (share * step).sum(axis=0) / weight + (1 - kept) * mean - at_zero
        second = kept * (share * step**2).sum(axis=0) / weight
        second += (1 - kept) * (mean**2 + variance) - mean * at_zero
        mean = free * np.maximum(first, 1 / GRID)
        variance = np.maximum(second - 2 * mean * first + mean**2, SMALLEST_VARIANCE)
    return np.array([mean, variance, weight])


def _theta(null_variance: float, components: Floats) -> Floats:
    mean, variance, weight = components
    return np.hstack(
        [np.log(null_variance), mean, np.log(variance), np.log(weight / weight.mean())]
    )


def start_by_em(histogram: Floats, components: int) -> Floats:
    """Fit K + 1 normals to all steps together. The first has mean zero."""
    median = np.searchsorted(np.cumsum(histogram), histogram.sum() / 2) / GRID
    variance = np.append(max(median**2, SMALLEST_VARIANCE), np.full(components, 0.25))
    weight = np.append(2.0, 0.5 ** np.arange(1, components + 1))
    fitted = _em(histogram, np.arange(components + 1.0), variance, weight, 100)
    return _theta(fitted[1, 0], fitted[:, 1:])
