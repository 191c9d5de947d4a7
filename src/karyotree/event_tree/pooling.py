"""Steps in the corrected counts that are too weak in any one cell, but add up across cells."""

from collections.abc import Iterable, Iterator

import numpy as np

from karyotree.model.arrays import Floats, Ints
from karyotree.model.bins import Bins
from karyotree.model.medians import median
from karyotree.model.rows import each_row

WINDOWS = (1, 2, 4, 8, 16, 32)
MOST_VALUES = 10_000_000
# A narrow window cannot tell a step from an outlier, so one cell's say is limited there.
NARROW, NARROW_LIMIT = 2, 4.0
_SHARES = (0.002, 0.03, 0.2, 0.9)  # of the cells that may have a step
_CERTAIN = 30.0  # a log ratio beyond which nothing else counts in a sum
_AT_ONCE = 16  # cells; the product of so many ratios is still a double


def _median_of_three(counts: Floats, bins: Bins) -> Floats:
    left, right = np.roll(counts, 1, axis=1), np.roll(counts, -1, axis=1)
    middle = np.clip(counts, np.minimum(left, right), np.maximum(left, right))
    return np.where(bins.first | np.roll(bins.first, -1), counts, middle)


def _window_steps(counts: Floats, bins: Bins, window: int) -> list[tuple[Floats, Floats]]:
    """In blocks of cells: the mean right of each locus less that left of it, and its precision."""
    at, inner = np.arange(len(bins)), ~bins.first
    low = np.maximum(at - window, bins.offsets[bins.chromosome_index])
    high = np.minimum(at + window, bins.offsets[bins.chromosome_index + 1])
    before, after = (1 / np.array([np.maximum(at - low, 1), high - at])).astype(np.float32)
    found, totals = [], np.zeros((_AT_ONCE, len(bins) + 1))
    sampled = slice(None), slice(None, None, max(1, len(bins) // 1000))
    for first in range(0, len(counts), _AT_ONCE):
        block = counts[first : first + _AT_ONCE]
        total = totals[: len(block)]
        np.cumsum(block, axis=1, dtype=np.float64, out=total[:, 1:])
        left = (total[:, :-1] - total.take(low, axis=1)).astype(np.float32) * before
        right = (total.take(high, axis=1) - total[:, :-1]).astype(np.float32) * after
        shape, step = np.maximum((left + right) / 2, 1) * (before + after), (right - left) * inner
        # Noise is measured at this window's own scale, so that waves count as noise.
        noise = median(step[sampled] ** 2 / shape[sampled])[:, None] / 0.455
        found.append((step, 1 / np.maximum(noise * shape, 0.01)))
    return found


def _evidence(log_ratios: Iterable[Floats], shares: Floats) -> Floats:
    """For each of these shares of the cells, the log-likelihood ratio that it steps at a locus."""
    fits: Floats = np.zeros((len(shares), 1))
    for log_ratio in log_ratios:
        ratio = np.exp(np.clip(log_ratio, -_CERTAIN, _CERTAIN)).astype(np.float64)
        odds = np.array([(ratio + (1 / share - 1)).prod(axis=0) for share in shares])
        excess = np.maximum(log_ratio - _CERTAIN, 0).sum(axis=0)
        fits = fits + np.log(odds) + len(ratio) * np.log(shares)[:, None] + excess
    return fits


def _log_ratios(
    steps: list[tuple[Floats, Floats]], sign: int, limit: float, loci: Ints | slice = slice(None)
) -> Iterator[Floats]:
    for step, precision in steps:
        yield np.minimum((sign * step[:, loci] - 0.5) * precision[:, loci], limit)


def _carriers(log_ratio: Floats, share: Floats) -> Floats:
    ratio = np.exp(np.clip(log_ratio, -_CERTAIN, _CERTAIN))
    return np.asarray((share * ratio / (1 + share * (ratio - 1))).sum(axis=0))


def pooled_steps(counts: Floats, bins: Bins) -> Ints:
    """For each locus, about how many cells step by a copy there; 0 where evidence is lacking."""
    stride = -(-counts.size // MOST_VALUES)
    counts = counts[::stride]
    smooth = each_row(counts, lambda block: _median_of_three(block, bins))
    shares = np.unique(np.maximum(_SHARES, 0.5 / len(counts)))
    support = np.zeros(len(bins), np.int64)
    taken = np.zeros((2, len(bins)), bool)
    for window in WINDOWS:
        if window > max(1, len(bins) // 8):
            break
        steps = _window_steps(counts if window <= NARROW else smooth, bins, window)
        limit = NARROW_LIMIT if window <= NARROW else np.inf
        for direction, sign in enumerate((1, -1)):
            fits = _evidence(_log_ratios(steps, sign, limit), shares)
            evidence, found = fits.max(axis=0), []
            typical, high = np.quantile(evidence, [0.5, 0.84])
            needed = max(typical, 0) + np.log(len(bins)) + 6 * (high - typical)
            for at in np.flatnonzero((evidence > needed) & ~bins.first):
                around = slice(max(0, at - window), at + window + 1)
                close = slice(max(0, at - window // 2), at + window // 2 + 1)
                if evidence[at] >= evidence[around].max() and not taken[direction, close].any():
                    taken[direction, at] = True
                    found.append(at)
            loci = np.array(found, np.int64)
            log_ratio = np.vstack(list(_log_ratios(steps, sign, limit, loci)))
            carriers = _carriers(log_ratio, shares[fits[:, loci].argmax(axis=0)])
            support[loci] += np.maximum(1, np.rint(stride * carriers)).astype(np.int64)
    return support
