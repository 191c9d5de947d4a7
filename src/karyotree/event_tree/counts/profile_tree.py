"""The tree that the search on counts edits: a profile and some cells at each node."""

import copy

import numpy as np

from karyotree.event_tree.counts.clones import group_log_prior
from karyotree.event_tree.counts.profiles import (
    IMPOSSIBLE,
    Prices,
    add_cells,
    best_profile,
    cell_scores,
    edge,
    evidence_for,
    ploidy_of,
)
from karyotree.model.arrays import Floats, Ints

FREE = -2


class ProfileTree:
    """Nodes live in slots, the root in slot 0. Edits rescore only the edges that they touch.

    `evidence` is cells by segments by copy numbers. A cell attached at -1 is not in play yet.
    """

    def __init__(self, evidence: Floats, normal: Ints, prices: Prices, spare: int = 0) -> None:
        slots = 3 * len(evidence) + 8 + spare
        self.evidence, self.prices = evidence, prices
        self.parent = np.full(slots, FREE)
        self.children: list[list[int]] = [[] for _ in range(slots)]
        self.profiles = np.zeros((slots, len(normal)), np.int16)
        self.ploidy, self.cost = np.ones(slots), np.zeros(slots)
        self.factor = np.ones(slots, np.int64)
        self.attachment = np.full(len(evidence), -1)
        self.no_evidence = np.zeros(evidence.shape[1:], np.float32)
        self.no_evidence[prices.length == 0, 1:] = IMPOSSIBLE
        self.parent[0] = -1
        self.set_profile(0, normal)

    def copy(self) -> "ProfileTree":
        return copy.deepcopy(self, {id(self.evidence): self.evidence})

    def subtree(self, node: int = 0) -> list[int]:
        """The node and all below it, parents first."""
        nodes = [node]
        for each in nodes:
            nodes.extend(self.children[each])
        return nodes

    def members(self, node: int) -> Ints:
        return (self.attachment == node).nonzero()[0]

    def pooled(self, cells: Ints) -> Floats:
        return add_cells(self.no_evidence.copy(), self.evidence, cells)

    def fit(self, cells: Ints, profile: Ints) -> float:
        """What these cells score as one clone with this profile."""
        return evidence_for(self.evidence, cells, profile) + group_log_prior(
            len(cells), self.prices.clone
        )

    def edge(self, parent: Ints, child: Ints) -> tuple[float, int]:
        return edge(parent, child, self.prices)

    def cost_between(self, parent: int, profile: Ints, children: list[int]) -> float:
        """The cost of the edges of a node with this profile, parent and children."""
        below = sum(self.edge(profile, self.profiles[child])[0] for child in children)
        return self.edge(self.profiles[parent], profile)[0] + below

    def best_profile(self, evidence: Floats, around: list[int], factors: list[int]) -> Ints:
        return best_profile(evidence, self.profiles.take(around, 0), np.array(factors), self.prices)

    def _rescore(self, node: int) -> None:
        if node:
            above = self.profiles[self.parent[node]]
            self.cost[node], self.factor[node] = self.edge(above, self.profiles[node])

    def set_profile(self, node: int, profile: Ints) -> None:
        self.profiles[node], self.ploidy[node] = profile, ploidy_of(profile, self.prices.length)
        for each in (node, *self.children[node]):
            self._rescore(each)

    def add(self, parent: int, profile: Ints) -> int:
        node = int(np.argmax(self.parent == FREE))
        assert node, "the search keeps fewer than three nodes a cell"
        self.parent[node] = parent
        self.children[parent].append(node)
        self.set_profile(node, profile)
        return node

    def move(self, node: int, parent: int) -> None:
        self.children[self.parent[node]].remove(node)
        self.parent[node] = parent
        self.children[parent].append(node)
        self._rescore(node)

    def contract(self, node: int) -> None:
        """Remove a node. Its parent takes its cells and children."""
        parent = int(self.parent[node])
        for child in self.children[node].copy():
            self.move(child, parent)
        self.attachment[self.attachment == node] = parent
        self.children[parent].remove(node)
        self.parent[node], self.cost[node] = FREE, 0.0

    def compact(self) -> tuple[Ints, Ints]:
        """The slots in use, parents first, and the parent array in that numbering."""
        nodes = np.array(self.subtree())
        rank = np.full(len(self.parent), -1)
        rank[nodes] = np.arange(len(nodes))
        return nodes, np.append(-1, rank[self.parent[nodes[1:]]])

    def scores(self, cells: int) -> tuple[Ints, Floats]:
        """The slots in use, and the log-likelihood of the first `cells` cells at each."""
        nodes, parent = self.compact()
        return nodes, cell_scores(self.evidence[:cells], self.profiles[nodes], parent)

    def score(self) -> float:
        fits = (self.fit(self.members(node), self.profiles[node]) for node in self.subtree())
        return sum(fits) - float(self.cost.sum())
