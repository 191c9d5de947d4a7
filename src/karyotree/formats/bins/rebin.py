"""Merging counts into the wider bins that a user asked for."""

from pathlib import Path

import numpy as np

from karyotree.model.errors import InputError
from karyotree.model.matrix import CellMatrix
from karyotree.preprocess.coverage import merge_bins


def rebin(matrix: CellMatrix, width: int, path: Path) -> CellMatrix:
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
    return merge_bins(matrix, opens)
