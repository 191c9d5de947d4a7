"""Telling log2 ratios from plain ones, by their negative values."""

from pathlib import Path

import numpy as np

from karyotree.model.errors import InputError
from karyotree.model.matrix import CellMatrix
from karyotree.model.notes import remark

_HIGHEST_LOG = 20.0  # a million times the usual depth
_HIGHEST_MEDIAN_LOG = 0.5  # halfway from the median of log ratios to that of plain ones


def plain_ratios(matrix: CellMatrix, path: Path) -> CellMatrix:
    values = matrix.values
    if not (negative := values < 0).any():
        return matrix
    median, largest = np.nanmedian(values), np.nanmax(values)
    if median > _HIGHEST_MEDIAN_LOG or largest > _HIGHEST_LOG:
        cell, at = np.unravel_index(np.argmax(negative), values.shape)
        bins = matrix.bins
        raise InputError(
            f"{path}, cell {matrix.cells[cell]}, {bins.chromosome[at]}:{bins.start[at]}-"
            f"{bins.end[at]}: found {values[cell, at]:g}, but ratios cannot be negative, and "
            f"values with the median {median:.3g} and the maximum {largest:.3g} are no log2 "
            "ratios. Write NA for a missing value and 0 for no reads, or centre log2 ratios on 0."
        )
    remark(f"{path.name} has negative values, so they were read as log2 ratios.")
    return matrix.with_values(np.exp2(values))
