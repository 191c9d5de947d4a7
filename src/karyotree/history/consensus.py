"""One tree from many, and how often they have each of its clades."""

from collections.abc import Sequence

import numpy as np

from karyotree.model.arrays import Floats, Ints
from karyotree.model.trees import children_of, preorder
from karyotree.trees.clades import SAME_CLADE, clade_sizes, likeness, members


def _remoteness(parent: Ints, cells: int) -> Floats:
    """Cells by cells: the log of the size of the smallest clade that holds both."""
    order, size = np.array(preorder(parent)), clade_sizes(parent, cells)
    first = np.empty(len(parent), int)  # in preorder, a clade's cells are one run
    first[order] = np.cumsum(order < cells) - (order < cells)
    table = np.zeros((cells, cells), np.float32)
    for node in order[1:].tolist():
        start, above = first[node], parent[node]
        if start == first[above]:
            own, rest = (
                slice(start, start + size[node]),
                slice(start + size[node], start + size[above]),
            )
            table[own, rest] = table[rest, own] = np.log(size[above])
    return table[first[:cells]][:, first[:cells]]


def mean_tree(trees: Sequence[Ints], cells: int) -> Ints:
    """Average linkage on the cells' mean remoteness.

    A count of exact clades would lose a large one, since another cell strays from it in each tree.
    """
    from scipy.cluster.hierarchy import linkage

    total = sum(_remoteness(tree, cells) for tree in trees)
    joins = linkage(np.asarray(total)[np.triu_indices(cells, 1)], "average")
    parent = np.full(2 * cells - 1, -1)
    parent[joins[:, :2].astype(int)] = cells + np.arange(cells - 1)[:, None]
    return parent


def clade_support(parent: Ints, trees: Sequence[Ints], cells: int) -> Floats:
    """For each node, the share of the trees that have its clade, give or take a stray cell.

    Nested clades that differ by a few cells would all count the same one. So the one that fits
    best counts it, and each other needs a clade that is more like itself than like that one.
    """
    clades, size = members(parent, cells)[cells:], clade_sizes(parent, cells)
    fit = np.array([likeness(tree, clades).max(axis=0) for tree in trees])
    rival, support, children = (
        np.zeros(len(parent)),
        np.full(len(parent), np.nan),
        children_of(parent),
    )
    for node in (cells + np.argsort(-fit.mean(axis=0), kind="stable")).tolist():
        needed = max(SAME_CLADE - 1e-6, (1 + rival[node]) / 2)
        support[node] = np.mean(fit[:, node - cells] > needed)
        for step in (lambda v: parent[v], lambda v: max(children[v], key=size.__getitem__)):
            other = step(node)
            while other >= cells:
                alike = 2 * min(size[node], size[other]) / (size[node] + size[other])
                if alike < SAME_CLADE or support[node] < 0.5:
                    break
                rival[other], other = max(rival[other], alike), step(other)
    return support
