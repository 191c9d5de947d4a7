"""The branch lengths (t1, t2, t3) of one pair of cells.

One pass at a first guess finds which of the pair's states matter. The fit then sees only those.
"""

from dataclasses import dataclass

import numpy as np

from karyotree.hmm import lattice as sparse
from karyotree.hmm.bfgs import Optimum, maximise
from karyotree.hmm.branches import Branches, steps_of
from karyotree.hmm.decode import posterior
from karyotree.hmm.emissions import Observations
from karyotree.hmm.pooled import Pooled
from karyotree.model.arrays import Bools, Floats, Ints

_SHORTEST = 1e-8  # a branch of length 0 would make some steps impossible
_TOLERANCE = 0.005  # log-likelihood; a tenth of a standard error
_SAME_BOUNDARY = 3  # bins
_FOLLOWED = 0.01  # times `pruning`: the posterior of a path that the first pass follows back
_RARE_STEP = 3e-4  # a step that is expected less often is left out of the fit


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


class Pair:
    def __init__(self, branches: Branches, a: Cell, b: Cell, opens: Bools, pruning: float) -> None:
        k = self.states = branches.states
        self.branches, self.a, self.b, self.bins = branches, a, b, len(opens)
        self._guess = self._first_guess()
        wide, rough = (
            sparse.join(a.live, b.live, opens, k, pruning),
            branches.rough_chain(self._guess),
        )
        whole, _, _, weight = sparse.forward_backward(wide, *rough, pruning * _FOLLOWED)
        self.lattice = sparse.narrow(wide, weight, pruning)
        part, _, by_matrix, _ = sparse.forward_backward(self.lattice, *rough, 0.0)
        expected = by_matrix * rough[1]
        taken = expected > _RARE_STEP * bool(pruning)
        self.steps = steps_of(taken, k)
        # What was left out hardly depends on the lengths, so it counts as at the guess.
        left_out = whole - part + float(expected.sum(where=~taken))
        self._constant = left_out + a.log_scale + b.log_scale
        self._chain = np.empty(k * k), np.zeros((k * k, k * k))
        self._latest: tuple[list[float], Floats] | None = None

    def log_likelihood(self, times: Floats) -> tuple[float, Floats]:
        """The value at (t1, t2, t3), and its exact gradient."""
        joint = self.branches.chain(times, self.steps, *self._chain)
        value, by_start, by_matrix, weight = sparse.forward_backward(
            self.lattice, *self._chain, 0.0
        )
        self._latest = times.tolist(), weight
        return value + self._constant, self.branches.gradient(
            joint, self.steps, by_start, by_matrix
        )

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
            objective, np.sqrt(self._guess), 4 * events_per_time * np.eye(3), _TOLERANCE
        )
        return Optimum(found.point**2 + _SHORTEST, found.value, found.converged)

    def decode(self, times: Floats, viterbi: bool) -> Floats:
        """2 by bins: both cells' states on the best path, or their posterior means."""
        if self._latest is None or self._latest[0] != times.tolist():
            self.log_likelihood(times)
        assert self._latest is not None
        weight = sparse.best_path(self.lattice, *self._chain) if viterbi else self._latest[1]
        return sparse.mean_states(self.lattice, weight, self.states, self.bins)
