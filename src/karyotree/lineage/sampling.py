"""Choosing the variants that shape the tree, and placing the others on it afterwards."""

import numpy as np

from karyotree.lineage.problem import Problem, Solution
from karyotree.lineage.settings import LineageSettings
from karyotree.model.arrays import Ints
from karyotree.model.trees import clade_sums, preorder

SAMPLED = 40  # SNVs, and as many SVs, as in the paper


def sample_variants(problem: Problem, settings: LineageSettings, rng: np.random.Generator) -> Ints:
    """The variants that shape the tree."""
    ends = np.bincount(problem.site_variant)
    chosen = [
        rng.permutation(np.flatnonzero(ends == size))[: SAMPLED if limit is None else limit]
        for size, limit in enumerate((settings.max_snvs, settings.max_svs), 1)
    ]
    return np.sort(np.concatenate(chosen))


def map_back(problem: Problem, tree: Solution) -> Ints:
    """Nodes by sites, by Algorithm 1: a variant goes where its clade best matches its carriers.

    Both ends of an SV go together, and never to the root. Below that node a site has the copies
    seen, and is gone where it was not seen and its segment lost a copy.
    """
    order, nodes = preorder(tree.parent), len(tree.parent)
    seen, observed = (
        np.zeros((nodes, problem.sites.shape[1]), np.int16),
        np.isin(range(nodes), tree.node_of),
    )
    seen[tree.node_of] = problem.sites
    carriers = clade_sums(tree.parent, (seen > 0).astype(np.int64))
    clade = clade_sums(tree.parent, observed.astype(np.int64))
    room = tree.copies.sum(axis=2)[:, problem.site_segment]
    # An end that no clone has was lost at once, and says nothing about the place of its SV.
    distance = (clade[:, None] - 2 * carriers + 4 * nodes * (room == 0)) * (carriers[0] > 0)
    distance = np.array([np.bincount(problem.site_variant, row) for row in distance])
    sites = np.zeros_like(seen)
    if nodes == 1 or not seen.size:
        return sites
    gained = np.array(order[:0:-1])[distance[order[:0:-1]].argmin(axis=0)][problem.site_variant]
    for node in order[1:]:
        above = tree.parent[node]
        lost = (tree.copies[node] < tree.copies[above]).any(axis=1)[problem.site_segment]
        has = ((gained == node) & (carriers[0] > 0)) | (
            (sites[above] > 0) & ~(lost & (carriers[node] == 0))
        )
        sites[node] = has * np.minimum(np.maximum(seen[node], 1), room[node])
    return sites
