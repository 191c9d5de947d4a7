"""The best copy numbers for the nodes of a given tree, and the best variants given those."""

import numpy as np

from karyotree.lineage.problem import NEVER, Problem, Solution
from karyotree.model.arrays import Floats, Ints
from karyotree.model.jit import kernel
from karyotree.model.trees import preorder


@kernel(fastmath=True)
def _sankoff(
    parent: Ints, order: Ints, seen: Ints, normal: Ints, step: float, cost: Floats
) -> tuple[Ints, Floats]:
    """Each node's copies by column, and each column's cost. `cost` is room to work in."""
    levels, columns = cost.shape[1:]
    for node in order:
        for level in range(levels):
            own, wanted = cost[node, level], seen[node]
            for column in range(columns):
                own[column] = abs(wanted[column] - level)
    reach = np.empty((levels, columns))
    for node in order[:0:-1]:
        for column in range(columns):
            reach[0, column] = cost[node, 0, column]
        for level in range(1, levels):
            for column in range(columns):
                reach[level, column] = min(
                    cost[node, level, column], reach[level - 1, column] + step
                )
        for level in range(levels - 1, -1, -1):
            above, higher = cost[parent[node], level], min(level + 1, levels - 1)
            for column in range(columns):
                reach[level, column] = min(reach[level, column], reach[higher, column] + step)
                above[column] += reach[level, column]
    copies, total = np.empty((len(parent), columns), np.int16), np.empty(columns)
    for column in range(columns):
        copies[0, column], total[column] = normal[column], cost[0, normal[column], column]
    for node in order[1:]:
        for column in range(columns):
            # The cost is convex in the level, so walking away from the parent's finds the best.
            level = copies[parent[node], column] + 0
            while (
                level + 1 < levels
                and cost[node, level + 1, column] + step < cost[node, level, column] - 1e-7
            ):
                level += 1
            while (
                level > 0
                and cost[node, level - 1, column] + step < cost[node, level, column] - 1e-7
            ):
                level -= 1
            copies[node, column] = level
    return copies, total


@kernel
def _dollo(
    parent: Ints,
    order: Ints,
    copies: Ints,
    seen: Ints,
    segment: Ints,
    variant: Ints,
) -> tuple[Ints, Floats]:
    """Each node's copies by site, and each site's cost: NEVER if no edge can gain its variant."""
    nodes, sites = len(parent), len(segment)
    result, total = np.zeros((nodes, sites), np.int16), np.zeros(sites)
    kept, lost, saving = np.empty((2, nodes)), np.empty((2, nodes)), np.empty(nodes)
    fitted, losing = np.empty((2, nodes), np.int64), np.empty((2, nodes))
    first = 0
    while first < sites:
        ends = 2 if first + 1 < sites and variant[first + 1] == variant[first] else 1
        saving[:] = 0.0
        for end in range(ends):
            site, s = first + end, segment[first + end]
            for node in order:
                room, losing[end, node] = 0, NEVER
                for allele in range(copies.shape[2]):
                    room += copies[node, s, allele]
                    if copies[node, s, allele] < copies[max(parent[node], 0), s, allele]:
                        losing[end, node] = 0.0
                fitted[end, node] = min(max(seen[node, site], 1), room)
                kept[end, node] = abs(fitted[end, node] - seen[node, site]) if room else NEVER
                lost[end, node] = seen[node, site]
            for node in order[:0:-1]:
                kept[end, parent[node]] += min(kept[end, node], lost[end, node] + losing[end, node])
                lost[end, parent[node]] += lost[end, node]
                saving[node] += lost[end, node] - kept[end, node]
        gain = order[1]
        for node in order[1:]:
            if saving[node] >= saving[gain]:
                gain = node
        for end in range(ends):
            total[first + end] = lost[end, 0] - lost[end, gain] + kept[end, gain]
            for node in order[1:]:
                stays = kept[end, node] <= lost[end, node] + losing[end, node]
                if node == gain or (result[parent[node], first + end] and stays):
                    result[node, first + end] = fitted[end, node]
        first += ends
    return result, total


class Labeller:
    """Scores trees for one problem. `rows` gives each node's row."""

    def __init__(self, problem: Problem) -> None:
        self.problem, rows = problem, len(problem.copies)
        self.seen = problem.copies.reshape(rows, -1).astype(np.int16)
        self.sites = problem.sites.astype(np.int16)
        self.normal = problem.normal.ravel().astype(np.int16)
        self.column_weight = np.repeat(problem.segment_weight, problem.normal.shape[1])
        self.room = np.empty((rows, problem.top + 1, len(self.normal)))
        self.work = 0

    def label(self, parent: Ints, rows: Ints) -> tuple[Ints, Ints, Floats, float]:
        """Copies, sites, each site's cost, and the objective."""
        problem, order = self.problem, np.array(preorder(parent))
        self.work += len(parent) * (self.room[0].size + 4 * self.sites.shape[1]) + 10_000
        copies, costs = _sankoff(
            parent, order, self.seen[rows], self.normal, problem.event_weight, self.room
        )
        copies = copies.reshape(len(parent), *problem.normal.shape)
        sites: Ints = 0 * self.sites[rows]
        site_costs: Floats = np.full(self.sites.shape[1], NEVER)
        if len(parent) > 1 and len(site_costs):
            variants = problem.site_segment, problem.site_variant
            sites, site_costs = _dollo(parent, order, copies, self.sites[rows], *variants)
        total = costs @ self.column_weight + site_costs @ problem.site_weight
        return copies, sites, site_costs, float(total)

    def solution(self, parent: Ints, rows: Ints) -> Solution:
        copies, sites, *_ = self.label(parent, rows)
        return Solution(parent, np.argsort(rows), copies, sites)
