"""The cells of each clone: their sums, and a sample of them that is small enough to hold."""

from typing import NamedTuple

import numpy as np

from karyotree.model.arrays import Array, Floats, Ints
from karyotree.model.matrix import CellMatrix
from karyotree.model.rows import column_sums, picked

MOST_CELLS, FEWEST_CELLS = 500, 100  # of 500 cells, a share is known to 0.02
MOST_VALUES = 3_000_000


class Members(NamedTuple):
    """Cells by bins. `depth` is their corrected counts, where the sample has any."""

    calls: Array
    depth: Array | None
    alleles: Array | None


def sums(values: Array, rows: list[Ints]) -> Floats:
    """Clones by bins, for each clone's `rows`."""
    found = [column_sums(picked(values, own)) for own in rows]
    return np.reshape(found, (len(rows), values.shape[1]))


def typical(calls: CellMatrix, rows: Ints) -> Ints:
    """Without cells in S phase, unless there are no others."""
    resting = rows[~calls.is_passive[rows]]
    return resting if len(resting) else rows


def members(calls: CellMatrix, corrected: CellMatrix | None, rows: Ints) -> Members:
    """Cells stand in the order of a hash of their data, so the first ones are a random sample."""
    most = np.clip(MOST_VALUES // len(calls.bins), FEWEST_CELLS, MOST_CELLS)
    rows = typical(calls, rows)[:most]
    return Members(
        calls.values[rows],
        None if corrected is None else corrected.values[rows],
        None if calls.alleles is None else calls.alleles[rows],
    )
