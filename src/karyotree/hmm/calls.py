"""The recommended calls: each cell's HMM, with a boundary made cheap where relatives have one.

The rate of a change at each bin is learnt in turns from the other cells' posteriors, the
nearest cells above all. A cell's own posterior never enters its own rates, so it cannot talk
itself into an event. Everywhere else a lower, private rate remains, so an event of one cell
survives if its own reads support it.
"""

from itertools import pairwise

import numpy as np
from scipy import sparse

from karyotree.hmm.boundaries import find_boundaries, reconcile
from karyotree.hmm.decode import MarkovChain, Posterior, posterior, viterbi
from karyotree.hmm.pooled import Pooled
from karyotree.hmm.settings import CallSettings
from karyotree.model.arrays import Floats, Ints
from karyotree.model.jit import kernel
from karyotree.model.matrix import CellMatrix
from karyotree.model.notes import method, progress

_TURNS = 4
_KINDS = 4  # of change: by -2 or more, -1, +1, +2 or more
_FROM_NEAREST, _FROM_ALL = 0.7, 0.25
_FIRST_PRIVATE, _LEAST_PRIVATE = 0.2, 0.02  # the share of changes that no other cell has
_NEGLIGIBLE = 2e-3


def _kinds(states: int) -> Ints:
    """The kind of each change of state, and -1 for none."""
    change = np.clip(np.arange(states) - np.arange(states)[:, None], -2, 2)
    return np.array([0, 1, -1, 2, 3])[change + 2]


@kernel(fastmath=True)
def _change_probabilities(
    forward: Floats, ahead: Floats, matrices: Floats, entered_by: Ints, kinds: Ints
) -> Floats:
    n, k = forward.shape
    out = np.zeros((n, _KINDS), np.float32)
    for i in range(1, n):
        m, stay = entered_by[i], 0.0
        for a in range(k):
            stay += forward[i - 1, a] * matrices[m, a, a] * ahead[i, a]
        if stay < 1 - _NEGLIGIBLE:
            for a in range(k):
                for b in range(k):
                    if a != b:
                        out[i, kinds[a, b]] += forward[i - 1, a] * matrices[m, a, b] * ahead[i, b]
    return out


@kernel(fastmath=True)
def _with_shared_rates(private: Floats, rates: Floats, kinds: Ints) -> tuple[Floats, Ints]:
    """A transition matrix for each bin with a shared rate, after the one for all other bins."""
    k, entered_by, used = len(private), np.zeros(len(rates), np.int64), 0
    for i in range(len(rates)):
        if rates[i, 0] + rates[i, 1] + rates[i, 2] + rates[i, 3] > _NEGLIGIBLE / 4:
            used += 1
            entered_by[i] = used
    matrices = np.empty((used + 1, k, k))
    for a in range(k):
        for b in range(k):
            matrices[0, a, b] = private[a, b]
    for i, m in enumerate(entered_by):
        if m:
            stay = max(1 - (rates[i, 0] + rates[i, 1] + rates[i, 2] + rates[i, 3]), 0.02)
            for change in range(1, k):
                # Of the large changes, each further copy is less likely.
                up = rates[i, kinds[0, change]] / max(change - 1, 1)
                down = rates[i, kinds[change, 0]] / max(change - 1, 1)
                for a in range(k - change):
                    matrices[m, a, a + change] = private[a, a + change] + up
                    matrices[m, a + change, a] = private[a + change, a] + down
            for a in range(k):
                matrices[m, a, a] = private[a, a] * stay
    return matrices, entered_by


def _changes_of(found: Posterior, chain: MarkovChain, kinds: Ints) -> sparse.csr_array:
    dense = _change_probabilities(
        found.forward, found.ahead, chain.matrices, chain.entered_by, kinds
    ).ravel()
    at = np.flatnonzero(dense > _NEGLIGIBLE)
    return sparse.csr_array((dense[at], at, [0, len(at)]), shape=(1, dense.size))


class _SharedRates:
    """`changes` is cells by (bin, kind): the probability that a cell changes so there."""

    def __init__(self, changes: sparse.csr_array, relatives: Ints) -> None:
        self.changes, self.relatives = changes, relatives
        self.total = np.asarray(changes.sum(axis=0, dtype=np.float64)).ravel()
        weights = 1 / np.arange(1, relatives.shape[1] + 1)
        self.weights = _FROM_NEAREST * weights / weights.sum()

    def of(self, cell: int) -> Floats:
        each = _FROM_ALL / (len(self.relatives) - 1)
        rates, changes = self.total * each, self.changes
        for other, weight in zip(
            [cell, *self.relatives[cell]], [-each, *self.weights], strict=True
        ):
            row = slice(changes.indptr[other], changes.indptr[other + 1])
            rates[changes.indices[row]] += weight * changes.data[row]
        return np.maximum(rates, 0).reshape(-1, _KINDS)


def _private_share(changes: sparse.csr_array, shared: _SharedRates, share: float) -> float:
    """One EM update: how much of the cells' changes the private rate explains."""
    private = 0.0
    for cell, (first, last) in enumerate(pairwise(changes.indptr)):
        found, at = changes.data[first:last], changes.indices[first:last]
        # Nearly all changes are of two of the four kinds.
        rate = share * 2 * found.sum() / changes.shape[1]
        private += found @ (rate / (rate + shared.of(cell).ravel()[at]))
    return max(float(private / max(changes.sum(), 1)), _LEAST_PRIVATE)


def _private(own: MarkovChain, share: float) -> Floats:
    matrix = own.matrices[0] * share
    np.fill_diagonal(matrix, 1 - matrix.sum(axis=1) + np.diag(matrix))
    return matrix


def _changes_in(paths: Ints, first: np.ndarray, kinds: Ints) -> sparse.csr_array:
    cell, at = np.nonzero((paths[:, 1:] != paths[:, :-1]) & ~first[1:])
    column = (at + 1) * _KINDS + kinds[paths[cell, at], paths[cell, at + 1]]
    return sparse.csr_array(
        (np.ones(len(at)), (cell, column)), shape=(len(paths), len(first) * _KINDS)
    )


def shared_calls(matrix: CellMatrix, pooled: Pooled, settings: CallSettings) -> Ints:
    """Normal cells without any event keep their single-cell calls."""
    altered = np.array([(row != matrix.normal_profile).any() for row in pooled.calls])
    tumour = np.flatnonzero(altered | ~matrix.is_normal)
    if len(tumour) < 2 or not settings.share_boundaries:
        return pooled.calls
    method(
        "Cells were then decoded again, with a change of copy number made likelier where their "
        f"{settings.relatives} nearest cells have one."
    )
    data, offsets, first = pooled.observations(matrix), matrix.bins.offsets, matrix.bins.first
    nearest = (
        pooled.nearest_among if matrix.is_normal[tumour].any() else pooled.nearest_tumour_cells
    )
    relatives, kinds = nearest(tumour, settings.relatives), _kinds(pooled.states)
    shared: _SharedRates | None = None
    private, passive = _FIRST_PRIVATE, matrix.is_passive[tumour]
    teaching = sparse.diags_array((~passive | passive.all()).astype(np.float32), format="csr")

    def chain_of(index: int) -> MarkovChain:
        own = pooled.chain_of(tumour[index], offsets)
        if shared is None:
            return own
        return MarkovChain(
            own.start, *_with_shared_rates(_private(own, private), shared.of(index), kinds), offsets
        )

    for turn in range(_TURNS):
        rows = []
        for index in progress(range(len(tumour)), f"cells in turn {turn + 1} of {_TURNS + 2}"):
            chain = chain_of(index)
            rows.append(
                _changes_of(posterior(data.emissions(tumour[index])[0], chain), chain, kinds)
            )
        shared = _SharedRates(teaching @ sparse.vstack(rows, format="csr"), relatives)
        private = _private_share(shared.changes, shared, private)

    paths = np.empty((len(tumour), len(matrix.bins)), np.int16)
    for turn in range(_TURNS, _TURNS + 2):
        boundaries = []
        for index in progress(range(len(tumour)), f"cells in turn {turn + 1} of {_TURNS + 2}"):
            emissions = data.emissions(tumour[index])[0]
            paths[index] = viterbi(emissions, chain_of(index))
            boundaries.append(find_boundaries(paths[index], emissions, first))
        reconcile(paths, boundaries)
        shared = _SharedRates(teaching @ _changes_in(paths, first, kinds), relatives)
    calls = pooled.calls.copy()
    calls[tumour] = data.copies(paths)
    return calls
