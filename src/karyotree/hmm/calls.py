"""The recommended calls: each cell's HMM, with a boundary made cheap where relatives have one.

The rate of a change at each bin is learnt in turns from the other cells' posteriors, the
nearest cells above all. A cell's own posterior never enters its own rates, so it cannot talk
itself into an event. Everywhere else a lower, private rate remains, so an event of one cell
survives if its own reads support it.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from scipy import sparse

from karyotree.hmm.boundaries import REACH, Boundaries, find_boundaries, reconcile
from karyotree.hmm.decode import MarkovChain, Posterior, posterior, viterbi
from karyotree.hmm.pooled import Pooled
from karyotree.hmm.settings import CallSettings
from karyotree.model.arrays import Bools, Floats, Ints
from karyotree.model.jit import kernel
from karyotree.model.matrix import CellMatrix
from karyotree.model.notes import method, progress
from karyotree.model.shards import Shard

_TURNS = 4
_KINDS = 4  # of change: by -2 or more, -1, +1, +2 or more
_FROM_NEAREST, _FROM_ALL = 0.7, 0.25
_FIRST_PRIVATE, _LEAST_PRIVATE = 0.2, 0.02  # the share of changes that no other cell has
_NEGLIGIBLE = 2e-3
BLOCK = 2000  # cells that learn from each other; more would place no boundary better
_KEPT_BYTES = 450e6  # of emissions, which every turn needs again
_LEAST_SINGLE = 1e-37  # the smallest emission that single precision holds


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


def _changes_of(found: Posterior, chain: MarkovChain, kinds: Ints) -> tuple[Ints, Floats]:
    """The (bin, kind) of each change that is not negligible, and its probability."""
    dense = _change_probabilities(
        found.forward, found.ahead, chain.matrices, chain.entered_by, kinds
    ).ravel()
    at = np.flatnonzero(dense > _NEGLIGIBLE)
    return at, dense[at]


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
        return np.maximum(rates, 0, out=rates).reshape(-1, _KINDS)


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


@dataclass(frozen=True)
class SharedPaths:
    """The states of some `cells`, and their boundaries: `sizes[i]` of them for the i-th cell."""

    shard: Shard
    cells: Ints
    paths: Ints
    sizes: Ints
    at: Ints
    rises: Bools
    fit: Floats

    def boundaries(self) -> list[Boundaries]:
        ends = np.cumsum(self.sizes)
        parts = map(slice, ends - self.sizes, ends)
        return [Boundaries(self.at[part], self.rises[part], self.fit[part]) for part in parts]


def _cells_to_decode(matrix: CellMatrix, pooled: Pooled, settings: CallSettings) -> Ints:
    """Normal cells without any event keep their single-cell calls."""
    altered = np.array([(row != matrix.normal_profile).any() for row in pooled.calls])
    cells = np.flatnonzero(altered | ~matrix.is_normal)
    return cells if len(cells) > 1 and settings.share_boundaries else cells[:0]


def _decode_block(
    matrix: CellMatrix, pooled: Pooled, cells: Ints, relatives: Ints
) -> tuple[Ints, list[Boundaries]]:
    data, offsets, first = pooled.observations(matrix), matrix.bins.offsets, matrix.bins.first
    shared: _SharedRates | None = None
    private, passive, kinds = _FIRST_PRIVATE, matrix.is_passive[cells], _kinds(pooled.states)
    teaching = sparse.diags_array((~passive | passive.all()).astype(np.float32), format="csr")
    own_chains = [pooled.chain_of(cell, offsets) for cell in cells[:1]]
    own_chains += [
        replace(pooled.chain_of(cell, offsets), entered_by=own_chains[0].entered_by)
        for cell in cells[1:]
    ]
    kept: dict[int, Floats] = {}

    def emissions_of(index: int) -> Floats:
        if (emissions := kept.get(index)) is None:
            exact = data.emissions(cells[index])[0]
            emissions = np.maximum(exact, _LEAST_SINGLE * (exact > 0)).astype(np.float32)
            if len(kept) * emissions.nbytes < _KEPT_BYTES:
                kept[index] = emissions
        return emissions.astype(np.float64)

    def chain_of(index: int) -> MarkovChain:
        own = own_chains[index]
        if shared is None:
            return own
        return MarkovChain(
            own.start, *_with_shared_rates(_private(own, private), shared.of(index), kinds), offsets
        )

    for turn in range(_TURNS):
        rows = []
        for index in progress(range(len(cells)), f"cells in turn {turn + 1} of {_TURNS + 2}"):
            chain = chain_of(index)
            rows.append(_changes_of(posterior(emissions_of(index), chain), chain, kinds))
        at, chances = (np.concatenate(part) for part in zip(*rows, strict=True))
        ends = np.cumsum([0, *(len(row[0]) for row in rows)])
        changes = sparse.csr_array((chances, at, ends), shape=(len(cells), len(first) * _KINDS))
        shared = _SharedRates(teaching @ changes, relatives)
        private = _private_share(shared.changes, shared, private)

    paths = np.empty((len(cells), len(matrix.bins)), np.int16)
    boundaries: list[Boundaries] = []
    for turn in range(_TURNS, _TURNS + 2):
        if boundaries:
            reconcile(paths, boundaries)
            shared = _SharedRates(teaching @ _changes_in(paths, first, kinds), relatives)
        boundaries = []
        for index in progress(range(len(cells)), f"cells in turn {turn + 1} of {_TURNS + 2}"):
            emissions = emissions_of(index)
            paths[index] = viterbi(emissions, chain_of(index))
            boundaries.append(find_boundaries(paths[index], emissions, first))
    return paths, boundaries


def shared_paths(
    matrix: CellMatrix, pooled: Pooled, settings: CallSettings, shard: Shard, most: int = BLOCK
) -> SharedPaths:
    """One shard of the blocks of like cells. The blocks do not depend on the number of shards."""
    cells = _cells_to_decode(matrix, pooled, settings)
    blocks = pooled.blocks_of(cells, most) if len(cells) else []
    blocks, paths, found = blocks[shard.of(len(blocks))], [pooled.calls[:0]], []
    for block in blocks:
        whole = np.array_equal(block, np.flatnonzero(~matrix.is_normal))
        nearest = pooled.nearest_tumour_cells if whole else pooled.nearest_among
        states, boundaries = _decode_block(
            matrix, pooled, block, nearest(block, settings.relatives)
        )
        paths.append(states)
        found += boundaries
    none = Boundaries(cells[:0], np.zeros(0, bool), np.zeros((0, 2 * REACH + 1), np.float32))
    return SharedPaths(
        shard,
        np.concatenate([cells[:0], *blocks]),
        np.concatenate(paths),
        np.array([len(each.at) for each in found], np.int64),
        *(np.concatenate(part) for part in zip(none, *found, strict=True)),
    )


def shared_calls(
    matrix: CellMatrix, pooled: Pooled, settings: CallSettings, parts: Sequence[SharedPaths] = ()
) -> Ints:
    """The calls of all cells, from all shards' `parts` if there are some."""
    parts = parts or [shared_paths(matrix, pooled, settings, Shard())]
    if not len(cells := np.concatenate([part.cells for part in parts])):
        return pooled.calls
    method(
        "Cells were then decoded again, with a change of copy number made likelier where their "
        f"{settings.relatives} nearest cells have one."
    )
    paths = np.concatenate([part.paths for part in parts])
    # Over all blocks at once, so that an event has the same ends in each.
    reconcile(paths, [each for part in parts for each in part.boundaries()])
    calls = pooled.calls.copy()
    calls[cells] = pooled.observations(matrix).copies(paths)
    return calls
