"""An event tree against the true one. Two events are the same if both their ends are."""

from collections import Counter
from itertools import permutations, product

import numpy as np

from karyotree.model.arrays import Floats
from karyotree.model.matrix import CellMatrix
from karyotree.model.names import chromosome_key
from karyotree.model.trees import CloneTree, Event, ancestry
from karyotree.trees.agreement import adjusted_rand_index, shared_cells

Span = tuple[str, int | None, int | None]
ROOT: Span = ("", None, None)


def _spans(tree: CloneTree) -> list[list[Span]]:
    spans: list[list[Span]] = [[] for _ in tree.parent]
    for event in tree.events:
        if event.type in ("gain", "loss"):
            spans[event.node].append((chromosome_key(event.chrom), event.start, event.end))
    return spans


def _inherited(tree: CloneTree, spans: list[list[Span]]) -> list[list[Span]]:
    above: list[list[Span]] = [[]]
    for parent in tree.parent[1:]:
        above.append(above[parent] + spans[parent])
    return above


def _edges(tree: CloneTree) -> dict[tuple[Span, Span], float]:
    """Each edge between events, with its probability if a node's events come in any order."""
    edges, last = {}, [[ROOT]]
    for parent, own in zip(tree.parent[1:], _spans(tree)[1:], strict=True):
        last.append(own or last[parent])
        for edge in product(last[parent], own):
            edges[edge] = 1 / (len(last[parent]) * len(own))
        for first, second in permutations(own, 2):
            edges[first, second] = 1 / len(own)
    return edges


def _f1(found: set, true: set) -> float:
    return 2 * len(found & true) / (len(found) + len(true)) if found or true else 1.0


def _ordered_pairs(tree: CloneTree) -> set[tuple[Span, Span]]:
    spans = _spans(tree)
    nodes = zip(_inherited(tree, spans), spans, strict=True)
    return {pair for above, own in nodes for pair in product(above, own)}


def _breakpoints(tree: CloneTree) -> list[set[tuple[str, int | None]]]:
    spans = _spans(tree)
    return [
        {(chrom, end) for chrom, *ends in above + own for end in ends}
        for above, own in zip(_inherited(tree, spans), spans, strict=True)
    ]


def compare_events(found: CloneTree, true: CloneTree) -> dict[str, float]:
    edges, true_edges = _edges(found), _edges(true)
    right = sum(chance * true_edges.get(edge, 0) for edge, chance in edges.items())
    events, true_events = ([span for own in _spans(t) for span in own] for t in (found, true))
    return {
        "tree_size": len(events) + 1,
        "true_tree_size": len(true_events) + 1,
        "event_f1": _f1(set(events), set(true_events)),
        "order_f1": _f1(_ordered_pairs(found), _ordered_pairs(true)),
        "edge_sensitivity": right / len(true_events) if true_events else 1.0,
        "edge_precision": right / len(events) if events else float(not true_events),
    }


def compare_cells(found: CloneTree, true: CloneTree) -> dict[str, float]:
    """Attachments and each cell's breakpoints, over the cells that both trees have."""
    pairs = [(node, true_node) for node, true_node in shared_cells(found, true).T.tolist()]
    if not pairs:
        return {}
    ours, theirs = _breakpoints(found), _breakpoints(true)
    called = real = right = 0
    for (node, true_node), cells in Counter(pairs).items():
        called += cells * len(ours[node])
        real += cells * len(theirs[true_node])
        right += cells * len(ours[node] & theirs[true_node])
    return {
        "attachment_ari": adjusted_rand_index(*zip(*pairs, strict=True)),
        "breakpoint_fpr": (called - right) / max(called, 1),
        "breakpoint_fnr": (real - right) / max(real, 1),
        "symmetric_distance": (called + real - 2 * right) / len(pairs),
    }


def copy_number_rmse(found: CellMatrix, true: CellMatrix) -> float:
    """Over the cells and bins that both have; NaN if there are none."""
    rows, at = {cell: i for i, cell in enumerate(true.cells)}, true.bins.match(found.bins)
    squares = [
        np.nanmean(np.square(values[at >= 0] - true.values[rows[cell], at[at >= 0]], dtype=float))
        for cell, values in zip(found.cells, found.values, strict=True)
        if cell in rows and at.max() >= 0
    ]
    return float(np.sqrt(np.mean(squares))) if squares else np.nan


def found_again(tree: CloneTree, other: CloneTree, within: int) -> Floats:
    """A row for each event in three cells or more: its support, and 1 if a replicate has it.

    That takes the same type, both ends `within` so many bases, and mostly the same cells.
    """
    ours, theirs = (
        ancestry(each.parent)[:, nodes].astype(float)
        for each, nodes in zip((tree, other), shared_cells(tree, other), strict=True)
    )
    size = ours.sum(axis=1)
    alike = 3 * ours @ theirs.T >= size[:, None] + theirs.sum(axis=1)

    def same(a: Event, b: Event) -> bool:
        ends = ((a.start or 0) - (b.start or 0), (a.end or 0) - (b.end or 0))
        return (a.type, a.chrom) == (b.type, b.chrom) and max(map(abs, ends)) <= within

    rows = [
        (event.support, any(alike[event.node, b.node] and same(event, b) for b in other.events))
        for event in tree.events
        if size[event.node] >= 3
    ]
    return np.array(rows, float).reshape(-1, 2)
