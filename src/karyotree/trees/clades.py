"""The clades of a tree of cells, and how alike two trees' clades are."""

import numpy as np

from karyotree.model.arrays import Bools, Floats, Ints
from karyotree.model.trees import clade_sums, preorder

FIRM = 0.9  # the support from which a clade, a clone or an event is called firm
LIKELY = 0.5  # below this, it is no finding
SAME_CLADE = 0.9  # as an F1 score, so that one stray cell does not void a large clade
SAME_CARRIERS = 2 / 3  # likewise, for the cells in which two trees have one event


def clade_sizes(parent: Ints, cells: int) -> Ints:
    """The cells at or below each node. The first nodes are the cells."""
    return clade_sums(parent, (np.arange(len(parent)) < cells).astype(int))


def members(parent: Ints, cells: int, nodes: Ints | None = None) -> Bools:
    """These `nodes` by the cells: whether the cell lies at or below the node."""
    place = np.argsort(preorder(parent))  # in preorder, a subtree is one run
    end, rows = (
        place + clade_sums(parent, np.ones(len(parent), int)),
        slice(None) if nodes is None else nodes,
    )
    own = place[:cells]
    return np.asarray((own >= place[rows, None]) & (own < end[rows, None]))


def likeness(parent: Ints, others: Bools) -> Floats:
    """Nodes by `others`: the F1 score of each node's clade with each of these sets of cells."""
    cells = others.shape[1]
    shared = np.zeros((len(parent), len(others) + 1), np.float32)
    shared[:cells, :-1], shared[:cells, -1] = others.T, 1
    shared = clade_sums(parent, shared)
    return np.asarray(2 * shared[:, :-1] / (shared[:, -1:] + others.sum(axis=1, dtype=np.float32)))


def has_clades(parent: Ints, clades: Bools) -> Bools:
    """Whether the tree has a match for each of these sets of cells."""
    return np.asarray(likeness(parent, clades).max(axis=0) >= np.float32(SAME_CLADE))


def changes_needed(parent: Ints, sets: Bools) -> Ints:
    """For each set of cells, the fewest edges that part it from the rest (Fitch's parsimony).

    That is 1 for a clade, and about its size for cells that lie scattered.
    """
    cost = np.zeros((len(parent) + 1, 2, len(sets)), int)  # with the node outside, and inside
    cost[: sets.shape[1]] = np.stack([sets.T, ~sets.T], axis=1) * len(parent)
    for node in preorder(parent)[::-1]:
        cost[parent[node]] += np.minimum(cost[node], cost[node, ::-1] + 1)
    return np.asarray(cost[-1].min(axis=0))
