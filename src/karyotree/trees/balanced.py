"""Balanced minimum evolution: neighbour joining, improved by pruning and regrafting subtrees.

The tree hangs from its last taxon, and an edge goes by the node below it. `far[e, f]` is the
balanced mean distance between the two subtrees on the far sides of the edges e and f, from which
the gain of every move follows in constant time (Desper and Gascuel; Hordijk and Gascuel).
"""

import numpy as np

from karyotree.model.arrays import Floats, Ints
from karyotree.model.jit import kernel
from karyotree.model.trees import path_to_root, preorder
from karyotree.trees.edits import binary_children, rerooted
from karyotree.trees.joining import join_neighbours

# Rounds times the square of the taxa: small trees converge long before this.
MOST_WORK = 1e9


@kernel
def _far_sides(distance: Floats, parent: Ints, children: Ints, order: Ints, far: Floats) -> None:
    taxa = len(distance)
    for leaf in range(taxa - 1):
        row = far[leaf]
        for v in order[::-1]:
            row[v] = (
                distance[leaf, v] if v < taxa else (row[children[v, 0]] + row[children[v, 1]]) / 2
            )
    path = np.empty(len(order), np.int64)
    for v in order[::-1]:
        steps, u = 0, v
        while u != taxa - 1:
            path[steps], steps, u = u, steps + 1, parent[u]
        if v >= taxa:
            for f in order:
                far[v, f] = (far[children[v, 0], f] + far[children[v, 1], f]) / 2
            continue
        far[v, order[0]] = distance[v, taxa - 1]
        for i in range(steps - 2, -1, -1):
            above = path[i + 1]
            sibling = children[above, 0] + children[above, 1] - path[i]
            far[v, path[i]] = (far[v, above] + far[v, sibling]) / 2
    for v in order:
        u = parent[v]
        while u != taxa - 1:
            far[u, v], u = far[v, u], parent[u]


@kernel(inline="always")
def _beyond(edge: int, end: int, parent: Ints, children: Ints) -> tuple[int, int]:
    """The other two edges at `end`, an inner node at one end of `edge`."""
    if end == edge:
        return children[end, 0], children[end, 1]
    return children[end, 0] + children[end, 1] - edge, end


@kernel
def _best_moves(taxa: int, parent: Ints, children: Ints, order: Ints, far: Floats) -> Floats:
    """For each edge and each of its ends: the best change in length by moving it, and where to."""
    moves = np.zeros((len(parent), 2, 2))
    edges, numbers = np.empty((len(parent), 2), np.int64), np.empty((len(parent), 3))
    for x in order:
        for side in range(2):
            joint = x if side else parent[x]
            if joint < taxa:
                continue
            one, other = _beyond(x, joint, parent, children)
            for turn in range(2):
                rest, ahead = (one, other) if turn else (other, one)
                edges[0, 0], edges[0, 1] = ahead, parent[ahead] if ahead == joint else ahead
                numbers[0, 0], numbers[0, 1], numbers[0, 2], pending = 0.0, far[x, rest], 0.5, 1
                while pending:
                    pending -= 1
                    edge, end = edges[pending, 0], edges[pending, 1]
                    change, behind, share = (
                        numbers[pending, 0],
                        numbers[pending, 1],
                        numbers[pending, 2],
                    )
                    if end < taxa:
                        continue
                    left, right = _beyond(edge, end, parent, children)
                    for branch in range(2):
                        onward, aside = (left, right) if branch else (right, left)
                        passed = far[edge, aside] + share * (far[rest, aside] - far[x, aside])
                        total = change + (passed + far[x, onward] - behind - far[onward, aside]) / 4
                        if total < moves[x, side, 0]:
                            moves[x, side, 0], moves[x, side, 1] = total, onward
                        edges[pending, 0] = onward
                        edges[pending, 1] = parent[onward] if onward == end else onward
                        numbers[pending, 0], numbers[pending, 2] = total, share / 2
                        numbers[pending, 1] = (behind + far[x, aside]) / 2
                        pending += 1
    return moves


def _lengths(taxa: int, parent: Ints, children: Ints, order: Ints, far: Floats) -> Floats:
    length = np.zeros(len(parent))
    for v in order.tolist():
        u = parent[v]
        below = children[v] if v >= taxa else [v, v]
        above = [children[u].sum() - v, u] if u >= taxa else [v, v]
        within = (far[*below] if v >= taxa else 0) + (far[*above] if u >= taxa else 0)
        length[v] = far[np.ix_(below, above)].mean() - within / 2
    return length


def _regrafted(parent: Ints, moves: Floats, most: int) -> Ints:
    """After the best moves that keep clear of each other, up to `most` of them."""
    above = parent.tolist()
    near: list[set[int]] = [set() for _ in above]
    for v, u in enumerate(above):
        if u >= 0:
            near[v].add(u)
            near[u].add(v)

    touched: set[int] = set()
    for at in np.argsort(moves[:, :, 0], axis=None, kind="stable")[:most].tolist():
        x, side = divmod(at, 2)
        change, target = moves[x, side, 0], int(moves[x, side, 1])
        if change >= 0:
            break
        joint, moved = (x, above[x]) if side else (above[x], x)
        path = {*path_to_root(above, joint)} ^ {*path_to_root(above, target)}
        involved = path | {joint, above[target]} | near[joint]
        if involved & touched:
            continue
        touched |= involved | {target}
        a, b = near[joint] - {moved}
        for node, old, new in (
            (a, joint, b),
            (b, joint, a),
            (target, above[target], joint),
            (above[target], target, joint),
        ):
            near[node].remove(old)
            near[node].add(new)
        near[joint] = {moved, target, above[target]}
    result, pending = np.full(len(above), -1), [above.index(-1)]
    for node in pending:
        below = sorted(near[node] - {result[node]})
        result[below] = node
        pending += below
    return result


def minimum_evolution(distance: Floats) -> tuple[Ints, Floats]:
    """The parents and edge lengths of an unrooted binary tree whose first nodes are the taxa."""
    taxa, distance = len(distance), np.ascontiguousarray(distance, dtype=np.float64)
    parent, length = join_neighbours(distance)
    if taxa < 4:
        return parent, length
    trial = parent = rerooted(parent, length, taxa - 1)[0]
    far, shortest, most = np.zeros((len(parent),) * 2), np.inf, taxa
    for _ in range(max(2, int(MOST_WORK / taxa**2))):
        children, order = binary_children(trial), np.array(preorder(trial)[1:])
        _far_sides(distance, trial, children, order, far)
        lengths = _lengths(taxa, trial, children, order, far)
        if lengths.sum() < shortest * (1 - 1e-12):
            parent, length, shortest = trial, lengths, lengths.sum()
            moves, most = _best_moves(taxa, trial, children, order, far), taxa
        elif most == 1:
            break
        else:
            most = max(most // 4, 1)  # moves that each help can harm together
        trial = _regrafted(parent, moves, most)
    return parent, np.maximum(length, 0)
