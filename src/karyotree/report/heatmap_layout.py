"""Where things go in the heatmap: the cells in the tree's order, the tree's lines, the tracks."""

from dataclasses import dataclass

import numpy as np

from karyotree.model.arrays import Bools, Floats, Ints
from karyotree.model.matrix import CellMatrix
from karyotree.model.names import natural_order
from karyotree.model.trees import CellTree, children_of, preorder
from karyotree.report.colours import clone_colours, column_colours, sample_colours
from karyotree.report.own_columns import MOST_VALUES, grouped
from karyotree.report.results import Results

_MEASURE = "#5f7f95"


@dataclass(frozen=True)
class Track:
    """A value for each row: a group, if there are `colours` and `labels`, else a measure.

    A measure runs from white at 0 to its `ink` at the highest value.
    """

    name: str
    values: Floats
    colours: list[str] | None = None
    labels: list[str] | None = None
    ink: str = "#262626"


@dataclass(frozen=True)
class HeatmapLayout:
    """Row r shows the cell `order[r]` of `calls`. `branches` are those of `tree_branches`."""

    calls: CellMatrix
    order: Ints
    branches: Floats
    tracks: list[Track]

    @property
    def tree_line(self) -> tuple[Floats, Floats]:
        """The x and y of all branches as one line with gaps."""
        left, top, x, y = self.branches.T[:4]
        gap = np.full(len(x), np.nan)
        return np.ravel([left, left, x, gap], "F"), np.ravel([top, y, y, gap], "F")


def tree_branches(tree: CellTree, last: Bools | None = None) -> tuple[list[int], Floats]:
    """The leaves from top to bottom, shallow clades first, and a row for each branch.

    A row has the parent's x and y, the node's x and y, its first and last leaf, and its support.
    Among leaves that tie, those marked as `last` stand together at the end.
    """
    children, downward = children_of(tree.parent), preorder(tree.parent)
    x, y = np.zeros(len(tree.parent) + 1), np.zeros(len(tree.parent))
    for node in downward:
        x[node] = x[tree.parent[node]] + tree.length[node]
    reach, late = x.copy(), set(() if last is None else np.flatnonzero(last).tolist())
    for node in reversed(downward):
        children[node].sort(key=lambda child: (reach[child], child in late))
        reach[node] = reach[children[node]].mean() if children[node] else x[node]
    leaves, pending = [], [downward[0]]
    while pending:
        node = pending.pop()
        pending += reversed(children[node])
        if not children[node]:
            leaves.append(node)
    y[leaves] = np.arange(len(leaves))
    first, final = y.copy(), y.copy()
    for node in reversed(downward):
        if below := children[node]:
            y[node] = (y[below[0]] + y[below[-1]]) / 2
            first[node], final[node] = first[below[0]], final[below[-1]]
    above = np.where(tree.parent < 0, np.arange(len(y)), tree.parent)
    support = np.full(len(y), np.nan) if tree.support is None else tree.support
    return leaves, np.column_stack([x[tree.parent], y[above], x[:-1], y, first, final, support])


def heatmap_layout(results: Results) -> HeatmapLayout | None:
    calls, tree = results.calls, results.cell_tree
    if calls is None or tree is None:
        return None
    leaves, branches = tree_branches(tree, results.doublets(tree.cells))
    cells, row = [tree.cells[leaf] for leaf in leaves], {c: i for i, c in enumerate(calls.cells)}
    order = np.array([row[cell] for cell in cells])
    tracks = []
    if results.clones:
        nodes = results.nodes(next(iter(results.clone_trees)), cells)
        nodes[results.doublets(cells)] = -1
        colours = clone_colours(results.clones)
        labels = [results.node_name(node) for node in range(len(colours))]
        tracks.append(Track("clone", nodes.astype(float), colours, labels))
    samples = results.texts("qc/cells.tsv", "sample", cells)
    if len(names := sorted(set(samples), key=natural_order)) > 1:
        numbers = np.array([names.index(name) for name in samples], float)
        tracks.append(Track("sample", numbers, sample_colours(len(names)), names))
    for column, own in results.own_columns.items():
        groups = grouped(own)
        if len(labels := sorted(set(groups.values()), key=natural_order)) <= MOST_VALUES:
            number = {cell: labels.index(value) for cell, value in groups.items()}
            numbers = np.array([number.get(cell, -1) for cell in cells], float)
            tracks.append(Track(column, numbers, column_colours(len(labels), len(tracks)), labels))
    flags = {
        "S phase": np.array(results.texts("qc/cells.tsv", "phase", cells)) == "S",
        "doublet": results.doublets(cells),
        "normal": calls.is_normal[order],
    }
    tracks += [Track(name, values * 1.0) for name, values in flags.items() if values.any()]
    tracks.append(Track("ploidy", calls.ploidy[order].round(2), ink=_MEASURE))
    for name in ("reads", "noise"):
        if (values := results.column("qc/cells.tsv", name, cells)) is not None:
            tracks.append(Track(name, values, ink=_MEASURE))
    return HeatmapLayout(calls, order, branches, tracks)


def typical_row(layout: HeatmapLayout) -> int:
    """In the largest clone, the cell of median ploidy. Not a doublet or one in S phase."""
    rows = layout.calls.shapes_history[layout.order]
    rows |= ~rows.any()
    clone = next((track.values for track in layout.tracks if track.name == "clone"), 0 * rows)
    if len(in_clones := clone[rows & (clone > 0)].astype(int)):
        rows &= clone == np.bincount(in_clones).argmax()
    found = np.flatnonzero(rows)
    ploidy = next(track.values for track in layout.tracks if track.name == "ploidy")
    return int(found[np.argsort(ploidy[found], kind="stable")[len(found) // 2]])
