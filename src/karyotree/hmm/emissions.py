"""Negative-binomial emissions.

State 2 is always a normal cell's copy number. So on a male's X, state s means s - 1 copies,
and the process that starts from (2, 2) sees no loss there.
"""

import math
from dataclasses import dataclass

import numpy as np

from karyotree.hmm.process import NORMAL_STATE
from karyotree.hmm.settings import SingleHmmSettings
from karyotree.model.arrays import Array, Floats, Ints
from karyotree.model.depth import DepthModel
from karyotree.model.jit import kernel
from karyotree.model.matrix import CellMatrix

BACKGROUND = 2 / 50  # epsilon, in copies: a fiftieth of the diploid depth
_FALL_ABOVE_TOP = 4  # a power, since outliers have a heavy tail
_IMPOSSIBLE = 1e-60


@kernel(fastmath=True, inline="always")
def _stirling_rest(z: float) -> float:
    return (1 / 12 - 1 / (360 * z * z)) / z


@kernel(fastmath=True, inline="always")
def _log_density(x: float, mean: float, log_mean: float, variance: float) -> float:
    """The negative binomial's log density, without the term in x! that all states share."""
    r = mean * mean / max(variance - mean, 1e-6 * mean)
    if r < 6:
        return (
            math.lgamma(x + r)
            - math.lgamma(r)
            + r * math.log(r)
            + x * log_mean
            - (x + r) * math.log(r + mean)
        )
    rest = _stirling_rest(x + r) - _stirling_rest(r) - 0.5 * math.log(1 + x / r)
    return (x + r) * math.log((x + r) / (r + mean)) + x * (log_mean - 1) + rest


@kernel(fastmath=True)
def _emissions(
    counts: Floats,
    per_copy: Floats,
    shift: Ints,
    variance: Floats,
    outliers: float,
    robust: bool,
    weight: float,
    out: Floats,
) -> float:
    """(1 - outliers) NB(nearest) (NB(state) / NB(nearest))^weight + a flat floor, in each bin."""
    states = out.shape[1]
    levels = np.empty(states)
    for copies in range(states):
        levels[copies] = copies + (0 if robust and copies else BACKGROUND)
    log_levels, total = np.log(levels), 0.0
    for i, x in enumerate(counts):
        top, log_unit = states - 1 - shift[i], math.log(per_copy[i])
        above = 1.0
        if robust and x > top * per_copy[i]:
            # The top state stands for all above it. The higher a count, the less any other does.
            above, x = (top * per_copy[i] / x) ** _FALL_ABOVE_TOP, top * per_copy[i]
        floor = above * outliers / (1 + states * per_copy[i]) + _IMPOSSIBLE
        log_factorial = math.lgamma(x + 1)
        out[i, : shift[i]] = 0
        out[i, shift[i] :] = floor
        nearest = min(int(x / per_copy[i] + 0.5), top)
        log_nearest = 0.0
        for direction in (1, -1):
            copies = nearest if direction == 1 else nearest - 1
            while 0 <= copies <= top:
                mean = levels[copies] * per_copy[i]
                spread = (variance[0] * mean + variance[1]) * mean + variance[2]
                if robust and copies == 0:  # stray reads vary more than any others
                    spread += mean * mean
                log = _log_density(x, mean, log_unit + log_levels[copies], spread) - log_factorial
                if copies == nearest:
                    log_nearest = log
                density = math.exp(log_nearest + weight * (log - log_nearest))
                if copies < top:
                    density *= above
                out[i, copies + shift[i]] += (1 - outliers) * density
                if density < 1e-3 * floor:  # further states add nothing to the floor
                    break
                copies += direction
        largest = 0.0
        for state in range(states):
            largest = max(largest, out[i, state])
        for state in range(states):
            out[i, state] /= largest
        total += math.log(largest)
    return total


@dataclass(frozen=True)
class Observations:
    """The cells' counts with all that turns them into emissions."""

    matrix: CellMatrix
    depth: DepthModel
    states: int
    robust: bool

    @staticmethod
    def under(settings: SingleHmmSettings, matrix: CellMatrix, depth: DepthModel) -> "Observations":
        return Observations(
            matrix, depth, settings.max_copy_number + 1, settings.method == "robust"
        )

    @property
    def shift(self) -> Ints:
        """A state minus the copy number that it means, in each bin."""
        return (NORMAL_STATE - self.matrix.normal_profile).astype(np.int64)

    def counts(self, cell: int) -> Floats:
        return self.matrix.values[cell].astype(np.float64) * self.depth.unit

    def copies(self, path: Array) -> Array:
        return path - self.shift.astype(np.int16)

    def emissions(self, cell: int, rescale: float = 1.0) -> tuple[Floats, float]:
        """Bins by states, each row over its largest, and the sum of the logs of those."""
        out, waves = np.empty((len(self.matrix.bins), self.states)), self.depth.waves
        log_scale = _emissions(
            self.counts(cell),
            np.maximum(self.depth.per_copy(cell) * rescale, 1e-6),
            self.shift,
            self.depth.variance_of(cell),
            float(self.depth.outliers[cell]) * self.robust,
            self.robust,
            1 / float(waves[cell]) if self.robust and waves is not None else 1.0,
            out,
        )
        return out, log_scale
