"""Agreement between two groupings of the same cells."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from karyotree.model.arrays import Ints
from karyotree.model.trees import CloneTree


def _pairs_together(labels: Ints) -> int:
    sizes = np.unique(labels, return_counts=True)[1]
    return int((sizes * (sizes - 1) // 2).sum())


def adjusted_rand_index(a: ArrayLike, b: ArrayLike) -> float:
    """1 for the same grouping under any labels, and about 0 for unrelated ones."""
    first, second = (np.unique(np.asarray(each), return_inverse=True)[1] for each in (a, b))
    if len(first) != len(second):
        raise ValueError(f"{len(first)} labels cannot be compared with {len(second)}")
    in_first, in_second = _pairs_together(first), _pairs_together(second)
    in_both = _pairs_together(first * len(second) + second)
    if in_first == in_second == in_both:
        return 1.0
    by_chance = in_first * in_second / (len(first) * (len(first) - 1) // 2)
    return (in_both - by_chance) / ((in_first + in_second) / 2 - by_chance)


def shared_cells(one: CloneTree, other: CloneTree) -> Ints:
    """2 by cells: the node in each tree of every cell that both have."""
    elsewhere = dict(zip(other.cells, other.attachment.tolist(), strict=True))
    placed = zip(one.cells, one.attachment.tolist(), strict=True)
    pairs = [(node, elsewhere[cell]) for cell, node in placed if cell in elsewhere]
    return np.array(pairs, int).reshape(-1, 2).T


def rows_in_patient(patient: CloneTree, sample: str, cells: Sequence[str]) -> dict[str, int]:
    """Where a sample's cells stand in its patient's tree, which may call them SAMPLE:BARCODE."""
    row_of = {cell: row for row, cell in enumerate(patient.cells)}
    prefix = f"{sample}:" if any(f"{sample}:{cell}" in row_of for cell in cells) else ""
    return {cell: row_of[prefix + cell] for cell in cells if prefix + cell in row_of}
