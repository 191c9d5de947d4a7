"""The recommended calls: each cell's HMM, with a boundary made cheap where relatives have one.

The rate of a change at each bin is learnt in turns from the other cells' posteriors, the
nearest cells above all. A cell's own posterior never enters its own rates, so it cannot talk
itself into an event. Everywhere else a lower, private rate remains, so an event of one cell
survives if its own reads support it.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from karyotree.hmm.boundaries import REACH, Boundaries, find_boundaries, reconciled
from karyotree.hmm.decode import MarkovChain, posterior, viterbi
from karyotree.hmm.pooled import Pooled
from karyotree.hmm.settings import BLOCK, CallSettings
from karyotree.hmm.sharing import (
    SharedRates,
    changes_in,
    changes_of,
    private_share,
    shared_rates,
    with_shared_rates,
)
from karyotree.model.arrays import Bools, Floats, Ints
from karyotree.model.jit import kernel
from karyotree.model.matrix import CellMatrix
from karyotree.model.notes import method, progress
from karyotree.model.rows import mapped, replaced, stacked
from karyotree.model.shards import Shard

_TURNS = 4
_FIRST_PRIVATE = 0.2  # the share of changes that no other cell has
_KEPT_BYTES = 450e6  # of emissions, which every turn needs again
_LEAST_SINGLE = 1e-37  # the smallest emission that single precision holds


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


@kernel
def _round_to_single(emissions: Floats, kept: Floats) -> None:
    """In place, so that a cell gets the same calls whether or not there is room in `kept`."""
    for i in range(len(emissions)):
        emissions[i] = np.float32(max(emissions[i], _LEAST_SINGLE * (emissions[i] > 0)))
    for i in range(len(kept)):
        kept[i] = emissions[i]


def _decode_block(
    matrix: CellMatrix, pooled: Pooled, cells: Ints, relatives: Ints
) -> tuple[Ints, list[Boundaries]]:
    data, offsets, first = pooled.observations(matrix), matrix.bins.offsets, matrix.bins.first
    shared: SharedRates | None = None
    private, passive = _FIRST_PRIVATE, matrix.is_passive[cells]
    is_shared, own = ~passive | passive.all(), [pooled.chain_of(cell, offsets) for cell in cells]
    shape = len(first), pooled.states
    kept = np.empty((min(len(cells), int(_KEPT_BYTES / 4 / np.prod(shape))), *shape), np.float32)

    def emissions_of(index: int) -> Floats:
        if shared is not None and index < len(kept):
            return kept[index].astype(np.float64)
        emissions = data.emissions(cells[index])[0]
        _round_to_single(emissions.ravel(), kept[index : index + 1].ravel())
        return emissions

    def chain_of(index: int) -> MarkovChain:
        return (
            own[index] if shared is None else with_shared_rates(own[index], private, shared, index)
        )

    for turn in range(_TURNS):
        changes = []
        for index in progress(range(len(cells)), f"cells in turn {turn + 1} of {_TURNS + 2}"):
            chain = chain_of(index)
            changes.append(changes_of(posterior(emissions_of(index), chain), chain))
        shared = shared_rates(changes, is_shared, relatives, len(first))
        private = private_share(shared, private)

    paths: Ints = np.empty((len(cells), len(matrix.bins)), np.int16)
    boundaries: list[Boundaries] = []
    for turn in range(_TURNS, _TURNS + 2):
        if boundaries:
            paths = reconciled(paths, boundaries)
            changes = [changes_in(path, first) for path in paths]
            shared = shared_rates(changes, is_shared, relatives, len(first))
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
    blocks = pooled.blocks_to_decode(matrix, most) if settings.share_boundaries else []
    blocks, paths, found = blocks[shard.of(len(blocks))], [pooled.calls[:0]], []
    no_cells = np.zeros(0, np.int64)
    for block in blocks:
        whole = np.array_equal(block, np.flatnonzero(~matrix.is_normal))
        nearest = pooled.nearest_tumour_cells if whole else pooled.nearest_among
        states, boundaries = _decode_block(
            matrix, pooled, block, nearest(block, settings.relatives)
        )
        paths.append(states)
        found += boundaries
    none = Boundaries(no_cells, np.zeros(0, bool), np.zeros((0, 2 * REACH + 1), np.float32))
    return SharedPaths(
        shard,
        np.concatenate([no_cells, *blocks]),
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
    paths = stacked([part.paths for part in parts])
    # Over all blocks at once, so that an event has the same ends in each.
    paths = reconciled(paths, [each for part in parts for each in part.boundaries()])
    return replaced(pooled.calls, cells, mapped(paths, pooled.observations(matrix).copies))
