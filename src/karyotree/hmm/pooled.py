"""What the single-cell fits of a whole sample say together. Later stages start from it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from karyotree.hmm.decode import MarkovChain
from karyotree.hmm.emissions import Observations
from karyotree.hmm.process import Rates, chain
from karyotree.hmm.settings import BLOCK
from karyotree.hmm.single import SingleFits
from karyotree.model.arrays import Array, Floats, Ints
from karyotree.model.depth import DepthModel
from karyotree.model.matrix import CellMatrix
from karyotree.model.rows import each_row, held_if_small, mapped, picked, stacked
from karyotree.profiles.neighbours import as_points, nearest, similar_blocks

_WINDOWS, _NEAREST_KEPT = 1500, 30


@dataclass(frozen=True)
class Pooled:
    """The median `rates` of the tumour cells, and each cell's `time` from a normal cell.

    `nearest` is `nearest_among` the tumour cells, and `blocks` the `blocks_to_decode`. Many jobs
    use them, so they are stored.
    """

    depth: DepthModel
    states: int
    robust: bool
    rates: Rates
    time: Floats
    calls: Ints
    nearest: Ints | None = None
    blocks: list[Ints] | None = None

    def observations(self, matrix: CellMatrix) -> Observations:
        return Observations(matrix, self.depth, self.states, self.robust)

    def chain_of(self, cell: int, offsets: Ints) -> MarkovChain:
        return MarkovChain.uniform(*chain(self.states, self.rates, float(self.time[cell])), offsets)

    def nearest_among(self, cells: Ints, count: int) -> Ints:
        """For each of `cells`, the nearest others by Euclidean distance, as positions in it."""
        return nearest(self._points(cells), count)[0]

    def blocks_to_decode(self, matrix: CellMatrix, most: int = BLOCK) -> list[Ints]:
        """Blocks of like cells. Normal cells without any event are in none."""
        if self.blocks is not None and most == BLOCK:
            return self.blocks
        altered = each_row(self.calls, lambda block: (block != matrix.normal_profile).any(axis=1))
        if len(cells := np.flatnonzero(altered | ~matrix.is_normal)) <= most:
            return [cells] if len(cells) > 1 else []
        return [cells[rows] for rows in similar_blocks(self._points(cells), most)]

    def _points(self, cells: Ints) -> Floats:
        return as_points(picked(self.calls, cells), _WINDOWS)

    def nearest_tumour_cells(self, tumour: Ints, count: int) -> Ints:
        if self.nearest is not None and count <= self.nearest.shape[1]:
            return self.nearest[:, :count]
        return self.nearest_among(tumour, count)


def pool(data: Observations, parts: Sequence[SingleFits]) -> Pooled:
    time, beta, gamma, rescale = (
        np.concatenate([getattr(part, name) for part in parts])
        for name in ("time", "beta", "gamma", "rescale")
    )
    calls = held_if_small(stacked([part.calls for part in parts]))
    tumour = ~data.matrix.is_normal | data.matrix.is_normal.all()
    rates = Rates(float(np.median(beta[tumour])), float(np.median(gamma[tumour])))
    depth = replace(data.depth, scale=data.depth.scale * rescale)
    pooled = Pooled(depth, data.states, data.robust, rates, time, calls)
    near = pooled.nearest_among(np.flatnonzero(~data.matrix.is_normal), _NEAREST_KEPT)
    return replace(pooled, nearest=near, blocks=pooled.blocks_to_decode(data.matrix))


def corrected_counts(matrix: CellMatrix, depth: DepthModel) -> CellMatrix:
    """Counts on the scale of copy numbers."""

    def corrected(counts: Array, cells: Ints) -> Floats:
        values = np.empty(counts.shape, np.float32)
        for row, cell in enumerate(cells):
            values[row] = counts[row] * (depth.unit / depth.per_copy(cell))
        return values

    return matrix.with_values(mapped(matrix.values, corrected, np.arange(len(matrix.cells))))
