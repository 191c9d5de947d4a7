"""Depth ratios that another tool has segmented: a level for each stretch, and no bins to fit."""

import numpy as np

from karyotree.model.arrays import Floats, Ints
from karyotree.model.bins import Bins
from karyotree.model.matrix import CellMatrix
from karyotree.model.medians import MAD_TO_SD
from karyotree.preprocess.bias import spread_over
from karyotree.profiles.groups import find_groups, in_windows, window_starts
from karyotree.profiles.neighbours import window_means
from karyotree.profiles.segmentation import EMPTY, Segmentation, segment

_UNEVEN = 5.0  # the 90th over the 10th percentile of widths; variable bins stay under 2
_PIECES = 3000  # of the genome, about 1 Mb each
_COMPARED, _WINDOWS = 200, 300  # cells among which to find a like one, and at what resolution
_NOISE_ALONE = 0.15  # of a piece, where no other cell shows it: that of 50 reads


def _rows_are_segments(bins: Bins) -> bool:
    narrow, wide = np.quantile(bins.width, [0.1, 0.9])
    return bool(wide > _UNEVEN * narrow)


def is_segmented(matrix: CellMatrix) -> bool:
    """Whether rows are segments, or bins that mostly repeat their segment's value."""
    some = matrix.values[spread_over(np.arange(len(matrix.cells)), _COMPARED)]
    repeats = ((some[:, 1:] == some[:, :-1]) & (some[:, 1:] > 0)).sum()
    return _rows_are_segments(matrix.bins) or bool(repeats > some.size / 2)


def in_pieces(bins: Bins) -> tuple[Bins, Ints]:
    """Rows cut into pieces of like width, and each row's number of them."""
    if not _rows_are_segments(bins):
        return bins, np.ones(len(bins), np.int64)
    number = np.maximum(np.rint(bins.width * _PIECES / bins.width.sum()), 1).astype(np.int64)
    firsts, width = np.append(0, np.cumsum(number)), np.repeat(bins.width // number, number)
    within = np.arange(firsts[-1]) - np.repeat(firsts[:-1], number)
    start = np.repeat(bins.start, number) + within * width
    return Bins(bins.chromosomes, firsts[bins.offsets], start, start + width), number


def given_segments(matrix: CellMatrix) -> list[Segmentation]:
    """Each cell's segments, counted in pieces. Its noise is how far it is from a like cell."""
    number, first = in_pieces(matrix.bins)[1], matrix.bins.first
    firsts = np.append(0, np.cumsum(number))

    def shape(cell: int) -> Floats:
        return window_means(np.repeat(matrix.values[cell], number), _WINDOWS)

    compared = spread_over(np.arange(len(matrix.cells)), _COMPARED)
    shapes, found = np.array([shape(cell) for cell in compared]), []
    for cell, row in enumerate(matrix.values):
        opens = np.flatnonzero(first | (np.diff(row, prepend=-1) != 0))
        edges, level = np.append(firsts[opens], firsts[-1]), row[opens].astype(np.float64)
        distance = np.where(compared == cell, np.inf, np.abs(shapes - shape(cell)).sum(axis=1))
        noise = _NOISE_ALONE
        if len(compared) > 1:
            other = np.add.reduceat(matrix.values[compared[distance.argmin()]] * number, opens)
            apart = np.abs(level - other / np.diff(edges))
            apart *= np.sqrt(np.diff(edges) / np.maximum(level, EMPTY))
            noise = MAD_TO_SD * float(np.median(apart)) / np.sqrt(2)
        found.append(Segmentation(edges, level, noise))
    return found


def like_cells(cells: list[Segmentation], offsets: Ints) -> tuple[Ints, list[Segmentation]]:
    """Each cell's group, and the segments of each group's median."""
    starts = window_starts(offsets, _WINDOWS)
    shapes = np.array([in_windows(cell.per_bin(), starts) for cell in cells])
    no_curves, nobody = np.zeros((0, len(starts))), np.zeros(len(cells), bool)
    labels, groups = find_groups(shapes, np.searchsorted(starts, offsets), no_curves, nobody), []
    for label in range(labels.max() + 1):
        members = spread_over(np.flatnonzero(labels == label), _COMPARED)
        groups.append(segment(np.median([cells[c].per_bin() for c in members], axis=0), offsets))
    return labels, groups
