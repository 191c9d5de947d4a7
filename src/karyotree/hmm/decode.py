"""Forward-backward and Viterbi for one cell. The chain restarts on each chromosome."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from karyotree.model.arrays import Floats, Ints
from karyotree.model.jit import kernel
from karyotree.model.simd import best_step, matrix_times, times_matrix


@dataclass(frozen=True)
class MarkovChain:
    """Bin i is entered by the transition matrix `matrices[entered_by[i]]`."""

    start: Floats
    matrices: Floats
    entered_by: Ints
    offsets: Ints

    @staticmethod
    def uniform(start: Floats, matrix: Floats, offsets: Ints) -> "MarkovChain":
        return MarkovChain(start, matrix[None], np.zeros(offsets[-1], np.int64), offsets)


@dataclass(frozen=True)
class Posterior:
    """A step from state a to b into bin i has `forward[i-1, a] M[a, b] ahead[i, b]`."""

    log_likelihood: float
    states: Floats
    forward: Floats
    ahead: Floats


# `width` is a tuple as long as the states are many: numba then knows the length of every loop.
@kernel(fastmath=True)
def _forward_backward(
    emissions: Floats,
    start: Floats,
    matrices: Floats,
    entered_by: Ints,
    offsets: Ints,
    width: tuple[int, ...],
) -> tuple[float, Floats, Floats, Floats]:
    n, k = len(emissions), len(width)
    forward, ahead, states = np.empty((n, k)), np.empty((n, k)), np.empty((n, k))
    inverse, row, total, product = np.empty(n), np.empty(k), 0.0, 1.0
    for c in range(len(offsets) - 1):
        for i in range(offsets[c], offsets[c + 1]):
            m, norm = entered_by[i], 0.0
            if i > offsets[c]:
                times_matrix(row, forward, i - 1, matrices, m, width)
            else:
                for b in range(k):
                    row[b] = start[b]
            for b in range(k):
                row[b] *= emissions[i, b]
                norm += row[b]
            inverse[i] = 1 / norm
            for b in range(k):
                forward[i, b] = row[b] * inverse[i]
            product *= norm
            if product < 1e-150:
                total, product = total + math.log(product), 1.0
        row[:] = 1
        for i in range(offsets[c + 1] - 1, offsets[c] - 1, -1):
            for b in range(k):
                states[i, b] = forward[i, b] * row[b]
            if i > offsets[c]:
                m = entered_by[i]
                for b in range(k):
                    ahead[i, b] = row[b] * emissions[i, b] * inverse[i]
                matrix_times(row, ahead, i, matrices, m, width)
            else:
                for b in range(k):
                    ahead[i, b] = 0
    return total + math.log(product), states, forward, ahead


@kernel(fastmath=True)
def _viterbi(
    emissions: Floats,
    start: Floats,
    matrices: Floats,
    entered_by: Ints,
    offsets: Ints,
    width: tuple[int, ...],
) -> Ints:
    n, k = len(emissions), len(width)
    best, path, row = np.empty((n, k)), np.empty(n, np.int16), np.empty(k)
    for c in range(len(offsets) - 1):
        for i in range(offsets[c], offsets[c + 1]):
            if i > offsets[c]:
                best_step(row, best, i - 1, matrices, entered_by[i], width)
            else:
                for b in range(k):
                    row[b] = start[b]
            total = 0.0
            for b in range(k):
                row[b] *= emissions[i, b]
                total += row[b]
            for b in range(k):
                best[i, b] = row[b] * (1 / total)
        for i in range(offsets[c + 1] - 1, offsets[c] - 1, -1):
            largest = -1.0
            for a in range(k):
                step = (
                    matrices[entered_by[i + 1], a, path[i + 1]] if i + 1 < offsets[c + 1] else 1.0
                )
                if best[i, a] * step > largest:
                    largest, path[i] = best[i, a] * step, a
    return path


def _arguments(emissions: Floats, chain: MarkovChain) -> tuple[Any, ...]:
    matrices, width = np.ascontiguousarray(chain.matrices, float), (0,) * len(chain.start)
    return emissions, chain.start, matrices, chain.entered_by, chain.offsets, width


def posterior(emissions: Floats, chain: MarkovChain) -> Posterior:
    return Posterior(*_forward_backward(*_arguments(emissions, chain)))


def viterbi(emissions: Floats, chain: MarkovChain) -> Ints:
    return _viterbi(*_arguments(emissions, chain))
