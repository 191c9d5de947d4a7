"""The minimum spanning arborescence: a tree in which cells descend from other cells."""

import numpy as np

from karyotree.model.arrays import Bools, Floats, Ints
from karyotree.model.matrix import CellMatrix
from karyotree.profiles.pieces import layers, pieces


def minimum_arborescence(cost: Floats, root: int) -> Ints:
    """Each node's parent, by Chu, Liu and Edmonds. `cost[u, v]` is finite and leads from u to v."""
    nodes = len(cost)
    # For each group of nodes: the reduced cost of entering it from each node, and at which member.
    entering = {v: cost[:, v].astype(float) for v in range(nodes)}
    entry = {v: np.full(nodes, v) for v in range(nodes)}
    group, inside = np.arange(nodes), [-1] * nodes
    chosen: dict[int, tuple[int, int]] = {}
    settled = {root}
    for start in range(nodes):
        path = [int(group[start])]
        while (current := path[-1]) not in settled:
            entering[current][group == current] = np.inf
            source = int(np.argmin(entering[current]))
            chosen[current] = source, int(entry[current][source])
            entering[current] -= entering[current][source]
            if (above := int(group[source])) not in path:
                path.append(above)
                continue
            cycle, new = path[path.index(above) :], len(inside)
            options = np.stack([entering.pop(member) for member in cycle])
            entering[new] = options.min(axis=0)
            entry[new] = np.stack([entry.pop(m) for m in cycle])[
                options.argmin(axis=0), range(nodes)
            ]
            group[np.isin(group, cycle)] = new
            for member in cycle:
                inside[member] = new
            inside.append(-1)
            path[-len(cycle) :] = [new]
        settled.update(path)
    parent, replaced = np.full(nodes, -1), {root}
    for current in range(len(inside) - 1, -1, -1):
        if current not in replaced:
            source, member = chosen[current]
            parent[member] = source
            while member != current:
                replaced.add(member)
                member = inside[member]
    return parent


def _reachable(calls: CellMatrix) -> Bools:
    """Whether one cell can turn into another, with a normal cell last."""
    possible = np.ones((len(calls.cells) + 1,) * 2, dtype=bool)
    for piece in pieces(calls):
        empty = (piece.profiles == 0).astype(np.float32)
        possible &= (empty @ (1 - empty).T == 0)[np.ix_(piece.index, piece.index)]
    return possible


def with_normal(calls: CellMatrix) -> CellMatrix:
    """The cells, and a normal one last, so that a directed matrix has the edges from the root."""
    stacked = np.stack([np.vstack([c, [normal]]) for _, c, normal in layers(calls)], axis=2)
    alleles = None if calls.alleles is None else stacked
    cells = (*calls.cells, "")
    return CellMatrix(calls.bins, cells, stacked.sum(axis=2), alleles, baseline=calls.baseline)


def descent(calls: CellMatrix, directed: Floats) -> Ints:
    """Each cell's parent, or -1 for the normal root. `directed` is over `with_normal(calls)`.

    An edge that regains a lost segment is used only where no other leads to a cell.
    """
    cost = directed + ~_reachable(calls) * (directed.max() + 1) * len(directed)
    parent = minimum_arborescence(cost, len(calls.cells))[:-1]
    return np.where(parent == len(calls.cells), -1, parent)
