"""What the single-cell fits of a whole sample say together. Later stages start from it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from karyotree.hmm.decode import MarkovChain
from karyotree.hmm.emissions import Observations
from karyotree.hmm.process import Rates, chain
from karyotree.hmm.single import SingleFits
from karyotree.model.arrays import Floats, Ints
from karyotree.model.depth import DepthModel
from karyotree.model.matrix import CellMatrix
from karyotree.profiles.neighbours import nearest, similar_blocks, window_means

_WINDOWS, _NEAREST_KEPT = 1500, 30


@dataclass(frozen=True)
class Pooled:
    """The median `rates` of the tumour cells, and each cell's `time` from a normal cell.

    `nearest` is `nearest_among` the tumour cells. Several steps use them, so they are stored.
    """

    depth: DepthModel
    states: int
    robust: bool
    rates: Rates
    time: Floats
    calls: Ints
    nearest: Ints | None = None

    def observations(self, matrix: CellMatrix) -> Observations:
        return Observations(matrix, self.depth, self.states, self.robust)

    def chain_of(self, cell: int, offsets: Ints) -> MarkovChain:
        return MarkovChain.uniform(*chain(self.states, self.rates, float(self.time[cell])), offsets)

    def nearest_among(self, cells: Ints, count: int) -> Ints:
        """For each of `cells`, the nearest others by Euclidean distance, as positions in it."""
        return nearest(self._points(cells), count)[0]

    def blocks_of(self, cells: Ints, most: int) -> list[Ints]:
        """The cells in blocks of like ones."""
        if len(cells) <= most:
            return [cells]
        return [cells[rows] for rows in similar_blocks(self._points(cells), most)]

    def _points(self, cells: Ints) -> Floats:
        return window_means(self.calls[cells], _WINDOWS)

    def nearest_tumour_cells(self, tumour: Ints, count: int) -> Ints:
        if self.nearest is not None and count <= self.nearest.shape[1]:
            return self.nearest[:, :count]
        return self.nearest_among(tumour, count)


def pool(data: Observations, parts: Sequence[SingleFits]) -> Pooled:
    calls, time, beta, gamma, rescale = (
        np.concatenate([getattr(part, name) for part in parts])
        for name in ("calls", "time", "beta", "gamma", "rescale")
    )
    tumour = ~data.matrix.is_normal | data.matrix.is_normal.all()
    rates = Rates(float(np.median(beta[tumour])), float(np.median(gamma[tumour])))
    depth = replace(data.depth, scale=data.depth.scale * rescale)
    pooled = Pooled(depth, data.states, data.robust, rates, time, calls)
    near = pooled.nearest_among(np.flatnonzero(~data.matrix.is_normal), _NEAREST_KEPT)
    return replace(pooled, nearest=near)


def corrected_counts(matrix: CellMatrix, depth: DepthModel) -> CellMatrix:
    """Counts on the scale of copy numbers."""
    values = np.empty(matrix.values.shape, np.float32)
    for cell, counts in enumerate(matrix.values):
        values[cell] = counts * (depth.unit / depth.per_copy(cell))
    return matrix.with_values(values)
