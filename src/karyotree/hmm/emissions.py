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
from karyotree.model.jit import helper, kernel
from karyotree.model.matrix import CellMatrix
from karyotree.model.simd import exp, log, log_quotient

BACKGROUND = 2 / 50  # epsilon, in copies: a fiftieth of the diploid depth
_FALL_ABOVE_TOP = 4  # a power, since outliers have a heavy tail
_IMPOSSIBLE = 1e-60
_LOG_ROOT_TAU = math.log(math.tau) / 2
_BLOCK = 192  # bins, whose working arrays stay in the fastest cache
_STIRLING_FROM = 4.0
_ADDS_NOTHING = 1e-3  # of the floor
_LEAST_EXCESS = 1e-6  # of the mean, by which the variance exceeds it


@helper(fastmath=True, forceinline=True)
def _stirling_rest(z: float) -> float:
    """log Gamma(z) - (z - 1/2) log z + z - log(2 pi) / 2, good to 1e-7 from z = 4."""
    inverse = 1 / z
    square = inverse * inverse
    return inverse * (1 / 12 - square * (1 / 360 - square / 1260))


@helper(fastmath=True, forceinline=True)
def _rising(z: float) -> float:
    """Gamma(z + 4) / Gamma(z), which takes any z to where Stirling's series holds."""
    return z * (z + 1) * (z + 2) * (z + 3)


@helper(fastmath=True, forceinline=True)
def _log_factorial(x: float) -> float:
    return (
        (x + 4.5) * log(x + 5) - x - 5 + _LOG_ROOT_TAU + _stirling_rest(x + 5) - log(_rising(x + 1))
    )


@helper(fastmath=True)
def _log_densities(x: Floats, mean: Floats, log_mean: Floats, r: Floats, out: Floats) -> None:
    """Of the negative binomial of size r, without the term in x! that all states share.

    Short loops let the processor work on several bins at once.
    """
    small = 0
    for j in range(len(x)):
        small += r[j] < _STIRLING_FROM
    more = _STIRLING_FROM if small else 0.0
    for j in range(len(x)):
        out[j] = (x[j] + r[j]) * log_quotient(x[j] + r[j] + more, r[j] + mean[j])
    for j in range(len(x)):
        out[j] += (more - 0.5) * log_quotient(x[j] + r[j] + more, r[j] + more)
    for j in range(len(x)):
        rest = _stirling_rest(x[j] + r[j] + more) - _stirling_rest(r[j] + more)
        out[j] += rest + x[j] * (log_mean[j] - 1)
    for j in range(len(x) if small else 0):
        out[j] += r[j] * log_quotient(r[j], r[j] + more)
        out[j] += log_quotient(_rising(r[j]), _rising(x[j] + r[j]))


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

    From counts[bin], per_copy[bin] and shift[bin], it fills out[bin, state].
    Each copy number is taken in all bins of a block at once, until none adds to the floor.
    """
    states, total, a, b, c = out.shape[1], 0.0, variance[0], variance[1], variance[2]
    table, work = np.empty((states, _BLOCK)), np.empty((12, _BLOCK))
    for first in range(0, len(counts), _BLOCK):
        n = min(_BLOCK, len(counts) - first)
        given, unit, moved = counts[first:], per_copy[first:], shift[first:]
        x, top, nearest, above, floor, shared = (
            work[0, :n],
            work[1],
            work[2],
            work[3],
            work[4],
            work[5],
        )
        mean, log_mean, r, log_unit, least, largest = (
            work[6],
            work[7],
            work[8],
            work[9],
            work[10],
            work[11],
        )
        for j in range(n):
            top[j] = np.int32(states - 1 - moved[j])
        for j in range(n):
            # The top state stands for all above it. The higher a count, the less any other does.
            x[j] = min(given[j], top[j] * unit[j]) if robust else given[j]
        for j in range(n):
            above[j] = ((x[j] + _IMPOSSIBLE) / (given[j] + _IMPOSSIBLE)) ** _FALL_ABOVE_TOP
        for j in range(n):
            nearest[j] = min(np.floor(x[j] / unit[j] + 0.5), top[j])
        for j in range(n):
            floor[j] = largest[j] = above[j] * outliers / (1 + states * unit[j]) + _IMPOSSIBLE
        for j in range(n):
            shared[j] = -_log_factorial(x[j])
        for j in range(n):
            log_unit[j] = log(unit[j])
        for j in range(n):
            least[j] = log(_ADDS_NOTHING * floor[j])
        for copies in range(states):
            stray = robust and copies == 0  # such reads vary more than any others
            level, row = copies + (0 if robust and copies else BACKGROUND), table[copies]
            log_level, needed, used = math.log(level), 0, copies + 1
            for j in range(n):
                mean[j] = m = level * unit[j]
                r[j] = m * m / max(((a + stray) * m + b - 1) * m + c, _LEAST_EXCESS * m)
                log_mean[j] = log_level + log_unit[j]
            _log_densities(x, mean, log_mean, r, row)
            for j in range(n):
                shared[j] += (nearest[j] == copies) * (1 - weight) * row[j]
                needed += (copies <= nearest[j]) | (shared[j] + weight * row[j] >= least[j])
            if not needed:
                break
        for copies in range(used):
            row = table[copies]
            for j in range(n):
                row[j] = exp(shared[j] + weight * row[j])
            for j in range(n):
                share = above[j] if copies < top[j] else 1.0 * (copies == top[j])
                row[j] = floor[j] + (1 - outliers) * share * row[j]
                largest[j] = max(largest[j], row[j])
        for j in range(n):
            total += log(largest[j])
        for j in range(n):
            inverse, lowest = 1 / largest[j], moved[j]
            for state in range(np.uint64(states)):
                copies = np.int64(state) - lowest
                value = table[np.uint64(max(copies, 0)), j] if copies < used else floor[j]
                out[first + j, state] = value * inverse if copies >= 0 else 0.0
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
