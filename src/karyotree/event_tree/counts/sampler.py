"""Markov chain Monte Carlo on the counts likelihood, for a tree with a fixed number of nodes.

The target is

    p(tree, profiles, cells' nodes) ~ exp(heat * likelihood - cost of all edges) * prod Gamma(n + a)

for nodes with n cells, and a = exp(-price of a clone). A node may lose all its events and cells,
so every smaller tree is among the states. Edges keep their doublings.
"""

from typing import NamedTuple

import numpy as np

from karyotree.event_tree.counts.profiles import Prices, cell_scores, edge_cost, step_cost
from karyotree.model.arrays import Floats, Ints
from karyotree.model.jit import helper, kernel
from karyotree.model.trees import preorder

NEGLIGIBLE = 30.0  # a term this far behind in the logarithm adds nothing to a sum
RULED_OUT = -1e12


class Walker(NamedTuple):
    """The chain's state. `factor` is 2 on an edge with a doubling, else 1."""

    parent: Ints
    factor: Ints
    profiles: Ints
    attachment: Ints


@helper
def _link(owner: Ints, first: Ints, following: Ints) -> None:
    """Linked lists of the items that each node owns."""
    first[:] = -1
    for item in range(len(owner)):
        if owner[item] >= 0:
            following[item], first[owner[item]] = first[owner[item]], item


@helper
def _gather(node: int, deep: bool, factor: Ints, links: Ints, moved: Ints, times: Ints) -> int:
    """The node, if `deep` with its subtree, and how many copies each gets of one in the node."""
    moved[0], times[0], count, at = node, 1, 1, 0
    while deep and at < count:
        child = links[0, moved[at]]
        while child >= 0:
            moved[count], times[count] = child, times[at] * factor[child]
            count, child = count + 1, links[1, child]
        at += 1
    return count


@helper
def _shift_gains(
    state: Walker,
    evidence: Floats,
    heat: float,
    prices: Prices,
    links: Ints,
    moved: Ints,
    times: Ints,
    shift: Ints,
    gains: Floats,
) -> None:
    """By segment, what the target gains from the cells and the inner edges of shifted nodes."""
    profiles, levels = state.profiles, evidence.shape[2]
    gains[:] = 0.0
    for i in range(len(moved)):
        own, above, copies = profiles[moved[i]], profiles[state.parent[moved[i]]], times[i]
        copies_above = copies // state.factor[moved[i]]
        for s in range(len(shift)):
            level = own[s] + copies * shift[s]
            if level < 0 or level >= levels:
                gains[s] = RULED_OUT
            elif i:
                regained = above[s] + copies_above * shift[s] == 0 and level > 0
                gains[s] -= 2 * prices.step * (int(regained) - int(above[s] == 0 and own[s] > 0))
        cell = links[2, moved[i]]
        while cell >= 0:
            table = evidence[cell]
            for s in range(len(shift)):
                if shift[s] and gains[s] > RULED_OUT / 2:
                    gains[s] += heat * (table[s, own[s] + copies * shift[s]] - table[s, own[s]])
            cell = links[3, cell]


@helper
def _add_edge(
    above: Ints,
    below: Ints,
    factor: int,
    shift_above: bool,
    shift: Ints,
    prices: Prices,
    gains: Floats,
    steps: Floats,
) -> None:
    """Charge an edge, of which one end may shift. `steps[s, a, b]`: s - 1 does (a), s does (b)."""
    effect = -factor if shift_above else 1
    for s in range(1, len(shift)):
        change = below[s] - factor * above[s]
        step = change - below[s - 1] + factor * above[s - 1]
        left, right = effect * shift[s - 1], effect * shift[s]
        steps[s, 0, 0] -= step_cost(step, prices)
        steps[s, 0, 1] -= step_cost(step + right, prices)
        steps[s, 1, 0] -= step_cost(step - left, prices)
        steps[s, 1, 1] -= step_cost(step + right - left, prices)
        regained = (
            above[s] + shift_above * shift[s] == 0 and below[s] + (1 - shift_above) * shift[s] > 0
        )
        gains[s] -= 2 * prices.step * (int(regained) - int(above[s] == 0 and below[s] > 0))
        gains[s] -= prices.length[s] * (abs(change + right) - abs(change))


@helper
def _log_sum(a: float, b: float) -> float:
    gap = abs(a - b)
    return max(a, b) + (np.log1p(np.exp(-gap)) if gap < NEGLIGIBLE else 0.0)


@helper
def _draw_path(gains: Floats, steps: Floats, forward: Floats, shift: Ints) -> None:
    """Forward filtering and backward sampling. `shift` is cleared where the path stays put."""
    forward[0, 0], forward[0, 1] = 0.0, 0.0
    for s in range(1, len(shift)):
        for b in range(2):
            forward[s, b] = b * gains[s] + _log_sum(
                forward[s - 1, 0] + steps[s, 0, b], forward[s - 1, 1] + steps[s, 1, b]
            )
    taken = 0  # the last segment is empty
    for s in range(len(shift) - 1, 0, -1):
        odds = forward[s - 1, 1] + steps[s, 1, taken] - forward[s - 1, 0] - steps[s, 0, taken]
        taken = int(odds > -NEGLIGIBLE and np.random.random() * (1 + np.exp(-odds)) < 1)
        shift[s - 1] *= taken


@helper
def _neighbours(node: int, above: int, parent: Ints, links: Ints, options: Ints) -> int:
    """Where a child of `above` may go: to its grandparent, or below a sibling."""
    count, other = 0, links[0, above]
    if above:
        options[0], count = parent[above], 1
    while other >= 0:
        if other != node:
            options[count], count = other, count + 1
        other = links[1, other]
    return count


@kernel
def move_nodes(state: Walker, evidence: Floats, heat: float, prices: Prices, seed: int) -> None:
    """Each node in turn redraws its events, and is then offered a neighbouring parent.

    The events are drawn exactly (Gibbs) among all profiles that differ by a copy in any set of
    segments: each segment's change from the parent is paired with the one above or below it. The
    new parent is accepted by Metropolis-Hastings. In both, a coin says whether the subtree keeps
    its profiles or its events.
    """
    np.random.seed(seed)
    parent, factor, profiles = state.parent, state.factor, state.profiles
    nodes, segments = profiles.shape
    links = np.empty((4, max(nodes, len(state.attachment))), np.int64)
    _link(parent, links[0], links[1])
    _link(state.attachment, links[2], links[3])
    moved, times, options = np.empty(nodes, np.int64), np.empty(nodes, np.int64), parent.copy()
    shift, gains = np.zeros(segments, np.int64), np.empty(segments)
    steps, forward, trial = np.empty((segments, 2, 2)), np.empty((segments, 2)), profiles[0].copy()
    for node in range(1, nodes):
        own = profiles[node]
        for regraft in (False, True):
            old, deep = parent[node], np.random.random() < 0.5
            count = _gather(node, deep, factor, links, moved, times)
            new, there, parity = old, 1, int(np.random.random() < 0.5)
            if regraft:
                there = _neighbours(node, old, parent, links, options)
                if not there:
                    continue
                new = options[int(np.random.random() * there)]
            for s in range(segments):
                if regraft:
                    shift[s] = deep * factor[node] * (profiles[new, s] - profiles[old, s])
                else:
                    odd = (own[s] - factor[node] * profiles[old, s] + parity) & 1
                    shift[s] = (1 - 2 * odd) * (prices.length[s] > 0)
            _shift_gains(
                state, evidence, heat, prices, links, moved[:count], times[:count], shift, gains
            )
            if regraft:
                odds = np.log(there / _neighbours(node, new, parent, links, options))
                for s in range(segments):
                    trial[s] = own[s] + shift[s]
                    odds += gains[s]
                odds += edge_cost(profiles[old], factor[node], own, prices)
                odds -= edge_cost(profiles[new], factor[node], trial, prices)
                if np.log(np.random.random()) >= odds:
                    continue
                parent[node] = new
                _link(parent, links[0], links[1])
            else:
                steps[:] = 0.0
                _add_edge(profiles[old], own, factor[node], False, shift, prices, gains, steps)
                child = -1 if deep else links[0, node]
                while child >= 0:
                    below, twice = profiles[child], factor[child]
                    _add_edge(own, below, twice, True, shift, prices, gains, steps)
                    child = links[1, child]
                _draw_path(gains, steps, forward, shift)
            for i in range(count):
                for s in range(segments):
                    profiles[moved[i], s] += times[i] * shift[s]


@kernel
def _draw_nodes(scores: Floats, attachment: Ints, weight: float, chances: Floats) -> None:
    """Gibbs: a cell goes to a node in proportion to (its other cells + weight) * exp(score)."""
    sizes, total = np.zeros(scores.shape[1]), np.empty(scores.shape[1])
    for node in attachment:
        sizes[node] += 1
    for cell in range(len(attachment)):
        sizes[attachment[cell]] -= 1
        best, running, node = scores[cell, attachment[cell]], 0.0, 0
        for other in range(len(sizes)):
            best = max(best, scores[cell, other])
        for other in range(len(sizes)):
            if scores[cell, other] > best - NEGLIGIBLE:
                running += (sizes[other] + weight) * np.exp(scores[cell, other] - best)
            total[other] = running
        while total[node] <= chances[cell] * running:
            node += 1
        attachment[cell] = node
        sizes[node] += 1


def in_preorder(state: Walker) -> tuple[Ints, Walker]:
    """The nodes with parents first, and a copy of the state in that numbering."""
    order = np.array(preorder(state.parent))
    rank = np.argsort(order)
    parent = np.append(-1, rank[state.parent[order[1:]]])
    return order, Walker(parent, state.factor[order], state.profiles[order], rank[state.attachment])


def sweep(
    state: Walker, evidence: Floats, heat: float, prices: Prices, rng: np.random.Generator
) -> None:
    """Every node and every cell gets a move. `evidence` is cells by segments by copy numbers."""
    move_nodes(state, evidence, heat, prices, int(rng.integers(1 << 31)))
    order, (parent, _, profiles, attachment) = in_preorder(state)
    scores = heat * cell_scores(evidence, profiles, parent)
    _draw_nodes(scores, attachment, np.exp(-prices.clone), rng.random(len(attachment)))
    state.attachment[:] = order[attachment]
