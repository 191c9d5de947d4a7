"""The search on counts: cells join in random order, and the tree is improved until it rests."""

from itertools import combinations

import numpy as np

from karyotree.event_tree.counts.clones import best_split, group_log_prior, reattach
from karyotree.event_tree.counts.profile_tree import FREE, ProfileTree
from karyotree.event_tree.counts.profiles import Prices, add_branch, costs_into
from karyotree.model.arrays import Floats, Ints
from karyotree.model.trees import clade_sums
from karyotree.profiles.events import events_between

GAIN = 1e-6
EDGES_TRIED = 3
FEW_NEIGHBOURS = 6
MOST_ROUNDS = 12
# Regrafting compares all pairs of nodes over all segments, so that is the measure of work.
MOST_WORK = 1e10


def move_cells(tree: ProfileTree, cells: int) -> None:
    """Put the first `cells` cells at their best nodes, and give up leaves that do not pay."""
    nodes, scores = tree.scores(cells)
    rank = np.full(len(tree.parent) + 1, -1)
    rank[nodes] = np.arange(len(nodes))
    attachment, price = rank[tree.attachment[:cells]], tree.prices.clone
    reattach(scores, attachment, price)
    for leaf in range(len(nodes) - 1, 0, -1):
        if tree.children[nodes[leaf]]:
            continue
        members, sizes = (
            np.flatnonzero(attachment == leaf),
            np.bincount(attachment, None, len(nodes)),
        )
        elsewhere = scores[members] + np.where(sizes > 0, np.log(sizes + 1e-9), -price)
        elsewhere[:, leaf] = -np.inf
        here = (
            scores[members, leaf].sum()
            + group_log_prior(len(members), price)
            - tree.cost[nodes[leaf]]
        )
        if elsewhere.max(axis=1).sum() >= here:
            attachment[members], scores[:, leaf] = elsewhere.argmax(axis=1), -np.inf
            tree.contract(nodes[leaf])
    tree.attachment[:cells] = nodes[attachment]


def _median(tree: ProfileTree, parent: int, child: int, node: int) -> tuple[float, Ints]:
    """The cheapest profile for a new node below `parent` and above the other two."""
    factors = [tree.edge(tree.profiles[parent], tree.profiles[each])[1] for each in (child, node)]
    options = [[1, *factors], [2, 1, 1]] if 2 in factors else [[1, 1, 1]]
    medians = [tree.best_profile(tree.no_evidence, [parent, child, node], each) for each in options]
    priced = [(tree.cost_between(parent, median, [child, node]), median) for median in medians]
    return min(priced, key=lambda option: option[0])


def regraft(tree: ProfileTree, node: int) -> None:
    """Move a subtree below the node, or onto the edge, where it needs the fewest events."""
    old = int(tree.parent[node])
    parent, cost, best = tree.parent.copy(), tree.cost.copy(), float(tree.cost[node])
    parent[tree.subtree(node)] = FREE
    fork_goes = old > 0 and len(tree.children[old]) == 2 and not len(tree.members(old))
    if fork_goes:
        (sibling,) = (each for each in tree.children[old] if each != node)
        parent[sibling], parent[old] = parent[old], FREE
        cost[sibling] = tree.edge(tree.profiles[parent[sibling]], tree.profiles[sibling])[0]
        best += tree.cost[old] + tree.cost[sibling] - cost[sibling]
    others, direct = np.flatnonzero(parent != FREE), np.full(len(parent), np.inf)
    direct[others] = costs_into(node, others, tree.profiles, tree.ploidy, tree.prices)
    target, fork = None, None
    if direct.min() < best - GAIN:
        target, best = int(direct.argmin()), direct.min()
    edges = others[1:]
    at_least = (direct[edges] + direct[parent[edges]] - cost[edges]) / 2
    for i in np.argsort(at_least, kind="stable")[:EDGES_TRIED]:
        if at_least[i] < best - tree.prices.extra_copy / 2:
            total, median = _median(tree, parent[edges[i]], edges[i], node)
            if total - cost[edges[i]] < best - GAIN:
                target, fork, best = int(edges[i]), median, total - cost[edges[i]]
    if target is None:
        return
    tree.move(node, 0)
    if fork_goes:
        tree.contract(old)
    if fork is not None:
        below, target = target, tree.add(int(tree.parent[target]), fork)
        tree.move(below, target)
    tree.move(node, target)


def join_siblings(tree: ProfileTree, least: float) -> bool:
    """Give an ancestor to the two clades of `least` cells whose shared events save the most."""
    nodes, parent = tree.compact()
    cells = clade_sums(parent, np.bincount(tree.attachment, None, len(tree.parent))[nodes])
    best, chosen = tree.prices.step, None
    for one, other in combinations(nodes[1:][cells[1:] >= least].tolist(), 2):
        if (above := int(tree.parent[one])) == tree.parent[other]:
            total, median = _median(tree, above, one, other)
            if (saved := tree.cost[[one, other]].sum() - total) > best:
                best, chosen = saved, (above, median, (one, other))
    if chosen is None or not _has_room(tree):
        return False
    fork = tree.add(*chosen[:2])
    for node in chosen[2]:
        tree.move(node, fork)
    return True


def merge(tree: ProfileTree, node: int) -> None:
    """Make one node of this one and its parent, if that scores no worse."""
    above = int(tree.parent[node])
    own, others = tree.members(node), tree.members(above)
    cells, children = np.append(own, others), tree.children[node]
    profile = tree.profiles[above].copy()
    apart = tree.fit(own, tree.profiles[node]) - tree.cost[[node, *children]].sum()
    grouping = [group_log_prior(len(each), tree.prices.clone) for each in (cells, own, others)]
    gain = tree.fit(own, profile) + grouping[0] - grouping[1] - grouping[2] - apart
    gain -= tree.cost_between(above, profile, children)
    siblings = [each for each in tree.children[above] if each != node]
    if gain < -GAIN and above and len(children) + len(siblings) <= FEW_NEIGHBOURS:
        apart += tree.fit(others, profile) - tree.cost[[above, *siblings]].sum()
        top, below = int(tree.parent[above]), [*children, *siblings]
        factors = tree.factor[[above, *below]].tolist()
        factors[0] = max(factors[0], tree.factor[node])
        profile = tree.best_profile(tree.pooled(cells), [top, *below], factors)
        gain = tree.fit(cells, profile) - tree.cost_between(top, profile, below) - apart
    if gain >= -GAIN:
        tree.contract(node)
        if (profile != tree.profiles[above]).any():
            tree.set_profile(above, profile)


def refit(tree: ProfileTree) -> None:
    """Give each node its best profile, then each edge the best events for all cells below it."""
    below: dict[int, Floats] = {}
    for node in reversed(tree.subtree()[1:]):
        evidence, children = tree.pooled(tree.members(node)), tree.children[node]
        above = int(tree.parent[node])
        if children:
            factors = tree.factor[[node, *children]].tolist()
            tree.set_profile(node, tree.best_profile(evidence, [above, *children], factors))
        for child in children:
            branch = below.pop(child), tree.profiles[child], tree.factor[child]
            add_branch(evidence, tree.profiles[node], *branch, tree.prices)
        below[node] = evidence
        shift = {
            node: tree.best_profile(evidence, [above], [tree.factor[node]]) - tree.profiles[node]
        }
        if shift[node].any():
            for each in tree.subtree(node)[1:]:
                shift[each] = shift[tree.parent[each]] * int(tree.factor[each])
            for each, change in shift.items():
                tree.set_profile(each, tree.profiles[each] + change)


def _branch_off(tree: ProfileTree, node: int, cells: Ints, profile: Ints) -> None:
    leaf = tree.add(node, profile)
    tree.attachment[cells] = leaf
    regraft(tree, leaf)
    merge(tree, leaf)


def _has_room(tree: ProfileTree) -> bool:
    return int(np.count_nonzero(tree.parent == FREE)) > 2


def give_own_node(tree: ProfileTree, cell: int, regrafted: bool = True) -> None:
    """Give a cell a node of its own, if it has events of its own."""
    node, alone = int(tree.attachment[cell]), np.array([cell])
    others = len(tree.members(node)) - 1
    profile = tree.best_profile(tree.evidence[cell], [node], [1])
    if (profile == tree.profiles[node]).all() or not _has_room(tree):
        return
    gain = tree.fit(alone, profile) - tree.fit(alone, tree.profiles[node])
    gain -= tree.prices.clone + np.log(others) if others else 0
    if gain <= tree.edge(tree.profiles[node], profile)[0]:
        return
    if regrafted:
        _branch_off(tree, node, alone, profile)
    else:
        tree.attachment[cell] = tree.add(node, profile)


def split(tree: ProfileTree, node: int) -> None:
    """Branch off the cells that share an event which is too weak to show in each alone."""
    members, profile = tree.members(node), tree.profiles[node].copy()
    if not len(members) or not _has_room(tree):
        return
    neighbours = [*tree.children[node], *([tree.parent[node]] if node else [])]
    inside = tree.prices.length > 0
    free = [events_between(profile, tree.profiles[each], inside) for each in neighbours]
    (start, end, change), carriers = best_split(
        tree.evidence,
        members,
        profile,
        np.vstack([np.zeros((0, 3), np.int64), *free]),
        2 * tree.prices.step,
        tree.prices.clone,
    )
    if change:
        profile[start:end] += change
        _branch_off(tree, node, members[carriers > 0], profile)


def _doubled_children(tree: ProfileTree, node: int) -> int:
    return int(np.sum(tree.factor[tree.children[node]] == 2))


def _with_doubling(tree: ProfileTree, node: int) -> ProfileTree:
    """A copy with a doubling above `node`, and the nodes on both sides of it refitted."""
    tree, above = tree.copy(), int(tree.parent[node])
    before = tree.add(above, tree.profiles[above])
    tree.move(node, before)
    if _doubled_children(tree, node) > 1:
        tree.set_profile(before, tree.profiles[node])
        tree.set_profile(node, np.minimum(2 * tree.profiles[node], tree.evidence.shape[2] - 1))
    for _ in range(3):
        for each in (before, node, above)[: 3 if above else 2]:
            edges = [each, *tree.children[each]]
            factors = [2 if end == node else int(tree.factor[end]) for end in edges]
            around = [int(tree.parent[each]), *edges[1:]]
            tree.set_profile(
                each, tree.best_profile(tree.pooled(tree.members(each)), around, factors)
            )
    for _ in range(2):
        refit(tree)
    merge(tree, before)
    return tree


def try_doublings(tree: ProfileTree) -> ProfileTree:
    """Small moves spread a doubling over edges, as gains or in each child, and cannot gather it."""
    nodes = np.array(tree.subtree()[1:], int)
    growth = tree.ploidy[nodes] / tree.ploidy[tree.parent[nodes]] * (tree.factor[nodes] == 1)
    rising = [i for i in np.argsort(-growth, kind="stable")[:EDGES_TRIED] if growth[i] > 1.05]
    rising += [i for i, node in enumerate(nodes) if _doubled_children(tree, node) > 1][:EDGES_TRIED]
    trials = [_with_doubling(tree, int(nodes[i])) for i in rising if _has_room(tree)]
    return max([tree, *trials], key=ProfileTree.score) if trials else tree


def improve(tree: ProfileTree, cells: int, newcomers: range, rng: np.random.Generator) -> None:
    """One round of every move, on the first `cells` cells."""
    move_cells(tree, cells)
    for cell in newcomers:
        give_own_node(tree, cell)
    refit(tree)
    for move in (split, regraft, merge):
        for node in rng.permutation(tree.subtree()).tolist():
            if tree.parent[node] != FREE and (node or move is split):
                move(tree, node)


def search(evidence: Floats, normal: Ints, prices: Prices, rng: np.random.Generator) -> ProfileTree:
    """Cells join in the order of `evidence`, half as many again each round."""
    tree, cells = ProfileTree(evidence, normal, prices), 0
    while cells < len(evidence):
        known, cells = cells, min(len(evidence), cells + max(2, cells // 2))
        improve(tree, cells, range(known, cells), rng)
    best, work = tree.score(), 0.0
    for _ in range(MOST_ROUNDS):
        tree = try_doublings(tree)
        improve(tree, cells, range(cells), rng)
        before, best = best, tree.score()
        work += len(tree.subtree()) ** 2 * len(normal)
        if best < before + prices.step / 10 or work > MOST_WORK:
            break
    move_cells(tree, cells)
    refit(tree)
    for node in reversed(tree.subtree()[1:]):
        merge(tree, node)
    return tree
