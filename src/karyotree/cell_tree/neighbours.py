"""The tree of neighbours, for cells that differ mostly by noise around a few clones.

Each profile is averaged with those that noise cannot tell from it, and the averages are joined by
their Euclidean distance. Products are sums of whole numbers, so no thread count changes them.
"""

import numpy as np
import scipy

from karyotree.model.arrays import Floats, Ints
from karyotree.model.matrix import CellMatrix
from karyotree.model.notes import progress
from karyotree.model.rows import blocks, held_if_small, on_demand
from karyotree.model.trees import clade_sums
from karyotree.profiles.pieces import layers
from karyotree.trees.edits import below_normal
from karyotree.trees.joining import join_neighbours

MOST_NEIGHBOURS = 15
CELLS_A_NEIGHBOUR = 30
NOISE_REACH = 2.5
REPLICATES = 30
_BLOCK, _CELLS_AT_ONCE = 2000, 256


def segments(calls: CellMatrix) -> tuple[Ints, Ints]:
    """Cells by segments of change from normal, and the bins in each segment."""
    every = [
        (copies, normal.astype(np.int16), calls.bins.first) for _, copies, normal in layers(calls)
    ]
    for copies, normal, opens in every:
        for block in blocks(copies):
            opens[1:] |= np.diff(block - normal).any(axis=0)

    def change(rows: Ints) -> Ints:
        return np.hstack(
            [(copies[rows] - normal).compress(opens, 1) for copies, normal, opens in every]
        )

    widths = [np.diff(np.flatnonzero(opens), append=len(opens)) for *_, opens in every]
    return held_if_small(on_demand(change, len(calls.cells))), np.concatenate(widths)


def _products(one: Ints, other: Ints, width: Ints) -> Floats:
    total = np.zeros((len(one), len(other)))
    for at in range(0, len(width), _BLOCK):
        part = slice(at, at + _BLOCK)
        total += (one[:, part] * width[part].astype(float)) @ other[:, part].astype(float).T
    return total


def closest(change: Ints, width: Ints, others: Ints) -> tuple[Ints, Floats]:
    """For each cell: which of the `others` is most like it, and their squared distance."""
    weighted = others * width.astype(float)
    squares, index, gap = np.einsum("ij,ij->i", weighted, others), [], []
    for at in range(0, len(change), _CELLS_AT_ONCE):
        block = change[at : at + _CELLS_AT_ONCE].astype(float)
        rest = squares - 2 * (block @ weighted.T)
        index.append(rest.argmin(axis=1))
        gap.append(rest.min(axis=1) + np.square(block) @ width)
    return np.concatenate(index), np.concatenate(gap)


def _distances(products: Floats) -> Floats:
    squares = np.diag(products)
    apart = squares + squares[:, None]
    apart -= 2 * products
    return np.sqrt(np.maximum(apart, 0, out=apart), out=apart)


def _averaged_tree(change: Ints, width: Ints, copies: Ints) -> tuple[Ints, Floats]:
    products = _products(change, change, width)
    distance = _distances(products)
    last = min(MOST_NEIGHBOURS, len(distance) - 1)
    order = np.argpartition(distance, last, axis=1)[:, : last + 1]
    order = np.take_along_axis(order, np.take_along_axis(distance, order, 1).argsort(axis=1), 1)
    near = np.take_along_axis(distance, order, axis=1)
    wanted = min(MOST_NEIGHBOURS, copies.sum() // CELLS_A_NEIGHBOUR)
    enough = (np.cumsum(copies[order], axis=1) > wanted).argmax(axis=1)
    radius = near[range(len(near)), enough]
    # A neighbour's own radius limits it too, which keeps a rare clone out of a common one.
    reach = np.minimum(radius[:, None], NOISE_REACH * np.maximum(radius, np.median(radius)))
    share = scipy.sparse.csr_array(distance <= reach) * copies.astype(float)
    averaged = share @ (share @ products).T / np.outer(share.sum(axis=1), share.sum(axis=1))
    return below_normal(*join_neighbours(_distances(np.pad(averaged, (0, 1)))), len(change))


def transfer_support(parent: Ints, replicate: Ints, cells: int) -> Floats:
    """For each inner node: 1 less the share of its cells that must move to make a clade of the
    replicate (Lemoine and others). One stray cell does not void a large clade."""
    small = np.int16 if cells < 1 << 14 else np.int32
    theirs = clade_sums(replicate, np.eye(len(replicate), cells, dtype=small))[cells:]
    inside = np.zeros((len(parent), len(theirs)), small)
    inside[:cells] = theirs.T
    size = clade_sums(parent, (np.arange(len(parent)) < cells).astype(int))[cells:]
    apart = theirs.sum(axis=1, dtype=small) - 2 * clade_sums(parent, inside)[cells:]
    moves = size + apart.min(axis=1)
    return np.maximum(1 - moves / np.maximum(np.minimum(size - 1, cells - size), 1), 0)


def neighbour_tree(
    change: Ints, width: Ints, copies: Ints, effort: float, random: np.random.Generator
) -> tuple[Ints, Floats, Floats]:
    """Parents, lengths and support, the last from drawing the segments with replacement."""
    parent, length = _averaged_tree(change, width, copies)
    support = []
    for _ in progress(range(max(1, round(REPLICATES * effort))), "replicates"):
        drawn = np.bincount(random.integers(len(width), size=len(width)), minlength=len(width))
        replicate, _ = _averaged_tree(change[:, drawn > 0], (width * drawn)[drawn > 0], copies)
        support.append(transfer_support(parent, replicate, len(change)))
    return parent, length, np.concatenate([np.full(len(change), np.nan), np.mean(support, axis=0)])
