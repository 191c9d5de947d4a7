"""The tree of cells. Each replicate reweights the evidence, joins neighbours, and improves that
tree by regrafting. Their mean is the result, and their agreement its support."""

from dataclasses import replace

import numpy as np

from karyotree.history.consensus import clade_support, mean_tree
from karyotree.history.costs import (
    Costs,
    Weighted,
    cheapest_states,
    first_costs,
    learnt_costs,
    messages,
    weighted,
)
from karyotree.history.evidence import LACKED, SHOWN, Evidence, Kind
from karyotree.history.regrafting import sweep
from karyotree.model.arrays import Bools, Floats, Ints
from karyotree.model.notes import progress
from karyotree.model.seeds import stream
from karyotree.model.trees import preorder
from karyotree.trees.clades import clade_sizes
from karyotree.trees.edits import below_normal, binary_children
from karyotree.trees.joining import join_neighbours

RADIUS = 6  # edges that a subtree may move at once
LEARNING_ROUNDS = 3
REPLICATES = 16
SWEEPS, SWEEPS_KEPT = 5, 2  # a sweep moves every subtree once
# Blocks get gamma weights of this shape. The plain bootstrap, a shape of 1, doubts every clade that
# one event marks. Without reweighting, errors that relatives share look like events.
RESAMPLING_SHAPE = 3.0
_CELLS_AT_ONCE = 1000


def _neighbour_tree(evidence: Evidence, weight: Floats) -> Ints:
    """On the root of the weighted differences. Whole weights keep the sums exact."""
    shown = np.pad(evidence.state == SHOWN, ((0, 1), (0, 0))).astype(np.float32)
    lacked = np.pad(evidence.state == LACKED, ((0, 1), (0, 0)), constant_values=True)
    apart = (shown * np.rint(64 * weight).astype(np.float32)) @ lacked.T.astype(np.float32)
    apart += np.append(64 * evidence.private, 0)[:, None]
    np.fill_diagonal(apart, 0)
    return below_normal(*join_neighbours(np.sqrt(apart + apart.T)), len(evidence.state))[0]


def _balance(parent: Ints, children: Ints, size: Ints) -> float:
    """How strongly small clades pair up in this tree: 1 in a growing population (Yule's model),
    0 if all shapes are equally likely, and less in a ladder. It decides what events leave open.

    It is fitted on the three ways to arrange the subtrees around each inner edge.
    """
    inner = np.flatnonzero((size > 1) & (parent >= 0))
    (left, right), sister = size[children[inner]].T, size[parent[inner]] - size[inner]
    options = np.linspace(-1, 1, 21)
    odds = (np.stack([left + right, left + sister, right + sister]) - 1.0) ** -options[
        :, None, None
    ]
    fit = np.log(odds[:, 0] / odds.sum(axis=1)).sum(axis=1) - options**2
    return float(options[fit.argmax()])


def _walk(evidence: Evidence, start: Ints, costs: Weighted, rng: np.random.Generator) -> list[Ints]:
    """The trees after the last sweeps."""
    parent, children, trees = start.copy(), binary_children(start), []
    up = messages(costs.leaves(evidence.state), parent, costs)[0]
    down, size = np.empty_like(up), clade_sizes(parent, len(evidence.state))
    balance = _balance(parent, children, size)
    for _ in range(SWEEPS):
        visits, seed = rng.permutation(len(parent)), int(rng.integers(1 << 31))
        sweep(
            parent, children, up, down, costs.gain, costs.loss, visits, RADIUS, size, balance, seed
        )
        trees.append(parent.copy())
    return trees[-SWEEPS_KEPT:]


def tells_apart(evidence: Evidence) -> Bools:
    """The characters that two cells or more show, and some cell lacks."""
    shown, lacked = ((evidence.state == each).sum(axis=0) for each in (SHOWN, LACKED))
    return np.asarray((shown > 1) & (lacked > 0))


def with_shared_weights(evidence: Evidence) -> Evidence:
    """One faulty division or one wrong scale moves many chromosomes at once. So the ends of
    different chromosomes share their weight as far as the same cells show them."""
    ends = np.flatnonzero(evidence.kind == Kind.CHROMOSOME_END)
    state, weight = evidence.state[:, ends].astype(float), evidence.weight.copy()
    total = state.sum(axis=0)
    covariance = len(state) * (state.T @ state) - np.outer(total, total)
    squared_correlation = covariance**2 / np.outer(np.diag(covariance), np.diag(covariance))
    elsewhere = evidence.block[ends, None] != evidence.block[ends]
    weight[ends] /= 1 + (squared_correlation**2 * elsewhere).sum(axis=1)
    return replace(evidence, weight=weight)


def first_tree(evidence: Evidence, seed: int) -> tuple[Ints, Costs]:
    """A good binary tree, and the costs that were learnt on the way to it."""
    parent, costs = _neighbour_tree(evidence, evidence.weight), first_costs(evidence)
    for number in range(LEARNING_ROUNDS):
        costs = learnt_costs(evidence, parent, costs)
        rng = stream(seed, "first tree", number)
        parent = _walk(evidence, parent, weighted(costs, evidence.weight), rng)[-1]
    return parent, learnt_costs(evidence, parent, costs)


def supported_tree(
    evidence: Evidence, costs: Costs, effort: float, seed: int
) -> tuple[Ints, Floats]:
    """The parents of a binary tree whose first nodes are the cells, and each node's support."""
    cells, trees = len(evidence.state), []
    if cells == 1:
        return np.array([-1]), np.ones(1)
    reliability = (costs.gain + costs.lacked) / 10  # about 1 for a character without errors
    for number in progress(range(max(1, round(REPLICATES * effort))), "replicates"):
        blocks = evidence.block.max(initial=0) + 1
        drawn = stream(seed, "weights", number).gamma(RESAMPLING_SHAPE, size=blocks)
        weight = evidence.weight * drawn[evidence.block] / RESAMPLING_SHAPE
        start = _neighbour_tree(evidence, weight * reliability)
        trees += _walk(evidence, start, weighted(costs, weight), stream(seed, "walk", number))
    parent = mean_tree(trees, cells)
    return parent, clade_support(parent, trees, cells)


def edge_changes(evidence: Evidence, parent: Ints, costs: Costs) -> tuple[Bools, Bools]:
    """Nodes by characters: those gained on the edge, and those lost.

    What a single cell lacks is put down to noise.
    """
    has = cheapest_states(evidence.state, parent, weighted(costs, evidence.weight))
    lost = has[parent] & ~has[:-1]
    lost[: len(evidence.state)] = False
    return has[:-1] & ~has[parent], lost


def best_edges(evidence: Evidence, parent: Ints, costs: Costs, others: Evidence) -> Ints:
    """For each of the other cells, the node above which it fits the tree best."""
    own = weighted(costs, evidence.weight)
    up, heard = messages(own.leaves(evidence.state), parent, own)
    down = np.empty_like(up)
    for node in preorder(parent):
        above = parent[node]
        rest = down[above] + heard[above] - up[node] if above >= 0 else -own.gain
        down[node] = np.clip(rest, -own.gain, own.loss)
    belief = down + up
    savings = [
        (np.maximum(belief + message, 0) - np.maximum(belief, 0)).astype(np.float32).T
        for message in (np.minimum(own.shown, own.gain), -np.minimum(own.lacked, own.loss))
    ]
    # Of equally good edges the highest wins, since nothing speaks for a closer relation.
    order = np.argsort(-clade_sizes(parent, len(evidence.state)), kind="stable")
    table, found = np.vstack(savings)[:, order], [np.zeros(0, int)]
    for first in range(0, len(others.state), _CELLS_AT_ONCE):
        state = others.state[first : first + _CELLS_AT_ONCE]
        said = np.hstack([state == SHOWN, state == LACKED]).astype(np.float32)
        found.append(order[(said @ table).argmax(axis=1)])
    return np.concatenate(found)
