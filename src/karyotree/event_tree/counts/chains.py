"""The default method: a search for the tree that best explains all counts, then MCMC from it."""

from collections.abc import Callable, Sequence

import numpy as np

from karyotree.event_tree.counts.consensus import firm_nodes, rebuilt, shaped_like
from karyotree.event_tree.counts.emission import learn_noise, log_likelihoods
from karyotree.event_tree.counts.profile_tree import ProfileTree
from karyotree.event_tree.counts.profiles import Prices, cell_scores
from karyotree.event_tree.counts.sampler import Walker, in_preorder, sweep
from karyotree.event_tree.counts.search import give_own_node, join_siblings, refit, search
from karyotree.event_tree.intervals import Chain, Intervals, Outline
from karyotree.event_tree.settings import EventTreeSettings
from karyotree.event_tree.support import outline
from karyotree.model.arrays import Floats, Ints
from karyotree.model.matrix import CellMatrix
from karyotree.model.trees import CellTree
from karyotree.profiles.embedding import embed
from karyotree.profiles.events import nested_events

CELLS_AT_ONCE = 256
# Prices beyond a step's, in steps. They make the cheapest history unique, which steps alone do not.
EXTRA_COPY = 0.8
COPY_OF_THE_GENOME = 10.0
CLONE_PRICE = 3.0
# A share of the cells, and a number: the events that smaller clades share may have recurred.
LARGE_CLADE, FEWEST_IN_LARGE = 0.05, 10
# Two replicates differ by twice the variance of one, so the likelihood counts half.
HEAT = 0.5
BURN_IN = 3  # sweeps; the chain starts at a peak


def prices_for(segments: Intervals, cells: int, event_cost: float | None) -> Prices:
    """An event pays for the choice of its two ends and of a place among the cells."""
    step = float(
        np.log(len(segments)) + np.log(cells) / 2 if event_cost is None else event_cost / 2
    )
    return Prices(step, EXTRA_COPY * step, CLONE_PRICE, COPY_OF_THE_GENOME * step * segments.length)


def walker_of(tree: ProfileTree) -> Walker:
    nodes, parent = tree.compact()
    rank = np.zeros(len(tree.parent), np.int64)
    rank[nodes] = np.arange(len(nodes))
    return Walker(parent, tree.factor[nodes], tree.profiles[nodes], rank[tree.attachment])


def outline_of(state: Walker, segments: Intervals) -> Outline:
    """`state` has parents before children."""
    above = state.profiles[state.parent[1:]].astype(np.int64) * state.factor[1:, None]
    difference, lost = state.profiles[1:] - above, (above == 0) & (segments.sizes > 0)
    start, end, change = nested_events(difference.ravel(), lost.ravel()).T
    before = start // len(segments)
    loci = (each - before * len(segments) for each in (start, end))
    events = np.column_stack([before + 1, *loci, change])
    order = np.lexsort(events.T[::-1])
    return Outline(state.parent, state.factor == 2, events[order], state.attachment)


def placed(
    tree: ProfileTree,
    matrix: CellMatrix,
    chosen: Ints,
    segments: Intervals,
    evidence_of: Callable[[Ints], Floats],
) -> Chain:
    """The tree on the cells `chosen`, with every other cell at its likeliest node."""
    state, prices = walker_of(tree), tree.prices
    pull = np.log(np.bincount(state.attachment, None, len(state.parent)) + np.exp(-prices.clone))
    # A cell that is known to be normal leaves the root only on strong evidence.
    trust = 4 * prices.step + np.log(len(matrix.cells)) + prices.clone
    attachment, probability = np.zeros(len(matrix.cells), np.int64), np.ones(len(matrix.cells))

    def place(cells: Ints, evidence: Floats, nodes: Ints | None) -> None:
        scores = cell_scores(evidence, state.profiles, state.parent) + pull
        scores[matrix.is_normal[cells], 0] += trust
        attachment[cells] = scores.argmax(axis=1) if nodes is None else nodes
        odds = np.exp(scores - scores.max(axis=1, keepdims=True))
        probability[cells] = odds[np.arange(len(cells)), attachment[cells]] / odds.sum(axis=1)

    place(chosen, tree.evidence, state.attachment)
    rest = np.setdiff1d(np.arange(len(attachment)), chosen)
    for first in range(0, len(rest), CELLS_AT_ONCE):
        some = rest[first : first + CELLS_AT_ONCE]
        place(some, evidence_of(some), None)
    found = outline_of(state, segments)
    return Chain(
        tree.score(),
        found.parent,
        found.doubled,
        found.events,
        np.ones(len(found.events)),
        state.profiles,
        attachment,
        probability,
    )


class CountSearch:
    """What all chains share. The tree is built on `chosen`, and then every cell is placed."""

    def __init__(
        self, counts: CellMatrix, chosen: Ints, segments: Intervals, settings: EventTreeSettings
    ) -> None:
        self.counts, self.chosen, self.segments, self.settings = counts, chosen, segments, settings
        self.prices = prices_for(segments, len(chosen), settings.event_cost)
        self.normal = segments.from_bins(counts.normal_profile)
        top = settings.max_copy_number
        self.noise = learn_noise(counts.values[chosen], segments, top, self.prices)
        self.evidence = self._evidence_of(chosen)

    def _evidence_of(self, cells: Ints) -> Floats:
        return log_likelihoods(self.counts.values[cells], self.segments, self.noise)

    def chain(self, rng: np.random.Generator) -> Chain:
        order = rng.permutation(len(self.chosen))
        tree = search(self.evidence[order], self.normal, self.prices, rng)
        return placed(tree, self.counts, self.chosen[order], self.segments, self._evidence_of)

    def from_cell_tree(self, start: CellTree, lone: Ints) -> tuple[ProfileTree, Chain]:
        """That tree under the counts: on the chosen cells alone, and with all cells."""
        cells = np.append(self.chosen, lone)
        evidence = np.concatenate([self.evidence, self._evidence_of(lone)])
        tree = shaped_like(start, cells, ProfileTree(evidence, self.normal, self.prices))
        # Ancestors that were dropped before the doublings were known may be marked after all.
        while join_siblings(tree, max(LARGE_CLADE * len(cells), FEWEST_IN_LARGE)):
            refit(tree)
        whole = placed(tree, self.counts, cells, self.segments, self._evidence_of)
        tree.evidence, tree.attachment = self.evidence, tree.attachment[: len(self.chosen)]
        for node in reversed(tree.subtree()[1:]):
            if not tree.children[node] and not len(tree.members(node)):
                tree.contract(node)
        return tree, whole

    def firm_tree(
        self, chain: Chain, others: Sequence[Chain], points: Floats | None
    ) -> ProfileTree:
        """The chain's clones, and its clades that the other searches found too.

        `points` are the chosen cells' calls. Without them, the chain's own profiles stand in.
        """
        shape = outline(chain, self.chosen)
        if points is None:
            fitted = self.segments.to_bins(chain.profiles)[shape.attachment]
            points = embed(self.counts.select_cells(self.chosen).with_values(fitted))
        kept = firm_nodes(shape, [outline(each, self.chosen) for each in others], points)
        return rebuilt(shape, chain.profiles, kept, self.evidence, self.prices)

    def sample(self, tree: ProfileTree, rng: np.random.Generator) -> list[Outline]:
        state, samples = walker_of(tree), []
        for done in range(BURN_IN + self.settings.samples):
            sweep(state, self.evidence, HEAT, self.prices, rng)
            if done >= BURN_IN:
                samples.append(outline_of(in_preorder(state)[1], self.segments))
        return samples

    def completed(self, tree: ProfileTree, lone: Ints) -> Chain:
        """With the `lone` cells, which get their private events, and all others."""
        nodes, parent = tree.compact()
        tree.evidence = np.concatenate([self.evidence, self._evidence_of(lone)])
        scores = cell_scores(tree.evidence[len(self.chosen) :], tree.profiles[nodes], parent)
        private = [n > 0 and not tree.children[n] and len(tree.members(n)) < 2 for n in nodes]
        scores[:, private] = -np.inf
        tree.attachment = np.append(tree.attachment, nodes[scores.argmax(axis=1)])
        for cell in range(len(self.chosen), len(tree.evidence)):
            give_own_node(tree, cell, regrafted=False)
        cells = np.append(self.chosen, lone)
        return placed(tree, self.counts, cells, self.segments, self._evidence_of)
