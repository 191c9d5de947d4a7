"""A local search over trees, which gives the ILP its start."""

from collections.abc import Iterator

import numpy as np

from karyotree.lineage.labels import Labeller
from karyotree.model.arrays import Floats, Ints

# Each node's parent, and its row of the problem or -1.
Tree = tuple[Ints, Ints]
NEAREST = 5
MOST_WORK = 8e9  # table entries filled, in all restarts together


def _below(parent: Ints, node: int) -> Ints:
    inside = np.arange(len(parent)) == node
    while (more := inside[parent] & ~inside & (parent >= 0)).any():
        inside |= more
    return np.flatnonzero(inside)


def _without(tree: Tree, node: int) -> Tree:
    parent = np.where(tree[0] == node, tree[0][node], tree[0])
    return np.delete(parent - (parent > node), node), np.delete(tree[1], node)


def _tidied(parent: Ints, rows: Ints) -> Tree:
    """An unseen ancestor needs two children."""
    while (idle := (rows < 0) & (np.bincount(parent[1:], minlength=len(rows)) < 2)).any():
        parent, rows = _without((parent, rows), int(idle.argmax()))
    return parent, rows


def _reparented(parent: Ints, changes: dict[int, int]) -> Ints:
    parent = parent.copy()
    parent[list(changes)] = list(changes.values())
    return parent


def _distances(labeller: Labeller, tree: Tree, profile: tuple[Ints, Ints]) -> Floats:
    copies, sites, *_ = labeller.label(*tree)
    of_segments = np.abs(copies - profile[0]).sum(axis=2) @ labeller.problem.segment_weight
    return np.asarray(of_segments + np.abs(sites - profile[1]) @ labeller.problem.site_weight)


def _placements(tree: Tree, node: int, distances: Floats) -> Iterator[Tree]:
    """The node's subtree below, above, or forking from each of the nodes nearest to it."""
    parent, rows = tree
    distances[_below(parent, node)] = np.inf
    near = [
        int(each)
        for each in np.argsort(distances, kind="stable")[:NEAREST]
        if distances[each] < np.inf
    ]
    below_nearest = [
        int(each) for each in np.flatnonzero(parent == near[0]) if distances[each] < np.inf
    ]
    for other in dict.fromkeys(near + below_nearest):
        yield _tidied(_reparented(parent, {node: other}), rows)
        if other:
            yield _tidied(_reparented(parent, {node: parent[other], other: node}), rows)
            forked = _reparented(
                np.append(parent, parent[other]), {node: len(rows), other: len(rows)}
            )
            yield _tidied(forked, np.append(rows, -1))


def _swapped(tree: Tree, a: int, b: int) -> Tree:
    rows = tree[1].copy()
    rows[[a, b]] = rows[[b, a]]
    return tree[0], rows


def _general_moves(labeller: Labeller, tree: Tree, node: int) -> Iterator[Tree]:
    copies, sites, *_ = labeller.label(*tree)
    parent, rows = tree
    yield from _placements(tree, node, _distances(labeller, tree, (copies[node], sites[node])))
    if parent[node]:
        yield _tidied(*_swapped(tree, node, parent[node]))
    if rows[node] < 0:
        yield _without(tree, node)
    elif (parent == node).any():  # the clone alone moves, and leaves an ancestor in its place
        alone = np.append(parent, node), np.append(_reparented(rows, {node: -1}), rows[node])
        seen = labeller.problem.copies[rows[node]], labeller.problem.sites[rows[node]]
        yield from _placements(alone, len(rows), _distances(labeller, alone, seen))


def _binary_moves(tree: Tree, node: int) -> Iterator[Tree]:
    """Exchange two clones or two subtrees. Both keep every node's number of children."""
    parent, inside = tree[0], _below(tree[0], node)
    for other in range(len(parent)):
        yield _swapped(tree, node, other)
        if other not in inside and node not in _below(parent, other):
            yield _reparented(parent, {node: parent[other], other: parent[node]}), tree[1]


def _best(labeller: Labeller, trees: Iterator[Tree]) -> tuple[float, Tree]:
    return min(((labeller.label(*tree)[3], tree) for tree in trees), key=lambda each: each[0])


def _first_tree(labeller: Labeller, rng: np.random.Generator, shuffle: bool) -> Tree:
    problem, clones = labeller.problem, len(labeller.problem.copies)
    if problem.binary:
        return (np.arange(clones) - 1) // 2, rng.permutation(clones)
    change = np.abs(problem.copies - problem.normal).sum(axis=2) @ problem.segment_weight
    from_root = (change + problem.sites @ problem.site_weight)[1:]
    tree = np.array([-1]), np.array([0])
    for row in 1 + (
        rng.permutation(clones - 1) if shuffle else np.argsort(from_root, kind="stable")
    ):
        distances = np.append(
            _distances(labeller, tree, (problem.copies[row], problem.sites[row])), 0
        )
        grown = np.append(tree[0], 0), np.append(tree[1], row)
        tree = _best(labeller, _placements(grown, len(tree[0]), distances))[1]
    return tree


def search(labeller: Labeller, rng: np.random.Generator, shuffle: bool) -> tuple[float, Tree]:
    """Clones join nearest to the root first, or shuffled. Then moves are made while they pay."""
    tree = _first_tree(labeller, rng, shuffle)
    score, improved = labeller.label(*tree)[3], True
    while improved:
        improved = False
        for node in rng.permutation(np.arange(1, len(tree[0]))).tolist():
            if node < len(tree[0]) and labeller.work < MOST_WORK:
                binary = labeller.problem.binary
                moves = (
                    _binary_moves(tree, node) if binary else _general_moves(labeller, tree, node)
                )
                found, other = _best(labeller, moves)
                if found < score - 1e-6 - 1e-12 * score:
                    score, tree, improved = found, other, True
    return score, tree
