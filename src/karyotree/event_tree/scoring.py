"""A tree's score with attachments summed out, recomputed only below what a move changed."""

import math
from typing import NamedTuple

import numpy as np

from karyotree.event_tree.moves import END, PARENT, START, Loci, leaves
from karyotree.event_tree.penalty import Penalty, discrepancy, shift_cells
from karyotree.model.arrays import Floats, Ints
from karyotree.model.jit import helper, kernel

CURRENT, PROPOSED = 0, 1
LIKELIHOOD, REST = 0, 1
UNIFORM, SHORT_EVENTS = 0, 1
NEGLIGIBLE = -50.0


class Model(NamedTuple):
    """`steps` is loci by cells, as grid points; `log_ratio` is log f_bp - log f_0 on that grid.

    `position` is a share of the genome.
    """

    steps: Ints
    histogram: Floats
    log_ratio: Floats
    loci: Loci
    position: Floats
    length_cost: float
    node_cost: float
    attachment_prior: int
    penalty: Penalty


class State(NamedTuple):
    """One replica. The first axis of its first five arrays is CURRENT or PROPOSED.

    `path` holds each node's log-likelihood ratio for each cell, and `odds` its exponential
    less the cell's `offset`. Each node has two rows there, and `side` names the current one.
    """

    tree: Ints
    size: Ints
    weight: Floats
    attachment: Ints
    score: Floats
    path: Floats
    odds: Floats
    side: Ints
    offset: Floats
    sums: Floats


def new_states(model: Model, replicas: int, most_nodes: int) -> State:
    """Replicas at a tree of one node, stacked along a further first axis. Not scored yet."""
    cells, running = model.steps.shape[1], model.penalty.running
    states = State(
        np.full((replicas, 2, most_nodes, 3), -1),
        np.ones((replicas, 2), np.int64),
        np.ones((replicas, 2, most_nodes)),
        np.zeros((replicas, 2, cells), np.int64),
        np.zeros((replicas, 2, 2)),
        np.zeros((replicas, 2, most_nodes, cells)),
        np.zeros((replicas, 2, most_nodes, cells)),
        np.zeros((replicas, 2, most_nodes), np.int64),
        np.zeros((replicas, cells)),
        np.zeros((replicas, most_nodes, running.shape[1])),
    )
    states.sums[:, 0] = np.append(cells, running.sum(axis=0)[1:])
    return states


@helper
def replica(of: State, i: int) -> State:
    return State(
        of.tree[i],
        of.size[i],
        of.weight[i],
        of.attachment[i],
        of.score[i],
        of.path[i],
        of.odds[i],
        of.side[i],
        of.offset[i],
        of.sums[i],
    )


@helper
def copy_tree(state: State, source: int, target: int) -> None:
    state.size[target] = state.size[source]
    for node in range(state.size[source]):
        state.weight[target, node] = state.weight[source, node]
        for column in range(3):
            state.tree[target, node, column] = state.tree[source, node, column]


@helper
def _parents_first(tree: Ints, size: int) -> tuple[Ints, Ints]:
    """The nodes in such an order, and each node's depth."""
    order, depth, done = np.zeros(size, np.int64), np.zeros(size, np.int64), 1
    for node in range(1, size):
        top, missing = node, 0
        while top and not depth[top]:
            top, missing = tree[top, PARENT], missing + 1
        for i in range(missing, 0, -1):
            order[done + i - 1], depth[node] = node, depth[top] + i
            node = tree[node, PARENT]
        done += missing
    return order, depth


@helper
def _is_new(tree: Ints, node: int, locus: int) -> bool:
    node = tree[node, PARENT]
    while node and tree[node, START] != locus and tree[node, END] != locus:
        node = tree[node, PARENT]
    return node == 0


@helper
def _exponentiate(path: Floats, offset: Floats, odds: Floats) -> None:
    for cell in range(len(path)):
        above = path[cell] - offset[cell]
        odds[cell] = math.exp(min(above, 300.0)) if above > NEGLIGIBLE else 0.0


@helper
def _update_paths(model: Model, state: State, order: Ints, everything: bool) -> None:
    old, tree, side = state.tree[CURRENT], state.tree[PROPOSED], state.side[PROPOSED]
    log_ratio = model.log_ratio
    side[0] = 0
    for node in order[1:]:
        above = tree[node, PARENT]
        touched = everything or node >= state.size[CURRENT]
        touched |= side[above] != state.side[CURRENT, above]
        for column in range(3):
            touched |= tree[node, column] != old[node, column]
        side[node] = state.side[CURRENT, node] ^ touched
        if touched:
            path, inherited = state.path[side[node], node], state.path[side[above], above]
            start, end = model.steps[tree[node, START]], model.steps[tree[node, END]]
            at_start = 1.0 * _is_new(tree, node, tree[node, START])
            at_end = 1.0 * _is_new(tree, node, tree[node, END])
            for cell in range(len(path)):
                gained = at_start * log_ratio[start[cell]] + at_end * log_ratio[end[cell]]
                path[cell] = inherited[cell] + gained
            _exponentiate(path, state.offset, state.odds[side[node], node])


@helper
def _marginal(state: State, weight: Floats) -> float:
    side, offset = state.side[PROPOSED], state.offset
    mass, weights = np.zeros(len(offset)), 0.0
    for node in range(len(weight)):
        odds, prior = state.odds[side[node], node], weight[node]
        weights += prior
        for cell in range(len(mass)):
            mass[cell] += prior * odds[cell]
    total, product = -len(mass) * math.log(weights), 1.0
    for cell in range(len(mass)):
        if 1e-10 < mass[cell] < 1e30:
            total += offset[cell]
            product *= mass[cell]
        else:  # the move took this cell far from its offset
            best, exact = -np.inf, 0.0
            for node in range(len(weight)):
                best = max(best, state.path[side[node], node, cell])
            for node in range(len(weight)):
                exact += weight[node] * math.exp(state.path[side[node], node, cell] - best)
            total += best
            product *= exact
        if cell % 8 == 7:  # one logarithm serves eight cells
            total, product = total + math.log(product), 1.0
    return total + math.log(product)


@helper
def _attach(state: State, depth: Ints, loci: int) -> None:
    """Maximum-likelihood attachment. Ties go to the shallower node, then the earlier event."""
    tree, attachment = state.tree[PROPOSED], state.attachment[PROPOSED]
    best = np.zeros(len(attachment))
    attachment[:] = 0
    for node in range(1, len(depth)):
        path = state.path[state.side[PROPOSED, node], node]
        tie = 1e-6 * (depth[node] + (tree[node, START] + tree[node, END] / loci) / loci)
        for cell in range(len(best)):
            if path[cell] - tie > best[cell]:
                best[cell], attachment[cell] = path[cell] - tie, node


@kernel
def evaluate(model: Model, state: State, everything: bool) -> None:
    """Score the proposed tree before `accept_or_undo`. New parameters need `everything`."""
    tree, size = state.tree[PROPOSED], state.size[PROPOSED]
    order, depth = _parents_first(tree, size)
    _update_paths(model, state, order, everything)
    weight, lineage_length, length = state.weight[PROPOSED, :size], np.zeros(size), 0.0
    for node in order[1:]:
        own = model.position[tree[node, END]] - model.position[tree[node, START]]
        length += own
        lineage_length[node] = lineage_length[tree[node, PARENT]] + own
        if model.attachment_prior == SHORT_EVENTS:
            weight[node] = math.exp(-lineage_length[node] / depth[node])
    rest = -model.length_cost * length - model.node_cost * size
    inactive = max(1, model.loci.events_so_far[-1] - (size - 1))
    rest -= size * math.log(inactive * size / len(leaves(tree, size)))
    if model.penalty.spread_weight or model.penalty.neutral_weight:
        _attach(state, depth, len(model.steps))
        shift_cells(
            model.penalty, state.sums, state.attachment[CURRENT], state.attachment[PROPOSED]
        )
        rest -= discrepancy(model.penalty, state.sums, tree, order)
    state.score[PROPOSED, LIKELIHOOD], state.score[PROPOSED, REST] = _marginal(state, weight), rest


@kernel
def recentre(state: State) -> None:
    """Set each cell's offset to its best node, which keeps `odds` in range."""
    side, offset = state.side[CURRENT], state.offset
    offset[:] = 0.0
    for node in range(state.size[CURRENT]):
        path = state.path[side[node], node]
        for cell in range(len(offset)):
            offset[cell] = max(offset[cell], path[cell])
    for node in range(state.size[CURRENT]):
        _exponentiate(state.path[side[node], node], offset, state.odds[side[node], node])


@kernel
def accept_or_undo(model: Model, state: State, accept: bool) -> None:
    old, new = state.attachment[CURRENT], state.attachment[PROPOSED]
    if not accept:
        shift_cells(model.penalty, state.sums, new, old)
        return
    copy_tree(state, PROPOSED, CURRENT)
    for part in (LIKELIHOOD, REST):
        state.score[CURRENT, part] = state.score[PROPOSED, part]
    for node in range(state.size[CURRENT]):
        state.side[CURRENT, node] = state.side[PROPOSED, node]
    for cell in range(len(old)):
        old[cell] = new[cell]


def current(state: State) -> tuple[Ints, Floats]:
    size = state.size[CURRENT]
    return state.tree[CURRENT, :size].copy(), state.weight[CURRENT, :size].copy()


def install(model: Model, state: State, tree: Ints, weight: Floats | float = 1.0) -> float:
    """Make `tree` the current one, and give its score."""
    state.tree[PROPOSED, : len(tree)], state.size[PROPOSED] = tree, len(tree)
    state.weight[PROPOSED, : len(tree)] = weight
    recentre(state)
    evaluate(model, state, True)
    accept_or_undo(model, state, True)
    recentre(state)
    return float(state.score[CURRENT].sum())
