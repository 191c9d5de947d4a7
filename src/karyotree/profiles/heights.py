"""Measured copies in place of the highest state that the HMM has."""

from dataclasses import replace

import numpy as np

from karyotree.model.arrays import Array, Bools, Floats, Ints
from karyotree.model.matrix import CellMatrix
from karyotree.model.rows import column_sums, mapped

HIGHEST = np.iinfo(np.int16).max
CORE = 0.7  # of the highest bin; a lower one may hold the amplicon's end
SHORTEST_SHOULDER = 3  # bins, to be an amplicon of its own beside a higher one


def runs(inside: Bools, opens: Bools) -> tuple[Ints, Ints, Ints]:
    """The row, first bin and end of each run in `inside`, which is rows by bins.

    A run also ends before a bin that `opens` a chromosome.
    """
    continues = np.zeros((len(inside), len(opens) + 1), bool)
    continues[:, 1:-1] = inside[:, 1:] & inside[:, :-1] & ~opens[1:]
    row, first = np.nonzero(inside & ~continues[:, :-1])
    return row, first, np.nonzero(inside & ~continues[:, 1:])[1] + 1


def _peaks_of_run(height: Floats, first: int, end: int) -> list[tuple[int, int, slice]]:
    """The amplicons of a run of bins, each with the core on which it is measured."""
    found, pending = [], [(first, end)]
    while pending:
        first, end = pending.pop()
        peak = first + int(height[first:end].argmax())
        low = first + np.flatnonzero(height[first:end] < CORE * height[peak])
        left, right = max(low[low < peak] + 1, default=first), min(low[low > peak], default=end)
        sides = [(a, b) for a, b in ((first, left), (right, end)) if b - a >= SHORTEST_SHOULDER]
        pending += sides
        start, stop = left if (first, left) in sides else first, end
        found.append((start, right if (right, end) in sides else stop, slice(left, right)))
    return sorted(found, key=lambda each: each[0])


def peaks(height: Floats, opens: Bools) -> list[tuple[int, int, slice]]:
    """The first bin, end and core of each amplicon. `height` is 0 where there is none."""
    _, firsts, ends = runs(height[None] > 0, opens)
    return [peak for run in zip(firsts, ends, strict=True) for peak in _peaks_of_run(height, *run)]


def with_heights(calls: CellMatrix, corrected: CellMatrix | None, cap: int) -> CellMatrix:
    """Each run of bins at the `cap` gets its mean corrected count, if that is higher.

    Runs are cut where the cells together show a step, and measured on its core.
    Both matrices have the same cells and bins. The further copies go to the commoner haplotype.
    """
    if corrected is None:
        return calls
    depth, every = corrected.values, np.arange(len(calls.cells))

    def at_cap(block: Array, cells: Ints) -> Floats:
        found = np.zeros(block.shape, np.float32)
        if len(some := np.flatnonzero((block == cap).any(axis=1))):
            found[some] = np.maximum(depth[cells[some]], cap) * (block[some] == cap)
        return found

    height, opens = column_sums(mapped(calls.values, at_cap, every)), calls.bins.first
    if not height.any():
        return calls
    in_core = np.zeros(len(opens), bool)
    for first, _, core in peaks(height, calls.bins.first):
        opens[first] = in_core[core] = True

    def measured(block: Array, cells: Ints) -> Ints:
        found = block.astype(np.int16)
        if len(some := np.flatnonzero((block == cap).any(axis=1))):
            values = depth[cells[some]]
            for row, first, end in zip(*runs(block[some] == cap, opens), strict=True):
                own = in_core[first:end] | ~in_core[first:end].any()
                mean = values[row, first:end][own].mean()
                found[some[row], first:end] = min(max(round(mean), cap), HIGHEST)
        return found

    values, alleles = mapped(calls.values, measured, every), calls.alleles
    if alleles is not None:
        alleles = alleles.astype(np.promote_types(alleles.dtype, np.int16))
        for cell, total in zip(alleles, values, strict=True):
            cell[np.arange(len(cell)), cell.argmax(axis=1)] += total - cell.sum(axis=1)
    return replace(calls, values=values, alleles=alleles)
