"""Slow and plain: every sequence of events, and every arborescence."""

from itertools import product

import numpy as np

from karyotree.model.bins import Bins
from karyotree.model.matrix import CellMatrix


def profiles(*rows, **more):
    values = np.array(rows, np.int16)
    cells = tuple(f"cell{i}" for i in range(len(rows)))
    return CellMatrix(Bins.tile({"chr1": values.shape[1]}, 1), cells, values, **more)


def fewest_events(source, target):
    """Breadth-first search over events in any order."""
    frontier, seen, target = {tuple(source)}, set(), tuple(target)
    spans = [(i, j) for j in range(len(source) + 1) for i in range(j)]
    for count in range(100):
        if target in frontier:
            return count
        seen |= frontier
        frontier = {
            tuple(c + sign if c and i <= k < j else c for k, c in enumerate(profile))
            for profile in frontier
            for i, j in spans
            for sign in (1, -1)
        } - seen
    raise AssertionError("unreachable")


def lightest_arborescence(cost):
    """The least total cost, with node 0 as the root."""
    nodes, best = len(cost), np.inf
    for parents in product(range(nodes), repeat=nodes - 1):
        above = ancestor = np.array([0, *parents])
        for _ in range(nodes):
            ancestor = above[ancestor]
        if not ancestor.any():
            best = min(best, cost[parents, range(1, nodes)].sum())
    return best


def replay(source, changes):
    """Apply listed events to a profile on bins of width 1."""
    profile = np.array(source)
    for change in changes:
        part = profile[change.start : change.end]
        if change.type == "regain":
            part[part == 0] = 1
        else:
            part[part > 0] += 1 if change.type == "gain" else -1
    return profile.tolist()
