"""Forward-backward and Viterbi for one cell. The chain restarts on each chromosome."""

import math
from dataclasses import dataclass
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from karyotree.model.arrays import Floats, Ints
from karyotree.model.jit import helper, kernel
from karyotree.model.lanes import Width, larger, load, store, total, widths

_CACHED_BINS = 64  # whose rows stay in the fastest cache
_SMALL_PRODUCT = 1e-150  # of the normalisers, at which its log is taken before it can underflow


class LocalRates(NamedTuple):
    """Bin i is entered under row m = `row[i]`, which is 0 where nothing is added.

    There, staying is `stay[m]` times as likely, and a change by d has `added[m, 0, k - 1 + d]` more
    probability. `added[m, 1]` is the same for -d.
    """

    row: Ints
    stay: Floats
    added: Floats


@cache
def _no_local_rates(bins: int, states: int) -> LocalRates:
    return LocalRates(np.zeros(bins, np.int64), np.ones(1), np.zeros((1, 2, added_size(states))))


def added_size(states: int) -> int:
    """Room for every change, and for whole registers to be read from each."""
    return 2 * len(widths(states)[1])


@dataclass(frozen=True)
class MarkovChain:
    start: Floats
    matrix: Floats
    offsets: Ints
    local: LocalRates

    @staticmethod
    def uniform(start: Floats, matrix: Floats, offsets: Ints) -> "MarkovChain":
        return MarkovChain(start, matrix, offsets, _no_local_rates(int(offsets[-1]), len(start)))


@dataclass(frozen=True)
class Posterior:
    """A step from state a to b into bin i has `forward[i-1, a] M[a, b] ahead[i, b]`.

    `stays` is the probability that a bin has the state of the one before it. Rows are filled up
    to whole registers.
    """

    log_likelihood: float
    states: Floats
    forward: Floats
    ahead: Floats
    stays: Floats


@helper
def _padded(matrix: Floats, size: int) -> Floats:
    """The matrix and its transpose without their diagonal, which is the first row of a third."""
    padded = np.zeros((3, size, size))
    for a in range(len(matrix)):
        for b in range(len(matrix)):
            padded[0, a, b] = padded[1, b, a] = matrix[a, b] * (a != b)
        padded[2, 0, a] = matrix[a, a]
    return padded


@helper(forceinline=True)
def _add_product(
    to: Any, vectors: Floats, i: int, rows: Floats, at: int, stride: int, width: Width, wide: Width
) -> Any:
    """`to` + `vectors[i]` times the rows that start `at`, `stride` apart."""
    other = to * 0.0  # two sums, so that neither waits for the other
    for a in range(len(width)):
        to, other = other, to + vectors[i, a] * load(rows, at + a * stride, wide)
    return to + other


@kernel
def _forward_backward(
    emissions: Floats,
    start: Floats,
    matrix: Floats,
    offsets: Ints,
    local: LocalRates,
    width: Width,
    wide: Width,
) -> tuple[float, Floats, Floats, Floats, Floats]:
    """From emissions[bin, state], start[state] and matrix[state, state], the `Posterior`'s fields.

    A bin is scaled by the sum of the one before, so that no step waits for a division.
    """
    n, k, size, (row, stay, added) = len(emissions), len(width), len(wide), local
    forward, ahead, states = np.empty((n, size)), np.empty((n, size)), np.empty((n, size))
    scale, stays, moves = np.empty(n), np.empty(n), _padded(matrix, size)
    diagonal, summed, product = load(moves, 2 * size * size, wide), 0.0, 1.0
    zero = diagonal * 0.0
    for c in range(len(offsets) - 1):
        first, end = offsets[c], offsets[c + 1]
        mass = load(start, 0, width) * load(emissions, first * k, width)
        for i in range(first + 1, end + 1):
            store(forward, (i - 1) * size, mass)
            norm = total(mass)
            product *= norm
            if product < _SMALL_PRODUCT:
                summed, product = summed + math.log(product), 1.0
            if i < end:
                m, scale[i] = row[i], 1 / norm
                mass = _add_product(
                    mass * diagonal * stay[m], forward, i - 1, moves, 0, size, width, wide
                )
                if m:
                    mass = _add_product(
                        mass, forward, i - 1, added, 4 * size * m + k - 1, -1, width, wide
                    )
                mass = mass * (load(emissions, i * k, width) * scale[i])
        behind = zero + 1 / norm
        for i in range(end - 1, first, -1):
            store(states, i * size, load(forward, i * size, wide) * behind)
            mass = behind * (load(emissions, i * k, width) * scale[i])
            store(ahead, i * size, mass)
            m = row[i]
            behind = mass * diagonal * stay[m]
            stays[i] = total(behind * load(forward, (i - 1) * size, wide))
            behind = _add_product(behind, ahead, i, moves, size * size, size, width, wide)
            if m:
                behind = _add_product(
                    behind, ahead, i, added, (4 * m + 2) * size + k - 1, -1, width, wide
                )
        store(states, first * size, load(forward, first * size, wide) * behind)
        store(ahead, first * size, zero)
        stays[first] = 1
    return summed + math.log(product), states, forward, ahead, stays


@kernel
def _viterbi(
    emissions: Floats,
    start: Floats,
    matrix: Floats,
    offsets: Ints,
    local: LocalRates,
    width: Width,
    wide: Width,
) -> Ints:
    """The likeliest path[bin], from emissions[bin, state], start[state], matrix[state, state]."""
    n, k, size, (row, stay, added) = len(emissions), len(width), len(wide), local
    best, path, moves = np.empty((n, size)), np.empty(n, np.int16), _padded(matrix, size)
    diagonal, options = load(moves, 2 * size * size, wide), np.empty(size)
    for c in range(len(offsets) - 1):
        first, end = offsets[c], offsets[c + 1]
        mass = load(start, 0, width) * load(emissions, first * k, width)
        store(best, first * size, mass)
        for i in range(first + 1, end):
            x = y = mass * diagonal * stay[row[i]]
            at = 4 * size * row[i] + k - 1
            if row[i]:
                for a in range(k):
                    step = load(moves, a * size, wide) + load(added, at - a, wide)
                    x, y = y, larger(x, best[i - 1, a] * step)
            else:
                for a in range(k):
                    x, y = y, larger(x, best[i - 1, a] * load(moves, a * size, wide))
            mass = larger(x, y) * (load(emissions, i * k, width) * (1 / total(mass)))
            store(best, i * size, mass)
        state = 0
        for a in range(k):
            state = a if best[end - 1, a] > best[end - 1, state] else state
        for i in range(end - 1, first, -1):
            path[i], before = state, load(best, (i - 1) * size, wide)
            at = 4 * size * row[i] + 2 * size + k - 1 - state
            moved = before * (load(moves, (size + state) * size, wide) + load(added, at, wide))
            largest = best[i - 1, state] * moves[2, 0, state] * stay[row[i]]
            if total(moved) > largest:  # rare, and all that it takes to rule a change out
                store(options, 0, moved)
                for a in range(k):
                    if options[a] > largest:
                        state, largest = a, options[a]
        path[first] = state
    return path


@kernel
def _outer_sum(forward: Floats, ahead: Floats, wide: Width) -> Floats:
    """For each pair of states, the sum over the bins i of forward[i - 1, a] ahead[i, b]."""
    size = len(wide)
    summed = np.zeros((size, size))
    for first in range(1, len(forward), _CACHED_BINS):
        for a in range(0, size, 2):
            x, y = load(summed, a * size, wide), load(summed, (a + 1) * size, wide)
            for i in range(first, min(first + _CACHED_BINS, len(forward))):
                row = load(ahead, i * size, wide)
                x, y = x + forward[i - 1, a] * row, y + forward[i - 1, a + 1] * row
            store(summed, a * size, x)
            store(summed, (a + 1) * size, y)
    return summed


def _arguments(emissions: Floats, chain: MarkovChain) -> tuple[Any, ...]:
    matrix = np.ascontiguousarray(chain.matrix, float)
    return emissions, chain.start, matrix, chain.offsets, chain.local, *widths(len(chain.start))


def posterior(emissions: Floats, chain: MarkovChain) -> Posterior:
    return Posterior(*_forward_backward(*_arguments(emissions, chain)))


def viterbi(emissions: Floats, chain: MarkovChain) -> Ints:
    return _viterbi(*_arguments(emissions, chain))


def expected_counts(found: Posterior, chain: MarkovChain) -> tuple[Floats, Floats]:
    """The expected steps between the states of a uniform chain, and starts in each."""
    k = len(chain.start)
    steps = _outer_sum(found.forward, found.ahead, widths(k)[1])[:k, :k] * chain.matrix
    return steps, found.states[chain.offsets[:-1], :k].sum(axis=0)
