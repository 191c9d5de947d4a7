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

from karyotree.hmm.process import MOST_JUMPS, NORMAL_STATE, TINY, Rates, rate_matrix
from karyotree.model.arrays import Floats, Ints
from karyotree.model.jit import kernel

_NEGLIGIBLE_TERM = 1e-9
_AT_ONCE = 3  # powers; a branch of length 0 needs no more
_CACHED_BYTES = 50e6


class Terms(NamedTuple):
    """The entries of F that some steps need: one for each step, then one for each state they leave.

    In entry j the first cell takes the column `columns_a[in_a[j]]` of P, and the second likewise.
    Step j is divided by entry `over[j]`, unless that is -1: then it is a start.
    """

    over: Ints
    in_a: Ints
    in_b: Ints
    columns_a: Ints
    columns_b: Ints


@kernel
def terms_of(steps: Ints, k: int) -> Terms:
    """A row of `steps` has the pair state that is left, or -1 at a start, and the one entered."""
    size, count = k * k, len(steps)
    over, marginal = np.empty(count, np.int64), np.full(size + 1, -1)
    place, columns = np.full((2, size + k), -1), np.empty((2, size + k), np.int64)
    inside, used = np.empty((2, count + size), np.int64), np.zeros(2, np.int64)
    for j in range(len(steps)):
        left = steps[j, 0]
        is_new = left >= 0 and marginal[left] < 0
        if is_new:
            marginal[left], count = count, count + 1
        over[j] = marginal[left]
        for extra in range(1 + is_new):
            one, other = (-1, left) if extra else (left, steps[j, 1])
            for cell in range(2):
                was, now = (one % k, other % k) if cell else (one // k, other // k)
                column = size + now if one < 0 else was * k + now
                if place[cell, column] < 0:
                    place[cell, column], columns[cell, used[cell]] = used[cell], column
                    used[cell] += 1
                inside[cell, count - 1 if extra else j] = place[cell, column]
    return Terms(
        over, inside[0, :count], inside[1, :count], columns[0, : used[0]], columns[1, : used[1]]
    )


@kernel(fastmath=True)
def _columns(powers: Floats, jumps: float, wanted: Ints) -> tuple[Floats, Floats]:
    """These columns of P, as rows, and their derivatives by `jumps`, which is L t."""
    size, poisson, terms = powers.shape[2], np.zeros(powers.shape[1] + 2), 0
    poisson[1] = math.exp(-jumps)
    while terms % _AT_ONCE or terms <= jumps + 2 or poisson[terms] >= _NEGLIGIBLE_TERM:
        terms += 1
        poisson[terms + 1] = poisson[terms] * jumps / terms
    value, slope = np.zeros((len(wanted), size)), np.zeros((len(wanted), size))
    for row, column in enumerate(wanted):
        for n in range(0, terms, _AT_ONCE):
            before, u, v, w = poisson[n], poisson[n + 1], poisson[n + 2], poisson[n + 3]
            for z in range(size):
                a, b, c = powers[column, n, z], powers[column, n + 1, z], powers[column, n + 2, z]
                value[row, z] += u * a + v * b + w * c
                slope[row, z] += (before - u) * a + (u - v) * b + (v - w) * c
    return value, slope


@kernel(fastmath=True)
def _chances(powers: Floats, jumps: Floats, root: Ints, terms: Terms) -> tuple[Floats, Floats]:
    """Each step's probability, and its derivatives by L t1, L t2 and L t3."""
    over, in_a, in_b, columns_a, columns_b = terms
    p, dp = _columns(powers, jumps[0], root)
    to_a, a_slope = _columns(powers, jumps[1], columns_a)
    to_b, b_slope = _columns(powers, jumps[2], columns_b)
    chance, slope = np.empty(len(in_a)), np.empty((len(in_a), 3))
    for j in range(len(in_a) - 1, -1, -1):
        a, b, value, by_trunk, by_a, by_b = (
            np.uint64(in_a[j]),
            np.uint64(in_b[j]),
            0.0,
            0.0,
            0.0,
            0.0,
        )
        for z in range(p.shape[1]):
            both = to_a[a, z] * to_b[b, z]
            value += p[0, z] * both
            by_trunk += dp[0, z] * both
            by_a += p[0, z] * a_slope[a, z] * to_b[b, z]
            by_b += p[0, z] * to_a[a, z] * b_slope[b, z]
        chance[j], slope[j, 0], slope[j, 1], slope[j, 2] = value + TINY, by_trunk, by_a, by_b
        if j < len(over) and over[j] >= 0:
            chance[j] = (value + TINY**2) / chance[over[j]]
            for t in range(3):
                slope[j, t] = (slope[j, t] - chance[j] * slope[over[j], t]) / chance[over[j]]
    return chance[: len(over)], slope[: len(over)]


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
        jumps = np.minimum(self._fastest * times, MOST_JUMPS)
        most = max(jumps.tolist())
        missing = int(most + 7 * math.sqrt(most) + 10) + _AT_ONCE - self._powers.shape[1]
        if missing > 0:
            more = [np.ascontiguousarray(self._powers[:, -1])]
            for _ in range(missing):
                more.append(more[-1] @ self._jump)  # U is symmetric
            self._powers = np.concatenate([self._powers, np.stack(more[1:], axis=1)], axis=1)
        return jumps

    def chances(self, times: Floats, terms: Terms) -> tuple[Floats, Floats]:
        """The probability of each step of the `terms`, and its derivatives by the three lengths."""
        jumps = self._jumps(times)
        chance, slope = _chances(self._powers, jumps, self._root, terms)
        return chance, self._fastest * slope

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
