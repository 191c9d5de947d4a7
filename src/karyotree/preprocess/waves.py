"""Telling steps from waves in a group's pooled depth.

On a log scale, depth is a level that changes in steps, plus a wave that wanders and returns to
0, plus noise. How large and how long the waves are is read from the profile itself.
"""

from dataclasses import dataclass

import numpy as np

from karyotree.model.arrays import Bools, Floats, Ints
from karyotree.model.bins import Bins
from karyotree.model.jit import kernel
from karyotree.model.medians import MAD_TO_SD
from karyotree.profiles.segmentation import Segmentation

_STRAY_DEPTH = 0.1  # added before the log, so that a few stray reads are no change
_LEAST_NOISE = 0.02  # no level is truer than this, however many reads it has
_LONGEST_LAG = 8  # bins; at longer lags, steps outweigh waves
_LONGEST_WAVE = 30_000_000  # bases; what lasts longer is no bias
_FREE_STEP, _HIGHEST_FREE = 0.04, 4.0  # the grid of free levels, in log depth and in mean depths
_STEPS_A_GENOME = 3  # a sparing prior, since pooled reads pay for a real step many times over
_ARTEFACT_BINS, _ARTEFACT_BASES = 3, 10_000_000  # what is longer than either is no artefact
_TAIL, _TAIL_REACH = 0.5, 100.0  # the most that a loss rises past its cap, and where it is halfway
_OUTLIER = 3.0  # standard deviations beyond which a bin pulls no further on a wave or a level


@kernel(fastmath=True, inline="always")
def _loss(square: float, cap: float) -> float:
    """Capped, but still rising a little, so that of two misfits the nearer level wins."""
    return min(square, cap) + _TAIL * square / (square + _TAIL_REACH)


@kernel(fastmath=True)
def best_path(
    depth: Floats,
    offsets: Ints,
    levels: Floats,
    persistence: float,
    gain: float,
    sd: float,
    penalty: float,
    cap: float,
) -> Ints:
    """Viterbi in which each surviving path carries its own Kalman estimate m of the wave.

    With e = depth - level - persistence m, a bin costs min(e^2 / 2 sd^2, cap), and m becomes
    persistence m + gain e. A step costs `penalty`, and leaves from the best path so far.
    """
    n, k = len(depth), len(levels)
    cost, wave, opened = np.empty(k), np.empty(k), np.empty(k, np.int64)
    best_start, best_level = np.empty(n, np.int64), np.empty(n, np.int64)
    half_precision, pull = 0.5 / sd**2, _OUTLIER * sd
    # At a chromosome's start the wave is unknown, so the first bin is allowed all of it.
    unknown = gain**2 / (1 - persistence**2) * persistence**2
    for c in range(len(offsets) - 1):
        i, best = offsets[c], 0
        for s in range(k):
            e = depth[i] - levels[s]
            cost[s], opened[s] = _loss(e * e * half_precision / (1 + unknown), cap), i
            reach = pull * np.sqrt(1 + unknown)
            wave[s] = (gain + unknown) / (1 + unknown) * min(max(e, -reach), reach)
        for i in range(offsets[c], offsets[c + 1]):
            if i > offsets[c]:
                stepped, carried = cost[best] + penalty, persistence * wave[best]
                for s in range(k):
                    kept = persistence * wave[s]
                    e, f = depth[i] - levels[s] - kept, depth[i] - levels[s] - carried
                    stay = cost[s] + _loss(e * e * half_precision, cap)
                    move = stepped + _loss(f * f * half_precision, cap)
                    moves = move < stay
                    cost[s], opened[s] = min(move, stay), i if moves else opened[s]
                    error = min(max(f if moves else e, -pull), pull)
                    wave[s] = (carried if moves else kept) + gain * error
            for s in range(k):
                if cost[s] < cost[best]:
                    best = s
            best_start[i], best_level[i] = opened[best], best
    path, end = np.empty(n, np.int64), n
    while end > 0:
        for i in range(best_start[end - 1], end):
            path[i] = best_level[end - 1]
        end = best_start[end - 1]
    return path


@dataclass(frozen=True)
class Waves:
    """The variances of noise and wave, and the wave's correlation from one bin to the next."""

    noise: float
    wave: float
    persistence: float

    @property
    def innovation(self) -> tuple[float, float]:
        """The Kalman filter's steady gain, and the standard deviation of its error."""
        fresh, kept = self.wave * (1 - self.persistence**2), self.persistence**2
        half = (self.noise * (1 - kept) - fresh) / 2
        ahead = np.sqrt(half**2 + fresh * self.noise) - half
        return float(ahead / (ahead + self.noise)), float(np.sqrt(ahead + self.noise))

    def of_mean(self, sizes: Ints) -> Floats:
        """The variance of a mean over so many bins."""
        length = (1 + self.persistence) / (1 - self.persistence)
        return self.noise / sizes + self.wave * length / (length + sizes - 1)


def fit_waves(depth: Floats, bins: Bins, present: Bools) -> Waves:
    """Fit noise + wave (1 - persistence^h) to half the squared difference of bins h apart.

    Differences are summed up by their median, which the few pairs across a step do not move.
    """
    chromosome, width = bins.chromosome_index, float(np.median(bins.width))
    longest = min(_LONGEST_LAG, np.median(np.diff(bins.offsets)) / 4, _LONGEST_WAVE / width)
    lags, halves = 2 ** np.arange(int(np.log2(max(longest, 1))) + 1), []
    for lag in lags:
        paired = (chromosome[lag:] == chromosome[:-lag]) & present[lag:] & present[:-lag]
        steps = np.abs(depth[lag:] - depth[:-lag])[paired]
        halves.append((MAD_TO_SD * np.median(steps)) ** 2 / 2 if len(steps) else 0.0)
    found = np.maximum(halves, _LEAST_NOISE**2)
    best, lowest = Waves(float(found[0]), 0.0, 0.0), np.inf
    for persistence in np.exp(-1 / lags[:-1]):
        design = np.stack([np.ones(len(lags)), 1 - persistence**lags], axis=1) / found[:, None]
        noise, wave = np.linalg.lstsq(design, np.ones(len(lags)))[0]
        fitted = max(noise, _LEAST_NOISE**2), max(wave, 0.0)
        if (error := np.sum((design @ fitted - 1) ** 2)) < lowest:
            best, lowest = Waves(*fitted, persistence), error
    return best


class Profile:
    """A pooled depth with a mean near 1, whose sampling error has the given variance.

    If the bias is `known`, a departure of one or two bins can be a step. Otherwise it is taken
    for an artefact.
    """

    def __init__(self, ratio: Floats, variance: float, bins: Bins, known: bool) -> None:
        self.ratio, self.bins, self.floor = ratio, bins, _STRAY_DEPTH + variance
        self.depth = np.log(ratio + self.floor)
        self.waves = fit_waves(self.depth, bins, ratio > _STRAY_DEPTH)
        self.penalty = np.log(1 + len(bins) / _STEPS_A_GENOME)
        artefact = 1 if known else _ARTEFACT_BINS
        artefact = min(artefact, int(_ARTEFACT_BASES / np.median(bins.width)))
        self.cap = 2 * self.penalty / (artefact + 0.5)

    def _decode(self, levels: Floats) -> Floats:
        """The level of each bin: one of these, or an amplicon's above them."""
        low, high = np.log(levels[-1]), np.log(max(self.ratio.max(), levels[-1]))
        above = np.exp(np.arange(low, high + _FREE_STEP, _FREE_STEP)[1:])
        levels = np.append(levels, above)
        gain, sd = self.waves.innovation
        path = best_path(
            self.depth,
            self.bins.offsets,
            np.log(levels + self.floor),
            float(self.waves.persistence),
            gain,
            sd,
            self.penalty,
            self.cap,
        )
        return levels[path]

    def segments(self) -> Segmentation:
        """Steps of any height, which favour no ploidy."""
        grid = np.arange(np.log(self.floor), np.log(_HIGHEST_FREE + self.floor), _FREE_STEP)
        fitted = self._decode(np.maximum(np.exp(grid) - self.floor, 0))
        starts = np.flatnonzero(self.bins.first | (np.diff(fitted, prepend=-1) != 0))
        edges, spread = np.append(starts, len(fitted)), np.sqrt(self.waves.noise + self.waves.wave)
        limit = _OUTLIER * spread * (fitted + self.floor)
        sizes = np.diff(edges)
        level = np.add.reduceat(np.clip(self.ratio, fitted - limit, fitted + limit), starts) / sizes
        error = np.sqrt(self.waves.of_mean(sizes)) * (level + self.floor)
        return Segmentation(edges, level, float(spread), error)

    def copies(self, per_level: float) -> Floats:
        """Steps by whole copies, where a level of 1 is `per_level` copies."""
        levels = np.arange(np.ceil(_HIGHEST_FREE * per_level) + 1) / per_level
        return np.rint(self._decode(levels) * per_level)
