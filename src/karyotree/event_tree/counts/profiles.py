"""Kernels on copy-number profiles: what an edge costs, and the best profile for a node.

An event puts a step into the difference between child and parent at each of its ends. An edge
pays for each such step, so its cost is a chain along the genome and Viterbi's algorithm applies.
"""

from typing import NamedTuple

import numpy as np

from karyotree.model.arrays import Floats, Ints
from karyotree.model.jit import helper, kernel
from karyotree.model.lanes import Width, larger, load, store, widths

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


@helper
def _priced(size: int, step: float, extra_copy: float) -> float:
    return step + extra_copy * (min(abs(size), TALLEST_STEP) - 1) if size else 0.0


@helper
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


@kernel(fastmath=True)
def ploidy_of(profile: Ints, lengths: Floats) -> float:
    total = 1e-9
    for s in range(len(profile)):
        total += profile[s] * lengths[s]
    return total


@helper
def _edge(parent: Ints, child: Ints, growth: float, prices: Prices) -> tuple[float, int]:
    plain = edge_cost(parent, 1, child, prices)
    if growth > DOUBLING_GROWTH:
        doubled = edge_cost(parent, 2, child, prices)
        if doubled < plain:
            return doubled, 2
    return plain, 1


@kernel
def edge(parent: Ints, child: Ints, prices: Prices) -> tuple[float, int]:
    """The edge's cost, and its factor: 2 if a doubling explains it more cheaply, else 1."""
    growth = ploidy_of(child, prices.length) / ploidy_of(parent, prices.length)
    return _edge(parent, child, growth, prices)


@kernel
def costs_into(child: int, nodes: Ints, profiles: Ints, ploidy: Floats, prices: Prices) -> Floats:
    costs = np.empty(len(nodes))
    for i, node in enumerate(nodes):
        costs[i] = _edge(profiles[node], profiles[child], ploidy[child] / ploidy[node], prices)[0]
    return costs


@helper(forceinline=True)
def _cost_of_a_step(
    step: int, s: int, around: Ints, factors: Ints, each: float, extra: float
) -> float:
    """What all edges pay at locus `s` if the node's own profile has this step there."""
    cost = _priced(step - factors[0] * (around[0, s] - around[0, s - 1]), each, extra)
    for i in range(1, len(around)):
        cost += _priced(around[i, s] - around[i, s - 1] - factors[i] * step, each, extra)
    return cost


@kernel
def _best_profile(
    evidence: Floats, around: Ints, factors: Ints, prices: Prices, wide: Width
) -> Ints:
    (segments, levels), size = evidence.shape, len(wide)
    each, extra, _, lengths = prices
    # Choices are not kept, but made again on the way back.
    scores = np.empty((segments, size))
    for level in range(size):
        scores[0, level] = IMPOSSIBLE * (level > 0)
    # What each step of the node's own gains: in row 0 where no neighbour has one.
    stepping, row, rows = np.empty((segments + 1, levels + size)), np.zeros(segments, np.int64), 1
    for step in range(1 - levels, size + 1):
        stepping[0, step + levels - 1] = 0.0
        for i in range(len(around)):
            stepping[0, step + levels - 1] -= _priced(step * (factors[i] if i else 1), each, extra)
    # For each level, the copies that it changes and what regained segments cost.
    changed, regained, own = np.zeros(size), np.full(size, np.inf), np.zeros(size)
    zero = load(own, 0, wide)
    for s in range(1, segments):
        moves = False
        for i in range(len(around)):
            moves |= around[i, s] != around[i, s - 1]
        if moves:
            row[s], rows = rows, rows + 1
            for step in range(1 - levels, size + 1):
                stepping[row[s], step + levels - 1] = -_cost_of_a_step(
                    step, s, around, factors, each, extra
                )
        if moves or s == 1:
            for level in range(levels):
                copies, times = (
                    abs(level - factors[0] * around[0, s]),
                    int(around[0, s] == 0 < level),
                )
                for i in range(1, len(around)):
                    copies += abs(around[i, s] - factors[i] * level)
                    times += level == 0 < around[i, s]
                changed[level], regained[level] = copies, 2 * each * times
        reached, other, at = zero - np.inf, zero - np.inf, row[s] * (levels + size) + levels - 1
        for before in range(levels):
            reached, other = (
                larger(other, load(stepping, at - before, wide) + scores[s - 1, before]),
                reached,
            )
        for level in range(levels):
            own[level] = evidence[s, level] if evidence[s, level] > IMPOSSIBLE else -np.inf
        gain = load(own, 0, wide) - load(changed, 0, wide) * lengths[s] - load(regained, 0, wide)
        store(scores, s * size, larger(reached, other) + gain)
    profile = np.zeros(segments, np.int16)
    for s in range(segments - 1, 0, -1):
        best, came_from, back = -np.inf, 0, levels - 1 + profile[s]
        for before in range(levels):
            score = scores[s - 1, before] + stepping[row[s], np.uint64(back - before)]
            if score > best:
                best, came_from = score, before
        profile[s - 1] = came_from
    return profile


def best_profile(evidence: Floats, around: Ints, factors: Ints, prices: Prices) -> Ints:
    """The profile with the most evidence (segments by copy numbers) less the cost of its edges.

    `around` holds the parent's profile and then the children's, and `factors` their edges'.
    """
    return _best_profile(evidence, around, factors, prices, widths(evidence.shape[1])[1])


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
def add_cells(total: Floats, evidence: Floats, cells: Ints) -> Floats:
    flat = total.reshape(-1)
    for cell in cells:
        table = evidence[cell].reshape(-1)
        for at in range(len(flat)):
            flat[at] += table[at]
    return total


@kernel(fastmath=True)
def evidence_for(evidence: Floats, cells: Ints, profile: Ints) -> float:
    total = 0.0
    for cell in cells:
        for s in range(len(profile)):
            total += evidence[cell, s, np.uint16(profile[s])]
    return total


@kernel
def cell_scores(evidence: Floats, profiles: Ints, parent: Ints) -> Floats:
    """Cells by nodes. A node is scored from its parent, which precedes it, by what differs."""
    cells, segments, levels = evidence.shape
    ends, count = np.zeros(len(parent), np.uint64), 0
    for node in range(1, len(parent)):
        for s in range(segments):
            count += profiles[node, s] != profiles[parent[node], s]
        ends[node] = count
    # Places in a cell's table, which then stays in the cache for all nodes.
    own, above, count = np.empty(count + 1, np.uint32), np.empty(count + 1, np.uint32), 0
    for node in range(1, len(parent)):
        for s in range(segments):
            own[count] = s * levels + profiles[node, s]
            above[count] = s * levels + profiles[parent[node], s]
            count += own[count] != above[count]
    scores = np.zeros((cells, len(parent)))
    for cell in range(cells):
        table = evidence[cell].reshape(-1)
        for s in range(segments):
            scores[cell, 0] += evidence[cell, s, profiles[0, s]]
        for node in range(1, len(parent)):
            score = scores[cell, parent[node]]
            for at in range(ends[node - 1], ends[node]):
                score += np.float64(table[own[at]]) - table[above[at]]
            scores[cell, node] = score
    return scores
