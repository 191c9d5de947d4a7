"""Telling log2 ratios from plain ones, by their negative values, and both from what is neither."""

from pathlib import Path

import numpy as np

from karyotree.formats.bins.values import CODES_ADVICE
from karyotree.model.arrays import Floats
from karyotree.model.errors import InputError
from karyotree.model.matrix import CellMatrix
from karyotree.model.notes import remark, warn

_HIGHEST_LOG = 20.0  # a million times the usual depth
_HIGHEST_MEDIAN_LOG = 0.5  # halfway from the median of log ratios to that of plain ones
_MOST_CODE = 3  # callers code losses and gains from -2 to 2 or 3
# Logarithms of 25 to a million reads, to the bases 10 to 2. Halving the reads moves them by under
# a quarter, where it would move a ratio by half.
_LOG_COUNTS, _WIDEST_LOG_SPREAD, _USUAL_PLOIDY = (1.4, 20), 0.3, 4.5


def check_not_log_counts(values: Floats, path: Path, is_scaled: bool) -> None:
    """Values that are `is_scaled` to copy numbers have a median like that of logarithms."""
    if len(positive := values[values > 0]) < 20:
        return
    low, median, high = np.quantile(positive, [0.02, 0.5, 0.98])
    if not _LOG_COUNTS[0] < median < _LOG_COUNTS[1] or low == high:
        return
    is_narrow = max(median - low, high - median) <= _WIDEST_LOG_SPREAD * median
    signs = [is_narrow, median > _USUAL_PLOIDY, not is_scaled]
    found = (
        f"The values of {path.name} lie from {low:.3g} to {high:.3g}, as logarithms of read counts "
        "do. If they are, undo the logarithm and round, and use the kind counts."
    )
    if all(signs):
        raise InputError(f"{found} If they are ratios, divide each cell's by their mean.")
    if sum(signs) > 1:
        warn(found)


def plain_ratios(matrix: CellMatrix, path: Path) -> CellMatrix:
    values = matrix.values
    if not (negative := values < 0).any():
        return matrix
    if not (np.abs(values) > _MOST_CODE).any() and not (values % 1 > 0).any():
        found = ", ".join(f"{value:g}" for value in np.unique(values[~np.isnan(values)]))
        raise InputError(
            f"{path} has only the values {found}, which are no log2 ratios. {CODES_ADVICE}."
        )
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
