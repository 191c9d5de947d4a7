"""The tree that is reported: the best chain's clones and firm clades, with all else fitted anew.

In real tumours the same event recurs in unrelated cells, and noise hides others. A search then
finds many trees that score alike, and differ in ladders of nodes inside each clone.
"""

from collections.abc import Sequence

import numpy as np

from karyotree.event_tree.counts.ancestors import fewest_copies
from karyotree.event_tree.counts.profile_tree import ProfileTree
from karyotree.event_tree.counts.profiles import Prices
from karyotree.event_tree.counts.search import give_own_node, merge, refit, try_doublings
from karyotree.event_tree.intervals import Outline
from karyotree.event_tree.support import clade_support
from karyotree.model.arrays import Bools, Floats, Ints
from karyotree.model.trees import CellTree, CloneTree, clade_sums, preorder
from karyotree.trees.clones import cut_into_clones

KEPT_CLADE = 0.8
FEW_PRIVATE = 0.1
NODES_TRIED = 3
ROUNDS = 2
DOUBLING_ROUNDS = 3


def firm_nodes(best: Outline, others: Sequence[Outline], points: Floats) -> Bools:
    """Clones, their forks, doublings, and the clades of two or more cells that other trees have."""
    cells = len(best.attachment)
    tree = CloneTree(best.parent, (), ("",) * cells, best.attachment, np.ones(cells))
    clones = np.isin(
        range(len(best.parent)), cut_into_clones(tree, points, *np.zeros((2, cells), bool)).node
    )
    leads_to_clone = clade_sums(best.parent, clones)
    forks = np.bincount(best.parent[1:], leads_to_clone[1:], len(clones)) > 1
    shared = clade_sums(best.parent, tree.sizes) > 1
    # Where few cells have events of their own, few events recur, and every clade can be trusted.
    if np.mean(~shared[best.attachment]) < FEW_PRIVATE:
        return np.asarray(shared)
    firm = shared & ((clade_support(best, others) >= KEPT_CLADE) | best.doubled)
    return np.asarray(clones | forks | firm)


def settle(tree: ProfileTree) -> None:
    """Fit the profiles of a tree whose shape is decided, and drop nodes that no event marks."""
    fewest_copies(tree)
    for _ in range(2):
        refit(tree)
    for node in reversed(tree.subtree()[1:]):
        merge(tree, node)


def shaped_like(cell_tree: CellTree, chosen: Ints, tree: ProfileTree) -> ProfileTree:
    """Fill an empty tree with those clades of the `chosen` cells that an event marks."""
    row = np.full(len(cell_tree.parent), -1)
    row[chosen] = np.arange(len(chosen))
    below, slot = clade_sums(cell_tree.parent, (row >= 0).astype(int)), {-1: 0}
    for node in preorder(cell_tree.parent):
        above = int(cell_tree.parent[node])
        if row[node] >= 0:
            own = tree.best_profile(tree.evidence[row[node]], [0], [1])
            tree.attachment[row[node]] = tree.add(slot[above], own)
        elif below[node] and (above < 0 or below[node] < below[above]):
            slot[node] = tree.add(slot[above], tree.profiles[0])
        elif below[node]:
            slot[node] = slot[above]
    tree.factor[:] = 1  # the empty ancestors say nothing about doublings yet
    settle(tree)
    for _ in range(DOUBLING_ROUNDS):
        tree, before = try_doublings(tree), tree
        if tree is before:
            break
        settle(tree)
    return tree


def _move_cells_with_private_events(tree: ProfileTree) -> None:
    """A cell is judged with its best private events, so that a long one cannot carry it off."""
    nodes, scores = tree.scores(len(tree.evidence))
    sizes = np.bincount(tree.attachment, minlength=len(tree.parent))
    pull = np.log(sizes + np.exp(-tree.prices.clone))
    likeliest = nodes[np.argsort(-scores - pull[nodes], axis=1, kind="stable")[:, :NODES_TRIED]]
    segments = np.arange(tree.evidence.shape[1])
    for cell, evidence in enumerate(tree.evidence):
        fits = {}
        for node in dict.fromkeys([int(tree.attachment[cell]), *likeliest[cell].tolist()]):
            own = tree.best_profile(evidence, [node], [1])
            cost = tree.edge(tree.profiles[node], own)[0]
            fits[node] = evidence[segments, own].sum() - cost + pull[node]
        tree.attachment[cell] = max(fits, key=fits.__getitem__)


def _flatten_ladders(tree: ProfileTree) -> None:
    """A private event that overlaps a shared one makes its cell look like an ancestor, and would
    cut the shared event in two. Unless that saves a step, such cells move above or below it."""
    nodes, parent = tree.compact()
    cells = np.zeros(len(tree.parent), int)
    cells[nodes] = clade_sums(parent, np.bincount(tree.attachment, None, len(cells))[nodes])
    for node in nodes[:0:-1].tolist():
        child = max(tree.children[node], key=cells.__getitem__, default=0)
        if not child or 2 * cells[child] <= cells[node] or tree.factor[child] > 1:
            continue
        above, others = int(tree.parent[node]), [c for c in tree.children[node] if c != child]
        movers = [node] if len(tree.members(node)) else others
        whole = tree.edge(tree.profiles[above], tree.profiles[child])[0]
        costs = {
            host: whole + tree.cost_between(host, tree.profiles[host], movers)
            for host in (child, above)
        }
        host = min(costs, key=costs.__getitem__)
        if costs[host] < tree.cost[list({node, child, *movers})].sum() + tree.prices.step:
            tree.move(child, above)
            tree.move(node, host)
            cells[node] -= cells[child]
            cells[child] += cells[node] * (host == child)
            if movers is others:
                tree.contract(node)


def rebuilt(
    best: Outline, profiles: Ints, kept: Bools, evidence: Floats, prices: Prices
) -> ProfileTree:
    """The `kept` nodes, fitted to the cells, and below them each cell's private events."""
    tree, slot = ProfileTree(evidence, profiles[0], prices, len(kept)), np.zeros(len(kept), int)
    for node in range(1, len(kept)):
        above = slot[best.parent[node]]
        slot[node] = tree.add(int(above), profiles[node]) if kept[node] else above
    tree.attachment[:] = slot[best.attachment]
    for _ in range(ROUNDS):
        _move_cells_with_private_events(tree)
        settle(tree)
    _move_cells_with_private_events(tree)
    for _ in range(ROUNDS):
        for cell in range(len(evidence)):
            give_own_node(tree, cell, regrafted=False)
        _flatten_ladders(tree)
        settle(tree)
    return tree
