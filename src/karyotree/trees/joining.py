"""Neighbour joining, rooted on a normal profile."""

from collections.abc import Callable

import numpy as np

from karyotree.model.arrays import Floats, Ints
from karyotree.model.distances import DistanceMatrix
from karyotree.model.jit import kernel
from karyotree.model.trees import CellTree
from karyotree.trees.edits import midpoint_rooted, rerooted, with_cells

Builder = Callable[[Floats], tuple[Ints, Floats]]


@kernel
def _join(distance: Floats, parent: Ints, length: Floats) -> None:
    """The criterion of a pair never falls as others are joined, so a row's last minimum bounds
    it, and most rows need no search (Clausen's dynamic neighbour joining)."""
    taxa = len(distance)
    node, total, bound = np.arange(taxa), np.zeros(taxa), np.full(taxa, -np.inf)
    for i in range(taxa):
        for j in range(taxa):
            total[i] += distance[i, j]
    for left in range(taxa, 2, -1):
        best, a, b = np.inf, 1, 0
        for i in range(left - 1, 0, -1):
            if bound[i] >= best:
                continue
            bound[i] = np.inf
            for j in range(i):
                criterion = (left - 2) * distance[i, j] - total[i] - total[j]
                bound[i] = min(bound[i], criterion)
                if criterion < best:
                    best, a, b = criterion, i, j
        between, new, last = distance[a, b], 2 * taxa - left, left - 1
        to_a = min(max(between / 2 + (total[a] - total[b]) / (2 * left - 4), 0.0), between)
        parent[node[a]] = parent[node[b]] = new
        length[node[a]], length[node[b]] = max(to_a, 0.0), max(between - to_a, 0.0)
        node[b], total[b] = new, 0.0
        for k in range(left):
            if k != a and k != b:
                joined = (distance[a, k] + distance[b, k] - between) / 2
                total[k] += joined - distance[a, k] - distance[b, k]
                total[b] += joined
                distance[b, k] = distance[k, b] = joined
        node[a], total[a] = node[last], total[last]
        for k in range(last):
            distance[a, k] = distance[k, a] = distance[last, k]
        distance[a, a] = 0.0
        bound[a] = bound[b] = -np.inf
        for changed in (a, b):
            for k in range(changed + 1, last):
                criterion = (last - 2) * distance[changed, k] - total[changed] - total[k]
                bound[k] = min(bound[k], criterion)
    parent[node[0]], length[node[0]] = node[1], max(distance[0, 1], 0.0)
    if node[0] > node[1]:
        parent[node[0]], parent[node[1]] = -1, node[0]
        length[node[0]], length[node[1]] = 0.0, length[node[0]]


def join_neighbours(distance: Floats) -> tuple[Ints, Floats]:
    """The parents and edge lengths of an unrooted binary tree whose first nodes are the taxa."""
    nodes = max(1, 2 * len(distance) - 2)
    parent, length = np.full(nodes, -1), np.zeros(nodes)
    if len(distance) > 1:
        _join(np.array(distance, dtype=np.float64, order="C"), parent, length)
    return parent, length


def distance_tree(distances: DistanceMatrix, build: Builder = join_neighbours) -> CellTree:
    """Cells at distance zero are one taxon. With no normal profile the root is the midpoint."""
    values = distances.values
    if distances.from_normal is not None:
        values = np.pad(values, (0, 1))
        values[-1, :-1] = values[:-1, -1] = distances.from_normal
    twin = np.arange(len(values))
    for i, j in enumerate(np.argmax(values == 0, axis=1)):
        if j < i and np.array_equal(values[i], values[j]):
            twin[i] = twin[j]
    taxa, host = np.unique(twin, return_inverse=True)
    parent, length = build(values[np.ix_(taxa, taxa)])
    if distances.from_normal is None:
        parent, length = midpoint_rooted(parent, length)
    else:
        parent, length = rerooted(parent, length, host[-1])
    return with_cells(distances.names, host[: len(distances.names)], parent, length)
