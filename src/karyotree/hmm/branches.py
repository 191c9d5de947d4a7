"""The steps of a pair of cells along the genome, from its branch lengths (t1, t2, t3).

Two adjacent bins evolve together for t1, then apart for t2 and t3:

    F[(a, a'), (b, b')] = sum over z of P(t1)[(2, 2), z] P(t2)[z, (a, a')] P(t3)[z, (b, b')]

With L the fastest rate and U = I + Q / L, P(t) = sum over n of Poisson(n; L t) U^n. The powers of U
are shared by all pairs, no term is negative, and only the columns that a pair uses are summed.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from karyotree.hmm.process import NORMAL_STATE, TINY, Rates, rate_matrix
from karyotree.model.arrays import Bools, Floats, Ints
from karyotree.model.jit import kernel

_MOST_JUMPS = 200.0  # long before that, the distribution is flat
_NEGLIGIBLE_TERM = 1e-9
_CACHED_BYTES = 50e6


class Steps(NamedTuple):
    """Step j goes from pair state `source[j]` to `target[j]`.

    In it the first cell takes the column `columns_a[in_a[j]]` of P, and the second likewise. The
    first k * k steps are the starts: they have no target, and their columns are the sums over a'.
    """

    source: Ints
    target: Ints
    in_a: Ints
    in_b: Ints
    columns_a: Ints
    columns_b: Ints


@kernel(fastmath=True)
def _columns(powers: Floats, jumps: float, wanted: Ints) -> tuple[Floats, Floats]:
    """These columns of P, as rows, and their derivatives by `jumps`, which is L t."""
    size = powers.shape[2]
    value, slope = np.zeros((len(wanted), size)), np.zeros((len(wanted), size))
    for row in range(len(wanted)):
        to_value, to_slope, before, weight = value[row], slope[row], 0.0, math.exp(-jumps)
        for n in range(powers.shape[1]):
            power, change = powers[wanted[row], n], before - weight
            for z in range(size):
                to_value[z] += weight * power[z]
                to_slope[z] += change * power[z]
            if n > jumps + 1 and weight < _NEGLIGIBLE_TERM:
                break
            before, weight = weight, weight * jumps / (n + 1)
    return value, slope


@kernel(fastmath=True)
def _joint(powers: Floats, jumps: Floats, root: Ints, steps: Steps) -> Floats:
    """For each step F, then its derivatives by L t1, L t2 and L t3."""
    trunk, trunk_slope = _columns(powers, jumps[0], root)
    to_a, a_slope = _columns(powers, jumps[1], steps.columns_a)
    to_b, b_slope = _columns(powers, jumps[2], steps.columns_b)
    out, p, dp = np.empty((len(steps.source), 4)), trunk[0], trunk_slope[0]
    for j in range(len(out)):
        a, da, b, db = (
            to_a[steps.in_a[j]],
            a_slope[steps.in_a[j]],
            to_b[steps.in_b[j]],
            b_slope[steps.in_b[j]],
        )
        value = by_trunk = by_a = by_b = 0.0
        for z in range(len(p)):
            both = a[z] * b[z]
            value += p[z] * both
            by_trunk += dp[z] * both
            by_a += p[z] * da[z] * b[z]
            by_b += p[z] * a[z] * db[z]
        out[j, 0], out[j, 1], out[j, 2], out[j, 3] = value, by_trunk, by_a, by_b
    return out


@kernel
def steps_of(possible: Bools, k: int) -> Steps:
    """`possible` says which pair states can follow which."""
    size, count = k * k, 0
    for source in range(size):
        for target in range(size):
            count += possible[source, target]
    table = np.empty((4, size + count), np.int64)
    place, columns = np.full((2, size + k), -1), np.empty((2, size + k), np.int64)
    later, used = size, np.zeros(2, np.int64)
    for source in range(size):
        for target in range(-1, size):
            if target >= 0 and not possible[source, target]:
                continue
            j = source if target < 0 else later
            later += target >= 0
            table[0, j], table[1, j] = source, target
            for cell in range(2):
                left, entered = (source % k, target % k) if cell else (source // k, target // k)
                column = size + left if target < 0 else left * k + entered
                if place[cell, column] < 0:
                    place[cell, column], columns[cell, used[cell]] = used[cell], column
                    used[cell] += 1
                table[2 + cell, j] = place[cell, column]
    return Steps(
        table[0], table[1], table[2], table[3], columns[0, : used[0]], columns[1, : used[1]]
    )


@kernel
def _chain(joint: Floats, steps: Steps, start: Floats, matrix: Floats) -> None:
    for j in range(len(joint)):
        if j < len(start):
            start[j] = joint[j, 0] + TINY
        else:
            source = steps.source[j]
            matrix[source, steps.target[j]] = (joint[j, 0] + TINY**2) / start[source]


@kernel
def _gradient(joint: Floats, steps: Steps, by_start: Floats, by_matrix: Floats) -> Floats:
    """The chain rule, from derivatives by the chain to those by L t1, L t2 and L t3."""
    gradient = np.zeros(3)
    for j in range(len(joint)):
        source = steps.source[j]
        for t in range(3):
            if j < len(by_start):
                gradient[t] += by_start[j] * joint[j, t + 1]
            else:
                start = joint[source, 0] + TINY
                change = joint[j, t + 1] - joint[j, 0] / start * joint[source, t + 1]
                gradient[t] += by_matrix[source, steps.target[j]] * change / start
    return gradient


class Branches:
    """The powers of U, by column, power and row. The columns are (a, a'), then sums over a'."""

    def __init__(self, states: int, rates: Rates) -> None:
        self.states, q = states, rate_matrix(states, rates)
        self._fastest = float(-q.diagonal().min())
        self._jump = np.eye(len(q)) + q / self._fastest
        sums = np.repeat(np.eye(states), states, axis=1)
        self._powers = np.vstack([np.eye(len(q)), sums])[:, None]
        self._root = np.array([NORMAL_STATE * states + NORMAL_STATE])
        self._whole_chain = lru_cache(int(_CACHED_BYTES / q.nbytes) + 1)(self._whole_chain_at)

    def _jumps(self, times: Floats) -> Floats:
        """L t, once there are enough powers for it."""
        jumps = np.minimum(self._fastest * times, _MOST_JUMPS)
        most = max(jumps.tolist())
        missing = int(most + 7 * math.sqrt(most) + 10) - self._powers.shape[1]
        if missing > 0:
            more = [np.ascontiguousarray(self._powers[:, -1])]
            for _ in range(missing):
                more.append(more[-1] @ self._jump)  # U is symmetric
            self._powers = np.concatenate([self._powers, np.stack(more[1:], axis=1)], axis=1)
        return jumps

    def chain(self, times: Floats, steps: Steps, start: Floats, matrix: Floats) -> Floats:
        """Write `start` and the `steps` of `matrix`. The result is for `gradient`."""
        jumps = self._jumps(times)
        joint = _joint(self._powers, jumps, self._root, steps)
        _chain(joint, steps, start, matrix)
        return joint

    def gradient(self, joint: Floats, steps: Steps, by_start: Floats, by_matrix: Floats) -> Floats:
        return self._fastest * _gradient(joint, steps, by_start, by_matrix)

    def rough_chain(self, times: Floats) -> tuple[Floats, Floats]:
        """The start and every transition, at the nearest powers of two, so that pairs share it."""
        return self._whole_chain(*(2.0 ** round(math.log2(time)) for time in times.tolist()))

    def _whole_chain_at(self, *times: float) -> tuple[Floats, Floats]:
        k, jumps = self.states, self._jumps(np.array(times))
        ancestor = _columns(self._powers, jumps[0], self._root)[0]
        a, b = (_columns(self._powers, each, np.arange(k * k + k))[0] for each in jumps[1:])
        joint = (a * ancestor) @ b.T
        start = joint[-k:, -k:].ravel() + TINY
        steps = joint[:-k, :-k].reshape(k, k, k, k).transpose(0, 2, 1, 3).reshape(k * k, k * k)
        return start, (steps + TINY**2) / start[:, None]
