"""A checker of lineages that shares no code with the solver, and brute force on top of it."""

import math
from itertools import product

import numpy as np


def is_tree(parent):
    reached = {0}
    for _ in parent:
        reached |= {node for node in range(1, len(parent)) if parent[node] in reached}
    return parent[0] == -1 and len(reached) == len(parent)


def shape_cost(problem, parent, node_of):
    children = [list(parent).count(node) for node in range(len(parent))]
    if not is_tree(parent) or len(set(node_of)) < len(node_of):
        return math.inf
    return 0 if set(children) <= {0, 2} and len(parent) == len(node_of) else math.inf


def copy_cost(problem, parent, node_of, copies):
    if (copies[0] != problem.normal).any() or copies.min() < 0:
        return math.inf
    total = 0
    for s, weight in enumerate(problem.segment_weight):
        for row, node in enumerate(node_of):
            total += weight * abs(copies[node, s] - problem.copies[row, s]).sum()
        for node in range(1, len(parent)):
            total += (
                weight * problem.event_weight * abs(copies[node, s] - copies[parent[node], s]).sum()
            )
    return total


def site_cost(problem, parent, node_of, copies, site, values):
    """The cost of one site's copies by node, and the node that gains it."""
    s, edges = problem.site_segment[site], range(1, len(parent))
    gains = [node for node in edges if values[node] and not values[parent[node]]]
    if values[0] or len(gains) != 1 or any(values[n] > copies[n, s].sum() for n in edges):
        return math.inf, None
    losses = [node for node in edges if values[parent[node]] and not values[node]]
    hidden = sum(not (copies[node, s] < copies[parent[node], s]).any() for node in losses)
    if hidden:
        return math.inf, None
    errors = [abs(values[node] - problem.sites[row, site]) for row, node in enumerate(node_of)]
    total = sum(errors)
    return problem.site_weight[site] * total, gains[0]


def checked_objective(problem, solution):
    """Infinite if the solution breaks any constraint."""
    tree = problem, solution.parent.tolist(), solution.node_of.tolist()
    if (total := shape_cost(*tree)) == math.inf:
        return total
    total, gained_at = total + copy_cost(*tree, solution.copies), {}
    for site, variant in enumerate(problem.site_variant):
        cost, node = site_cost(*tree, solution.copies, site, solution.sites[:, site].tolist())
        total += cost if gained_at.setdefault(variant, node) == node else math.inf
    return total


def _best_for_tree(problem, parent, node_of, best):
    nodes, shape = len(parent), shape_cost(problem, parent, node_of)
    patterns = [(0, *rest) for rest in product(range(problem.sites.max() + 1), repeat=nodes - 1)]
    for flat in product(range(problem.top + 1), repeat=(nodes - 1) * problem.normal.size):
        copies = np.vstack([problem.normal[None], np.reshape(flat, (-1, *problem.normal.shape))])
        total = shape + copy_cost(problem, parent, node_of, copies)
        if total >= best:
            continue
        for variant in set(problem.site_variant):
            by_gain = np.zeros(nodes)
            for site in np.flatnonzero(problem.site_variant == variant):
                options = [site_cost(problem, parent, node_of, copies, site, p) for p in patterns]
                by_gain += [
                    min([c for c, g in options if g == n], default=math.inf) for n in range(nodes)
                ]
            total += by_gain.min()
        best = min(best, total)
    return best


def brute_force(problem, node_of, nodes):
    best = math.inf
    for rest in product(range(nodes), repeat=nodes - 1):
        if shape_cost(problem, [-1, *rest], node_of) < math.inf:
            best = _best_for_tree(problem, [-1, *rest], node_of, best)
    return best
