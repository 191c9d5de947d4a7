"""Where things go in the heatmap: the cells in the tree's order, the tree's lines, the tracks."""

from dataclasses import dataclass

import numpy as np

from karyotree.model.arrays import Floats, Ints
from karyotree.model.matrix import CellMatrix
from karyotree.model.trees import CellTree, children_of, preorder
from karyotree.report.colours import clone_colours
from karyotree.report.results import Results


@dataclass(frozen=True)
class Track:
    """A value for each row: a clone, if there are `colours` by node, else a measure."""

    name: str
    values: Floats
    colours: list[str] | None = None


@dataclass(frozen=True)
class HeatmapLayout:
    """Row r shows the cell `order[r]` of `calls`."""

    calls: CellMatrix
    order: Ints
    tree_x: Floats
    tree_y: Floats
    tracks: list[Track]


def tree_lines(tree: CellTree) -> tuple[list[int], Floats, Floats]:
    """The leaves from top to bottom, shallow clades first, and the line that joins them."""
    children, downward = children_of(tree.parent), preorder(tree.parent)
    x, y = np.zeros(len(tree.parent) + 1), np.zeros(len(tree.parent))
    for node in downward:
        x[node] = x[tree.parent[node]] + tree.length[node]
    reach = x.copy()
    for node in reversed(downward):
        children[node].sort(key=reach.__getitem__)
        reach[node] = reach[children[node]].mean() if children[node] else x[node]
    leaves, pending = [], [downward[0]]
    while pending:
        node = pending.pop()
        pending += reversed(children[node])
        if not children[node]:
            leaves.append(node)
    y[leaves] = np.arange(len(leaves))
    for node in reversed(downward):
        if below := children[node]:
            y[node] = (y[below[0]] + y[below[-1]]) / 2
    # One line that walks each edge out and back: browsers are slow at thousands of short ones.
    points, walk = [], [(downward[0], True)]
    while walk:
        node, outward = walk.pop()
        edge = [(x[tree.parent[node]], y[node]), (x[node], y[node])]
        points += edge if outward else edge[::-1]
        if outward:
            walk += [(node, False), *((child, True) for child in children[node])]
    line_x, line_y = np.array(points).T
    return leaves, line_x, line_y


def heatmap_layout(results: Results) -> HeatmapLayout | None:
    calls, tree = results.calls, results.cell_tree
    if calls is None or tree is None:
        return None
    leaves, x, y = tree_lines(tree)
    cells, row = [tree.cells[leaf] for leaf in leaves], {c: i for i, c in enumerate(calls.cells)}
    order = np.array([row[cell] for cell in cells])
    tracks = []
    if results.clones:
        nodes = results.nodes(next(iter(results.clone_trees)), cells)
        tracks.append(Track("clone", nodes.astype(float), clone_colours(results.clones)))
    for name, column, value in (("S phase", "phase", "S"), ("doublet", "doublet", "true")):
        if any(texts := results.texts("qc/cells.tsv", column, cells)):
            tracks.append(Track(name, (np.array(texts) == value) * 1.0))
    tracks += [
        Track("normal", calls.is_normal[order] * 1.0),
        Track("ploidy", calls.ploidy[order].round(2)),
    ]
    for name in ("reads", "noise"):
        if (values := results.column("qc/cells.tsv", name, cells)) is not None:
            tracks.append(Track(name, values))
    return HeatmapLayout(calls, order, x, y, tracks)
