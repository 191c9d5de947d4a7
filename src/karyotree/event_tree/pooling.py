"""Steps in the corrected counts that are too weak in any one cell, but add up across cells."""

import numpy as np

from karyotree.model.arrays import Floats, Ints
from karyotree.model.bins import Bins

WINDOWS = (1, 2, 4, 8, 16, 32)
MOST_VALUES = 10_000_000
# A narrow window cannot tell a step from a wild bin, so one cell's say is limited there.
NARROW, NARROW_LIMIT = 2, 4.0


def _median_of_three(counts: Floats, bins: Bins) -> Floats:
    left, right = np.roll(counts, 1, axis=1), np.roll(counts, -1, axis=1)
    middle = np.clip(counts, np.minimum(left, right), np.maximum(left, right))
    return np.where(bins.first | np.roll(bins.first, -1), counts, middle)


def _window_steps(counts: Floats, bins: Bins, window: int) -> tuple[Floats, Floats]:
    """The mean right of each locus less the mean left of it, and the variance of that."""
    at = np.arange(len(bins))
    low = np.maximum(at - window, bins.offsets[bins.chromosome_index])
    high = np.minimum(at + window, bins.offsets[bins.chromosome_index + 1])
    total = np.pad(np.cumsum(counts, axis=1, dtype=np.float64), ((0, 0), (1, 0)))
    before, after = np.maximum(at - low, 1), high - at
    left = ((total[:, :-1] - total.take(low, axis=1)) / before).astype(np.float32)
    right = ((total.take(high, axis=1) - total[:, :-1]) / after).astype(np.float32)
    shape = np.maximum((left + right) / 2, 1) * (1 / before + 1 / after).astype(np.float32)
    step = np.where(bins.first, 0, right - left)
    # Noise is measured at this window's own scale, so that waves count as noise.
    sample = (step**2 / shape)[:, :: max(1, len(bins) // 1000)]
    noise = np.median(sample, axis=1, keepdims=True) / 0.455
    return step, np.maximum(noise * shape, 0.01)


def _evidence(log_ratio: Floats) -> tuple[Floats, Floats]:
    """The log-likelihood ratio that some share of the cells steps here, and their number."""
    cells, excess = len(log_ratio), np.maximum(log_ratio - 30, 0)
    ratio = np.exp(np.maximum(log_ratio - excess, -30))
    shares = sorted({max(share, 0.5 / cells) for share in (0.002, 0.03, 0.2, 0.9)})
    fits = np.array([np.log(share * ratio + (1 - share)).sum(axis=0) for share in shares])
    share = np.array(shares, np.float32)[fits.argmax(axis=0)]
    carriers = (share * ratio / (1 + share * (ratio - 1))).sum(axis=0)
    return fits.max(axis=0) + excess.sum(axis=0), carriers


def pooled_steps(counts: Floats, bins: Bins) -> Ints:
    """For each locus, about how many cells step by a copy there; 0 where evidence is lacking."""
    stride = -(-counts.size // MOST_VALUES)
    counts = counts[::stride]
    smooth = _median_of_three(counts, bins)
    support = np.zeros(len(bins), np.int64)
    taken = np.zeros((2, len(bins)), bool)
    for window in WINDOWS:
        if window > max(1, len(bins) // 8):
            break
        step, variance = _window_steps(counts if window <= NARROW else smooth, bins, window)
        for direction, sign in enumerate((1, -1)):
            log_ratio = (sign * step - 0.5) / variance
            if window <= NARROW:
                log_ratio = np.minimum(log_ratio, NARROW_LIMIT)
            evidence, carriers = _evidence(log_ratio)
            typical, high = np.quantile(evidence, [0.5, 0.84])
            needed = max(typical, 0) + np.log(len(bins)) + 6 * (high - typical)
            for at in np.flatnonzero((evidence > needed) & ~bins.first):
                around = slice(max(0, at - window), at + window + 1)
                close = slice(max(0, at - window // 2), at + window // 2 + 1)
                if evidence[at] >= evidence[around].max() and not taken[direction, close].any():
                    taken[direction, at] = True
                    support[at] += max(1, round(stride * carriers[at]))
    return support
