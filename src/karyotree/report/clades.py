"""Which parts of a large clone tree are shown."""

import numpy as np

from karyotree.model.arrays import Ints
from karyotree.model.trees import CloneTree, clade_sums, preorder

_MOST_NODES_DRAWN, _MAIN_CLADES = 60, 16


def clade_sizes(tree: CloneTree) -> list[int]:
    """The cells at each node and below it."""
    return list(clade_sums(tree.parent, tree.sizes).tolist())


def shown_nodes(tree: CloneTree, most: int) -> list[int]:
    """The largest clades in the order of an outline. A clade is never larger than its parent's."""
    largest = set(np.argsort(-np.array(clade_sizes(tree)), kind="stable")[:most].tolist())
    return [node for node in preorder(tree.parent) if node in largest]


def drawn_as(tree: CloneTree) -> Ints:
    """The node that stands for each in figures: itself, or its nearest large ancestor."""
    drawn = np.arange(len(tree.parent))
    if len(drawn) > _MOST_NODES_DRAWN:
        for node in np.setdiff1d(drawn, shown_nodes(tree, _MAIN_CLADES)):
            drawn[node] = drawn[tree.parent[node]]
    return drawn
