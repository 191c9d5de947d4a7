"""The branch lengths (t1, t2, t3) of one pair of cells.

One pass at a first guess finds which of the pair's states matter. The fit then sees only those.
"""

from dataclasses import dataclass

import numpy as np

from karyotree.hmm.bfgs import Optimum, maximise
from karyotree.hmm.branches import Branches, terms_of
from karyotree.hmm.decode import posterior
from karyotree.hmm.emissions import Observations
from karyotree.hmm.graph import best_path, forward_backward, graph_of, mean_states, with_steps
from karyotree.hmm.lattice import Live, backward_pass, joined, live_states
from karyotree.hmm.pooled import Pooled
from karyotree.model.arrays import Bools, Floats, Ints
from karyotree.model.jit import kernel

_SHORTEST = 1e-8  # a branch of length 0 would make some steps impossible
_TOLERANCE = 0.005  # log-likelihood; a tenth of a standard error
_SAME_BOUNDARY = 3  # bins
_RARE_STEP = 3e-4  # a step that is expected less often is left out of the fit


@dataclass(frozen=True)
class Cell:
    """What a pair needs of each cell."""

    live: Live
    log_scale: float
    time: float
    changes: Ints


def prepare(data: Observations, pooled: Pooled, cell: int, pruning: float) -> Cell:
    emissions, log_scale = data.emissions(cell)
    bins = data.matrix.bins
    found = posterior(emissions, pooled.chain_of(cell, bins.offsets))
    live, of_tops = live_states(found.states, emissions, found.stays, bins.first, pruning)
    changes = np.flatnonzero(np.diff(pooled.calls[cell] + data.shift))
    return Cell(live, log_scale + of_tops, float(pooled.time[cell]), changes)


@kernel
def _near(fewer: Ints, more: Ints) -> int:
    """How many of the `fewer` boundaries have one of the others nearby."""
    count = at = 0
    for place in fewer:
        while at < len(more) and more[at] < place - _SAME_BOUNDARY:
            at += 1
        count += at < len(more) and more[at] <= place + _SAME_BOUNDARY
    return count


class Pair:
    def __init__(self, branches: Branches, a: Cell, b: Cell, opens: Bools, pruning: float) -> None:
        self.branches, self.a, self.b = branches, a, b
        self._guess = self._first_guess()
        start, matrix = branches.rough_chain(self._guess)
        lattice, whole = joined(a.live, b.live, opens, pruning, start, matrix)
        graph, expected = graph_of(
            lattice, backward_pass(lattice, matrix, pruning), matrix, pruning
        )
        self.graph = with_steps(graph, expected > _RARE_STEP * bool(pruning))
        self._terms, (left, entered) = (
            terms_of(self.graph.steps, branches.states),
            self.graph.steps.T,
        )
        # What was left out hardly depends on the lengths, so it counts as at the guess.
        part = forward_backward(
            self.graph, np.where(left < 0, start[entered], matrix[left, entered])
        )[0]
        self._constant = whole - part + a.log_scale + b.log_scale
        self._latest: tuple[list[float], Floats, Floats] | None = None

    def log_likelihood(self, times: Floats) -> tuple[float, Floats]:
        """The value at (t1, t2, t3), and its exact gradient."""
        chance, slope = self.branches.chances(times, self._terms)
        value, by_step, weight = forward_backward(self.graph, chance)
        self._latest = times.tolist(), chance, weight
        return value + self._constant, by_step.dot(slope)

    def _first_guess(self) -> Floats:
        """The trunk takes the share of the boundaries that both cells have."""
        fewer, more = sorted((self.a.changes, self.b.changes), key=len)
        trunk = (_near(fewer, more) + 0.5) / (len(fewer) + 2) * min(self.a.time, self.b.time)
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
            objective, np.sqrt(self._guess), np.full(3, 4 * events_per_time), _TOLERANCE
        )
        return Optimum(found.point**2 + _SHORTEST, found.value, found.converged)

    def decode(self, times: Floats, viterbi: bool) -> Floats:
        """2 by bins: both cells' states on the best path, or their posterior means."""
        if self._latest is None or self._latest[0] != times.tolist():
            self.log_likelihood(times)
        assert self._latest is not None
        weight = best_path(self.graph, self._latest[1]) if viterbi else self._latest[2]
        tops = self.a.live.top, self.b.live.top
        return mean_states(self.graph, weight, *tops, self.branches.states)
