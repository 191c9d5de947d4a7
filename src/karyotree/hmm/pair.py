"""The branch lengths (t1, t2, t3) of one pair of cells.

Two adjacent bins evolve together for t1, then apart for t2 and t3:

    F[(a, a'), (b, b')] = sum over z of P(t1)[(2, 2), z] P(t2)[z, (a, a')] P(t3)[z, (b, b')]

Q is symmetric, so one eigendecomposition gives every P(t) and its derivative, and only the
columns that a pair's lattice uses are computed.
"""

from dataclasses import dataclass

import numpy as np

from karyotree.hmm import lattice as sparse
from karyotree.hmm.bfgs import Optimum, maximise
from karyotree.hmm.decode import posterior
from karyotree.hmm.emissions import Observations
from karyotree.hmm.pooled import Pooled
from karyotree.hmm.process import NORMAL_STATE, TINY, Rates, rate_matrix
from karyotree.model.arrays import Bools, Floats, Ints

_SHORTEST = 1e-8  # a branch of length 0 would make some steps impossible
_TOLERANCE = 0.005  # log-likelihood; a tenth of a standard error
_SAME_BOUNDARY = 3  # bins


class Spectrum:
    """The eigendecomposition of Q. Its columns are the steps (a, a'), then their sums over a'."""

    def __init__(self, states: int, rates: Rates) -> None:
        self.states = states
        values, self.vectors = np.linalg.eigh(rate_matrix(states, rates))
        self.values = np.minimum(values, 0)
        self.columns = np.hstack([np.eye(states**2), np.repeat(np.eye(states), states, axis=0)])
        self.rotated = self.vectors.T @ self.columns


class _Branch:
    """Some columns of P(t)."""

    def __init__(self, spectrum: Spectrum, columns: Ints) -> None:
        self.spectrum = spectrum
        self.at_zero = np.ascontiguousarray(spectrum.columns[:, columns])
        self.rotated = np.ascontiguousarray(spectrum.rotated[:, columns])

    def at(self, time: float) -> Floats:
        # With expm1, the small probabilities of a short branch keep their precision.
        moved = np.expm1(self.spectrum.values * time)[:, None] * self.rotated
        return np.maximum(self.at_zero + self.spectrum.vectors @ moved, 0)

    def derivative(self, time: float, by_columns: Floats) -> float:
        """The chain rule, from a derivative by these columns to one by `time`."""
        values = self.spectrum.values
        rotated = np.einsum("ij,ij->i", self.spectrum.vectors.T @ by_columns, self.rotated)
        return float(rotated @ (values * np.exp(values * time)))


@dataclass(frozen=True)
class Cell:
    """What a pair needs of each cell."""

    live: sparse.Live
    log_scale: float
    time: float
    changes: Ints


def prepare(data: Observations, pooled: Pooled, cell: int, pruning: float) -> Cell:
    emissions, log_scale = data.emissions(cell)
    chain = pooled.chain_of(cell, data.matrix.bins.offsets)
    found = posterior(emissions, chain)
    stay = (found.forward[:-1] * found.ahead[1:]) @ np.diag(chain.matrices[0])
    change = np.where(data.matrix.bins.first, 0, 1 - np.append(1, stay))
    live = sparse.live_states(found.states, emissions, change, pruning)
    changes = np.flatnonzero(np.diff(pooled.calls[cell] + data.shift))
    return Cell(live, log_scale, float(pooled.time[cell]), changes)


def _ranked(values: Ints) -> tuple[Ints, Ints]:
    """The distinct values and each one's rank among them, without sorting."""
    present = np.bincount(values) > 0
    return np.flatnonzero(present), (np.cumsum(present) - 1)[values]


class Pair:
    def __init__(self, spectrum: Spectrum, a: Cell, b: Cell, opens: Bools, pruning: float) -> None:
        k = self.states = spectrum.states
        self.a, self.b, self.bins = a, b, len(opens)
        self.lattice = sparse.join(a.live, b.live, opens, k, pruning)
        self.steps = np.flatnonzero(sparse.possible_steps(self.lattice))
        self.source, target = np.divmod(self.steps, k * k)
        used_a, row = _ranked(self.source // k * k + target // k)
        used_b, column = _ranked(self.source % k * k + target % k)
        self.entries = row * (len(used_b) + k) + column
        marginals = k * k + np.arange(k)
        self.trunk = _Branch(spectrum, np.array([NORMAL_STATE * k + NORMAL_STATE]))
        self.to_a = _Branch(spectrum, np.append(used_a, marginals))
        self.to_b = _Branch(spectrum, np.append(used_b, marginals))
        self._matrix = np.zeros((k * k, k * k))
        self._latest: tuple[Floats, Floats, Floats] | None = None

    def log_likelihood(self, times: Floats) -> tuple[float, Floats]:
        """The value at (t1, t2, t3), and its exact gradient."""
        k = self.states
        ancestor, to_a, to_b = (
            self.trunk.at(times[0]),
            self.to_a.at(times[1]),
            self.to_b.at(times[2]),
        )
        joint = (ancestor * to_a).T @ to_b
        start = joint[-k:, -k:].ravel() + TINY
        leaving = start[self.source]
        steps = (joint.ravel()[self.entries] + TINY**2) / leaving
        self._matrix.ravel()[self.steps] = steps
        value, by_start, by_matrix, weight = sparse.forward_backward(
            self.lattice, start, self._matrix
        )
        self._latest = times, start, weight

        by_step = by_matrix.ravel()[self.steps] / leaving
        by_joint = np.zeros(joint.shape)
        by_joint.ravel()[self.entries] = by_step
        by_start -= np.bincount(self.source, by_step * steps, k * k)
        by_joint[-k:, -k:] = by_start.reshape(k, k)
        through_a = to_b @ by_joint.T
        gradient = [
            self.trunk.derivative(times[0], np.einsum("ij,ij->i", to_a, through_a)[:, None]),
            self.to_a.derivative(times[1], ancestor * through_a),
            self.to_b.derivative(times[2], ancestor * (to_a @ by_joint)),
        ]
        return value + self.a.log_scale + self.b.log_scale, np.array(gradient)

    def _first_guess(self) -> Floats:
        """The trunk takes the share of the boundaries that both cells have."""
        fewer, more = sorted((self.a.changes, self.b.changes), key=len)
        near = np.searchsorted(more, fewer + _SAME_BOUNDARY, "right") - np.searchsorted(
            more, fewer - _SAME_BOUNDARY
        )
        share = (np.count_nonzero(near) + 0.5) / (len(fewer) + 2)
        trunk = share * min(self.a.time, self.b.time)
        return np.array([trunk, self.a.time - trunk, self.b.time - trunk])

    def fit(self) -> Optimum:
        """BFGS on the roots of the lengths: they need no bounds, and are all equally certain."""

        def objective(roots: Floats) -> tuple[float, Floats]:
            value, gradient = self.log_likelihood(roots**2 + _SHORTEST)
            return value, 2 * roots * gradient

        events_per_time = (len(self.a.changes) + len(self.b.changes) + 2) / (
            self.a.time + self.b.time
        )
        found = maximise(
            objective, np.sqrt(self._first_guess()), 4 * events_per_time * np.eye(3), _TOLERANCE
        )
        return Optimum(found.point**2 + _SHORTEST, found.value, found.converged)

    def decode(self, times: Floats, viterbi: bool) -> Floats:
        """2 by bins: both cells' states on the best path, or their posterior means."""
        if self._latest is None or not np.array_equal(self._latest[0], times):
            self.log_likelihood(times)
        assert self._latest is not None
        _, start, weight = self._latest
        if viterbi:
            weight = sparse.best_path(self.lattice, start, self._matrix)
        return sparse.mean_states(self.lattice, weight, self.states, self.bins)
