"""Kernels on copy-number profiles: what an edge costs, and the best profile for a node.

An event puts a step into the difference between child and parent at each of its ends. An edge
pays for each such step, so its cost is a chain along the genome and Viterbi's algorithm applies.
"""

from typing import NamedTuple

import numpy as np

from karyotree.model.arrays import Floats, Ints
from karyotree.model.jit import kernel

IMPOSSIBLE = -1e9
# A doubling is considered only where the ploidy grows by this factor.
DOUBLING_GROWTH = 1.25
TALLEST_STEP = 3  # a taller one costs no more: an amplicon arises at once


class Prices(NamedTuple):
    """In log-likelihood. A doubling, and a segment regained from nothing, cost two steps.

    `length` is paid for each copy changed in a segment, and `extra_copy` for each copy of a step
    beyond one.
    """

    step: float
    extra_copy: float
    clone: float
    length: Floats


@kernel
def _priced(size: int, step: float, extra_copy: float) -> float:
    return step + extra_copy * (min(abs(size), TALLEST_STEP) - 1) if size else 0.0


@kernel
def step_cost(size: int, prices: Prices) -> float:
    return _priced(size, prices.step, prices.extra_copy)


@kernel(fastmath=True)
def edge_cost(parent: Ints, factor: int, child: Ints, prices: Prices) -> float:
    steps, copies, regained, length = 0, 0, 0, 0.0
    lengths = prices.length
    for s in range(1, len(child)):
        change = child[s] - factor * parent[s]
        size = abs(change - child[s - 1] + factor * parent[s - 1])
        steps += size > 0
        copies += min(size, TALLEST_STEP)
        regained += (parent[s] == 0) & (child[s] > 0)
        length += lengths[s] * abs(change)
    priced = steps + 2 * regained + 2 * (factor - 1)
    return prices.step * priced + prices.extra_copy * (copies - steps) + length


@kernel
def edge(parent: Ints, child: Ints, growth: float, prices: Prices) -> tuple[float, int]:
    """The edge's cost, and its factor: 2 if a doubling explains it more cheaply, else 1."""
    plain = edge_cost(parent, 1, child, prices)
    if growth > DOUBLING_GROWTH:
        doubled = edge_cost(parent, 2, child, prices)
        if doubled < plain:
            return doubled, 2
    return plain, 1


@kernel
def costs_into(child: int, nodes: Ints, profiles: Ints, ploidy: Floats, prices: Prices) -> Floats:
    costs = np.empty(len(nodes))
    for i, node in enumerate(nodes):
        costs[i] = edge(profiles[node], profiles[child], ploidy[child] / ploidy[node], prices)[0]
    return costs


@kernel
def best_profile(evidence: Floats, around: Ints, factors: Ints, prices: Prices) -> Ints:
    """The profile with the most evidence (segments by copy numbers) less the cost of its edges.

    `around` holds the parent's profile and then the children's, and `factors` their edges'.
    """
    (segments, levels), (each, extra, _, lengths) = evidence.shape, prices
    came_from = np.zeros((segments, levels), np.int16)
    score, following = np.full(levels, IMPOSSIBLE), np.empty(levels)
    score[0] = 0.0
    # A level further than this behind the best one cannot lie on the best path.
    slack = np.zeros(levels)
    for gap in range(levels):
        for i in range(len(around)):
            slack[gap] += _priced(gap * (factors[i] if i else 1), each, extra)
    # These change only where a neighbour has a step: the cost of each step of the node's own, and
    # for each level the copies changed and the segments regained.
    stepping, changed, regained = np.empty(2 * levels - 1), np.empty(levels), np.empty(levels)
    best, stale = 0, True
    for s in range(1, segments):
        moves = False
        for i in range(len(around)):
            moves |= around[i, s] != around[i, s - 1]
        if moves or stale:
            for step in range(1 - levels, levels):
                cost = _priced(step - factors[0] * (around[0, s] - around[0, s - 1]), each, extra)
                for i in range(1, len(around)):
                    cost += _priced(
                        around[i, s] - around[i, s - 1] - factors[i] * step, each, extra
                    )
                stepping[step + levels - 1] = cost
        if moves or s == 1:
            for level in range(levels):
                changed[level] = abs(level - factors[0] * around[0, s])
                regained[level] = around[0, s] == 0 and level > 0
                for i in range(1, len(around)):
                    changed[level] += abs(around[i, s] - factors[i] * level)
                    regained[level] += level == 0 and around[i, s] > 0
        stale, highest = moves, score[best]
        for level in range(levels):
            following[level] = -np.inf
        for before in range(levels):
            here, offset = score[before], np.uint64(levels - 1 - before)
            if before == best or highest - here < slack[abs(best - before)]:
                for to in range(np.uint64(levels)):
                    reached = here - stepping[offset + to]
                    better = reached > following[to]
                    following[to] = reached if better else following[to]
                    came_from[s, to] = before if better else came_from[s, to]
        best, length = 0, lengths[s]
        for level in range(levels):
            gain = evidence[s, level] - length * changed[level] - 2 * each * regained[level]
            score[level] = following[level] + gain if evidence[s, level] > IMPOSSIBLE else -np.inf
            if score[level] > score[best]:
                best = level
    profile = np.zeros(segments, np.int16)
    for s in range(segments - 1, 0, -1):
        profile[s - 1] = came_from[s, profile[s]]
    return profile


@kernel
def add_branch(
    total: Floats, parent: Ints, branch: Floats, child: Ints, factor: int, prices: Prices
) -> None:
    """Add a child's subtree to the evidence for its parent's levels, the child's events kept."""
    levels = total.shape[1]
    for s in range(len(parent)):
        for level in range(levels):
            follows = child[s] + factor * (level - parent[s])
            if 0 <= follows < levels:
                total[s, level] += branch[s, follows] - 2 * prices.step * (level == 0 < follows)
            else:
                total[s, level] += IMPOSSIBLE


@kernel
def cell_scores(evidence: Floats, profiles: Ints, parent: Ints) -> Floats:
    """Cells by nodes. A node is scored from its parent, which precedes it, by what differs."""
    cells, segments, _ = evidence.shape
    scores = np.zeros((cells, len(parent)))
    changed = np.empty(segments, np.int64)
    for cell in range(cells):
        for s in range(segments):
            scores[cell, 0] += evidence[cell, s, profiles[0, s]]
    for node in range(1, len(parent)):
        own, above, count = profiles[node], profiles[parent[node]], 0
        for s in range(segments):
            if own[s] != above[s]:
                changed[count] = s
                count += 1
        for cell in range(cells):
            score = scores[cell, parent[node]]
            for s in changed[:count]:
                score += np.float64(evidence[cell, s, own[s]]) - evidence[cell, s, above[s]]
            scores[cell, node] = score
    return scores
