"""The tree of neighbours, for cells that differ mostly by noise around a few clones.

Each profile is averaged with those that noise cannot tell from it, and the averages are joined by
their Euclidean distance. Products are sums of whole numbers, so no thread count changes them.
"""

import numpy as np
from scipy.sparse import csr_array

from karyotree.model.arrays import Floats, Ints
from karyotree.model.matrix import CellMatrix
from karyotree.model.notes import progress
from karyotree.model.trees import clade_sums
from karyotree.profiles.pieces import layers
from karyotree.trees.edits import below_normal
from karyotree.trees.joining import join_neighbours

MOST_NEIGHBOURS = 15
CELLS_A_NEIGHBOUR = 30
NOISE_REACH = 2.5
REPLICATES = 30
_BLOCK = 2000


def segments(calls: CellMatrix) -> tuple[Ints, Ints]:
    """Cells by segments of change from normal, and the bins in each segment."""
    changes, widths = [], []
    for _, copies, normal in layers(calls):
        change, opens = copies - normal.astype(np.int16), calls.bins.first
        opens[1:] |= (change[:, 1:] != change[:, :-1]).any(axis=0)
        changes.append(change[:, opens])
        widths.append(np.diff(np.flatnonzero(opens), append=len(opens)))
    return np.hstack(changes), np.concatenate(widths)


def _products(one: Ints, other: Ints, width: Ints) -> Floats:
    total = np.zeros((len(one), len(other)))
    for at in range(0, len(width), _BLOCK):
        part = slice(at, at + _BLOCK)
        total += (one[:, part] * width[part].astype(float)) @ other[:, part].astype(float).T
    return total


def closest(change: Ints, width: Ints, among: Ints) -> tuple[Ints, Floats]:
    """For each cell: which of the cells `among` is most like it, and their squared distance."""
    chosen = change[among]
    squares = np.array([np.square(row, dtype=float) @ width for row in change])
    index, gap = [], []
    for at in range(0, len(change), _BLOCK):
        rest = squares[among] - 2 * _products(change[at : at + _BLOCK], chosen, width)
        index.append(rest.argmin(axis=1))
        gap.append(rest.min(axis=1))
    return np.concatenate(index), np.concatenate(gap) + squares


def _distances(products: Floats) -> Floats:
    squares = np.diag(products)
    return np.sqrt(np.maximum(squares + squares[:, None] - 2 * products, 0))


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
    share = csr_array(distance <= reach) * copies.astype(float)
    averaged = share @ (share @ products).T / np.outer(share.sum(axis=1), share.sum(axis=1))
    return below_normal(*join_neighbours(_distances(np.pad(averaged, (0, 1)))), len(change))


def _members(parent: Ints, cells: int) -> Floats:
    return clade_sums(parent, np.eye(len(parent), cells, dtype=np.float32))[cells:]


def transfer_support(parent: Ints, replicate: Ints, cells: int) -> Floats:
    """For each inner node: 1 less the share of its cells that must move to make a clade of the
    replicate (Lemoine and others). One stray cell does not void a large clade."""
    own, other = _members(parent, cells), _members(replicate, cells)
    size = own.sum(axis=1)
    moves = (size[:, None] + other.sum(axis=1) - 2 * own @ other.T).min(axis=1)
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
