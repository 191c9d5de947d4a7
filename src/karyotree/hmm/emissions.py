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
from karyotree.model.simd import exp, log

BACKGROUND = 2 / 50  # epsilon, in copies: a fiftieth of the diploid depth
_FALL_ABOVE_TOP = 4  # a power, since outliers have a heavy tail
_IMPOSSIBLE = 1e-60
_LOG_ROOT_TAU = math.log(math.tau) / 2
_BLOCK = 256  # bins, whose working arrays stay in the fastest cache


@kernel(fastmath=True, forceinline=True)
def _stirling_rest(z: float) -> float:
    """log Gamma(z) - (z - 1/2) log z + z - log(2 pi) / 2, good to 1e-7 from z = 4."""
    inverse = 1 / z
    square = inverse * inverse
    return inverse * (1 / 12 - square * (1 / 360 - square / 1260))


@kernel(fastmath=True, forceinline=True)
def _rising(z: float) -> float:
    """Gamma(z + 4) / Gamma(z), which takes any z to where Stirling's series holds."""
    return z * (z + 1) * (z + 2) * (z + 3)


@kernel(fastmath=True, forceinline=True)
def _log_factorial(x: float) -> float:
    return (
        (x + 4.5) * log(x + 5) - x - 5 + _LOG_ROOT_TAU + _stirling_rest(x + 5) - log(_rising(x + 1))
    )


@kernel(fastmath=True, forceinline=True)
def _log_density(x: float, mean: float, variance: float) -> float:
    """The negative binomial's log density, without the term in x! that all states share."""
    r = mean * mean / max(variance - mean, 1e-6 * mean)
    wider = 1 / (r + mean)
    grown = (x + r + 4) / (r + 4)
    small = grown * grown * grown * math.sqrt(grown) * _rising(r) / _rising(x + r)
    return (
        x * (log((x + r + 4) * wider * mean) - 1)
        + r * log(grown * r * wider)
        + log(small)
        + _stirling_rest(x + r + 4)
        - _stirling_rest(r + 4)
    )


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
    """(1 - outliers) NB(nearest) (NB(state) / NB(nearest))^weight + a flat floor, in each bin.

    The states are taken by their distance from the nearest, in all bins of a block at once.
    """
    states, total = out.shape[1], 0.0
    a, b, c = variance[0], variance[1], variance[2]
    x, unit, top, nearest = np.empty(_BLOCK), np.empty(_BLOCK), np.empty(_BLOCK), np.empty(_BLOCK)
    above, floor, shared = np.empty(_BLOCK), np.empty(_BLOCK), np.empty(_BLOCK)
    density, largest, waiting = np.empty(_BLOCK), np.empty(_BLOCK), np.empty(_BLOCK, np.int64)
    x_at, mean_at, spread_at = np.empty(_BLOCK), np.empty(_BLOCK), np.empty(_BLOCK)
    for first in range(0, len(counts), _BLOCK):
        n = min(_BLOCK, len(counts) - first)
        for j in range(n):
            x[j], unit[j], top[j] = (
                counts[first + j],
                per_copy[first + j],
                states - 1 - shift[first + j],
            )
        for j in range(n):
            # The top state stands for all above it. The higher a count, the less any other does.
            capped = min(x[j], top[j] * unit[j]) if robust else x[j]
            above[j] = ((capped + _IMPOSSIBLE) / (x[j] + _IMPOSSIBLE)) ** _FALL_ABOVE_TOP
            x[j], nearest[j] = capped, min(np.floor(capped / unit[j] + 0.5), top[j])
            floor[j] = above[j] * outliers / (1 + states * unit[j]) + _IMPOSSIBLE
        for j in range(n):
            shared[j], largest[j] = -_log_factorial(x[j]), floor[j]
        for j in range(n):
            for state in range(states):
                out[first + j, state] = floor[j]
        for direction in (1, -1):
            step, left = min(direction, 0), 0
            for j in range(n):
                waiting[left] = j
                left += nearest[j] + step >= 0
            while left:
                for w in range(left):
                    j = waiting[w]
                    copies = nearest[j] + step
                    mean = (copies + (0 if robust and copies else BACKGROUND)) * unit[j]
                    stray = robust and copies == 0  # such reads vary more than any others
                    x_at[w], mean_at[w] = x[j], mean
                    spread_at[w] = ((a + stray) * mean + b) * mean + c
                for w in range(left):
                    density[w] = _log_density(x_at[w], mean_at[w], spread_at[w])
                if step == 0:
                    for j in range(n):
                        shared[j] += (1 - weight) * density[j]
                for w in range(left):
                    x_at[w] = shared[waiting[w]]
                for w in range(left):
                    density[w] = exp(x_at[w] + weight * density[w])
                going_on = 0
                for w in range(left):
                    j = waiting[w]
                    copies = nearest[j] + step
                    value = density[w] * (above[j] if copies < top[j] else 1.0)
                    emission = floor[j] + (1 - outliers) * value
                    out[first + j, int(copies) + shift[first + j]] = emission
                    largest[j], waiting[going_on] = max(largest[j], emission), j
                    # Further states would add nothing to the floor.
                    going_on += (value >= 1e-3 * floor[j]) & (0 <= copies + direction <= top[j])
                step, left = step + direction, going_on
        for j in range(n):
            inverse = 1 / largest[j]
            for state in range(states):
                out[first + j, state] *= inverse
            for state in range(shift[first + j]):
                out[first + j, state] = 0
        for j in range(n):
            total += log(largest[j])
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
