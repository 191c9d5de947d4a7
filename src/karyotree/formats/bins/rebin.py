"""Merging counts into the wider bins that a user asked for."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from karyotree.model.arrays import Floats
from karyotree.model.bins import Bins
from karyotree.model.errors import InputError
from karyotree.model.matrix import CellMatrix


def rebin(matrix: CellMatrix, width: int, path: Path) -> CellMatrix:
    """A merged bin that lacks some of its parts keeps the rest, at a lower depth to match."""
    bins = matrix.bins
    group = bins.start // width
    if (straddles := (bins.end - 1) // width != group).any():
        at = int(np.argmax(straddles))
        raise InputError(
            f"{path}: found the bin {bins.chromosome[at]}:{bins.start[at]}-{bins.end[at]}, but it "
            f"does not fit into bins of input.bin_size, {width:,}. Use a multiple of its width, "
            "or null."
        )
    opens = np.flatnonzero(bins.first | np.append(True, np.diff(group) != 0))
    if len(opens) == len(bins):
        return matrix
    usable = ~np.isnan(matrix.values).all(axis=0)
    for track in (bins.gc, bins.mappability):
        usable &= True if track is None else np.isfinite(track)
    end = np.maximum.reduceat(bins.end, opens)
    covered = np.add.reduceat(bins.width * usable, opens)

    def total(track: Floats) -> Floats:
        return np.add.reduceat(np.where(usable, track * bins.width, 0), opens)

    merged = Bins(
        bins.chromosomes,
        np.searchsorted(opens, bins.offsets),
        bins.start[opens],
        end,
        gc=None if bins.gc is None else total(bins.gc) / np.where(covered > 0, covered, np.nan),
        mappability=None
        if bins.mappability is None
        else total(bins.mappability) / (end - bins.start[opens]),
    )
    values = np.array([np.add.reduceat(np.where(usable, row, 0), opens) for row in matrix.values])
    values[:, covered == 0] = np.nan
    return replace(matrix, bins=merged, values=values, candidates=None)
