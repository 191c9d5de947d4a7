"""Reshaping trees that are held as parent arrays."""

from dataclasses import replace

import numpy as np

from karyotree.model.arrays import Bools, Floats, Ints
from karyotree.model.trees import CellTree, CloneTree, children_of, clade_sums, preorder


def rerooted(parent: Ints, length: Floats, root: int) -> tuple[Ints, Floats]:
    """The same edges, all pointing away from `root`."""
    new_parent, new_length = parent.copy(), length.copy()
    node, below, edge = root, -1, 0.0
    while node >= 0:
        new_parent[node], new_length[node] = below, edge
        node, below, edge = parent[node], node, length[node]
    return new_parent, new_length


def below_normal(parent: Ints, length: Floats, normal: int) -> tuple[Ints, Floats]:
    """The tree that hangs from the leaf `normal`, without that leaf. Later nodes move up by one."""
    parent, length = rerooted(parent, length, normal)
    parent = np.where(parent == normal, -1, parent - (parent > normal))
    return np.delete(parent, normal), np.delete(length, normal)


def binary_children(parent: Ints) -> Ints:
    """Nodes by 2, with -1 where a child is lacking."""
    return np.array([[*below, -1, -1][:2] for below in children_of(parent)], dtype=np.int64)


def depths(parent: Ints, length: Floats) -> Floats:
    depth = np.zeros(len(parent))
    for node in preorder(parent)[1:]:
        depth[node] = depth[parent[node]] + length[node]
    return depth


def midpoint_rooted(parent: Ints, length: Floats) -> tuple[Ints, Floats]:
    """Rooted on a new last node, halfway along the longest path."""
    parent, length = rerooted(parent, length, int(np.argmax(depths(parent, length))))
    depth = depths(parent, length)
    node, half = int(np.argmax(depth)), depth.max() / 2
    if half == 0:
        return parent, length
    while depth[parent[node]] > half:
        node = parent[node]
    parent, length = np.append(parent, parent[node]), np.append(length, half - depth[parent[node]])
    parent[node], length[node] = len(parent) - 1, depth[node] - half
    return rerooted(parent, length, len(parent) - 1)


def with_cells(
    cells: tuple[str, ...],
    host: Ints,
    parent: Ints,
    length: Floats,
    support: Floats | None = None,
    marked: Bools | None = None,
) -> CellTree:
    """Hang each cell on its `host` node, then remove the nodes that say nothing.

    Those are the nodes with fewer than two children. Cells that share a
    host stay unresolved, since any order among them would come from their names.
    """
    count = len(cells)
    parent = np.concatenate([host + count, np.where(parent < 0, -1, parent + count)])
    length = np.concatenate([np.zeros(count), length])
    values = np.concatenate(
        [
            np.full(count, np.nan),
            np.full(len(length) - count, np.nan) if support is None else support,
        ]
    )
    marks = np.append(
        np.zeros(count, bool), np.zeros(len(parent) - count, bool) if marked is None else marked
    )
    order, children = preorder(parent), children_of(parent)
    leaves = clade_sums(parent, (np.arange(len(parent)) < count).astype(int))
    keep = np.array([sum(leaves[c] > 0 for c in below) > 1 for below in children])
    keep[:count] = True
    if count == 1:
        keep[order[0]] = True
    for node in order[1:]:
        if not keep[above := parent[node]]:
            parent[node] = parent[above]
            length[node] += length[above]
            marks[node] |= marks[above]
            if leaves[above] == leaves[node] and node >= count:
                values[node] = np.fmax(values[node], values[above])
    kept = np.array([*range(count), *(node for node in order if node >= count and keep[node])])
    number = np.full(len(parent) + 1, -1)
    number[kept] = np.arange(len(kept))
    values[parent < 0] = np.nan
    tree = CellTree(
        cells, number[parent[kept]], length[kept], None if support is None else values[kept]
    )
    return tree if marked is None else replace(tree, marked=marks[kept])


def collapsed(tree: CellTree, min_support: float) -> CellTree:
    """Without the clades whose support is `min_support` or less. 0 keeps them all."""
    if tree.support is None or not min_support:
        return tree
    parent, length, weak = tree.parent.copy(), tree.length.copy(), tree.support <= min_support
    for node in preorder(parent)[1:]:
        if weak[above := parent[node]]:
            parent[node], length[node] = parent[above], length[node] + length[above]
    kept, number = np.flatnonzero(~weak), np.append(np.cumsum(~weak) - 1, -1)
    marked = None if tree.marked is None else tree.marked[kept]
    return replace(
        tree,
        parent=number[parent[kept]],
        length=length[kept],
        support=tree.support[kept],
        marked=marked,
    )


def on_backbone(tree: CellTree, backbone: CloneTree) -> CellTree:
    """The clades of a clone tree, and below them those of `tree` whose cells share a node."""
    node_of = dict(zip(backbone.cells, backbone.attachment.tolist(), strict=True))
    home = np.zeros(len(tree.parent), int)  # -1 where a clade's cells lie on several nodes
    home[: len(tree.cells)] = [node_of.get(cell, 0) for cell in tree.cells]
    children = children_of(tree.parent)
    for node in preorder(tree.parent)[::-1]:
        if below := set(home[children[node]]):
            home[node] = below.pop() if len(below) == 1 else -1
    first = len(tree.parent)
    inside = (tree.parent >= 0) & (home[tree.parent] >= 0)
    parent = np.where(inside, tree.parent, first + np.maximum(home, 0))
    parent = np.append(parent, np.where(backbone.parent < 0, -1, first + backbone.parent))
    events = np.bincount([e.node for e in backbone.events], minlength=len(backbone.parent))
    supports = (
        np.full(len(each.parent), np.nan) if each.support is None else each.support
        for each in (tree, backbone)
    )
    length, support = np.append(tree.length, events).astype(float), np.concatenate(list(supports))
    return with_cells(tree.cells, np.arange(len(tree.cells)), parent, length, support)


def as_cell_tree(tree: CloneTree) -> CellTree:
    """Each cell is a leaf below its node."""
    length = np.zeros(len(tree.parent))
    return with_cells(tree.cells, tree.attachment, tree.parent, length, tree.support)
