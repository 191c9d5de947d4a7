"""Segments whose ends differ from cell to cell, put on bins that all cells share."""

from collections.abc import Sequence

import numpy as np

from karyotree.formats.bins.coordinates import Places, half_open, number_chromosomes
from karyotree.formats.limits import check_shape
from karyotree.model.arrays import Floats, Ints
from karyotree.model.bins import Bins
from karyotree.model.errors import InputError
from karyotree.model.notes import remark

_NARROWEST_GRID = 100_000  # finer bins cost much, and add nothing to segments
_CHROMOSOME = 1 << 40  # longer than any, so that one number gives chromosome and position


def _cuts(start: Ints, end: Ints, offset: Ints) -> Ints:
    """Every end of a segment; and if all starts lie on a grid, the caller's bins, its lines too."""
    cuts = [offset + start, offset + end]
    if (step := np.gcd.reduce(start)) >= _NARROWEST_GRID:
        for first in np.unique(offset):
            last = end[offset == first].max()
            cuts.append(first + np.arange(0, last, max(step, last // 100_000 // step * step)))
    return np.unique(np.concatenate(cuts))


def on_common_bins(
    places: Places, cells: Sequence[str], cell: Ints, values: Floats, base: int | None
) -> tuple[Bins, Floats]:
    """`values` has a row for each of `places`. The result is cells by bins by its columns.

    Where a cell has no segment but another has, its value is missing.
    """
    assert places.end is not None
    names, chrom = number_chromosomes(places)
    order = np.lexsort((places.start, chrom, cell))
    chrom, cell, values = chrom[order], cell[order], values[order]
    within = (np.diff(chrom) == 0) & (np.diff(cell) == 0)
    start, end = half_open(places.start[order], places.end[order], within, base, places.path)
    if (bad := (end <= start) | (start < 0) | (end >= _CHROMOSOME)).any():
        raise InputError(
            f"{places.path}, {places.describe(order[np.argmax(bad)])}: a segment must start "
            "within its chromosome and end after its start (see input.coordinate_base)."
        )
    if (clash := within & (start[1:] < end[:-1])).any():
        at = int(np.argmax(clash))
        raise InputError(
            f"{places.path}, {places.describe(order[at + 1])}: this segment of {cells[cell[at]]} "
            f"overlaps that of {places.describe(order[at])}, but a cell's must not overlap."
        )
    offset = chrom * _CHROMOSOME
    cuts = _cuts(start, end, offset)
    first, stop = np.searchsorted(cuts, offset + start), np.searchsorted(cuts, offset + end)
    depth = np.bincount(first, minlength=len(cuts)) - np.bincount(stop)
    covered = np.flatnonzero(depth.cumsum())
    check_shape(places.path, len(cells), len(covered))
    index, starts = np.divmod(cuts[covered], _CHROMOSOME)
    offsets = np.cumsum([0, *np.bincount(index)])
    bins = Bins(tuple(names), offsets, starts, cuts[covered + 1] % _CHROMOSOME)
    grid = np.full((len(cells), len(bins), values.shape[1]), np.nan, np.float32)
    spans = (np.searchsorted(covered, each).tolist() for each in (first, stop))
    for row, a, b, value in zip(cell.tolist(), *spans, values, strict=True):
        grid[row, a:b] = value
    remark(f"The cells' own {len(cell):,} segments were cut into {len(bins):,} common bins.")
    return bins, grid
