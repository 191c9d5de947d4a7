"""The default method: the tree that best explains all counts with few events."""

import numpy as np

from karyotree.event_tree.counts.emission import Noise, learn_noise, log_likelihoods
from karyotree.event_tree.counts.profile_tree import ProfileTree
from karyotree.event_tree.counts.profiles import Prices, add_branch, cell_scores
from karyotree.event_tree.counts.search import search
from karyotree.event_tree.intervals import Chain, Intervals
from karyotree.event_tree.settings import EventTreeSettings
from karyotree.model.arrays import Floats, Ints
from karyotree.model.matrix import CellMatrix
from karyotree.profiles.events import bridge_deletions, events_between

CELLS_AT_ONCE = 256


def prices_for(segments: Intervals, cells: int, event_cost: float | None) -> Prices:
    """An event pays for the choice of its two ends and of a place among the cells."""
    step = np.log(len(segments)) + np.log(cells) / 2 if event_cost is None else event_cost / 2
    return Prices(float(step), float(step) / 5, 3.0, segments.length)


def _events(tree: ProfileTree, segments: Intervals) -> tuple[Ints, Floats]:
    """Each event, and how sure it is that the cells below it are better off with it."""
    nodes, _ = tree.compact()
    rows: list[tuple[int, ...]] = []
    below: dict[int, Floats] = {}
    margins = []
    for number, node in reversed(list(enumerate(nodes.tolist()))[1:]):
        profile, evidence = tree.profiles[node], tree.pooled(tree.members(node))
        for child in tree.children[node]:
            branch, factor = below.pop(child), int(tree.factor[child])
            add_branch(evidence, profile, branch, tree.profiles[child], factor, tree.prices)
        below[node] = evidence
        above = tree.profiles[tree.parent[node]] * int(tree.factor[node])
        lost = (above == 0) & (segments.sizes > 0)
        for start, end, change in bridge_deletions(events_between(above, profile), lost):
            inside = start + np.flatnonzero((above[start:end] > 0) | (profile[start:end] > 0))
            without = np.clip(profile[inside] - change, 0, evidence.shape[1] - 1)
            gain = (evidence[inside, profile[inside]] - evidence[inside, without]).sum()
            rows.append((number, start, end, change))
            margins.append(float(gain) - 2 * tree.prices.step)
    events = np.array(rows, np.int64).reshape(-1, 4)
    order = np.lexsort(events.T[::-1])
    return events[order], (1 + np.tanh(np.array(margins)[order] / 2)) / 2


class CountSearch:
    """What all chains share. The tree is built on `chosen`, and then every cell is placed."""

    def __init__(
        self, counts: CellMatrix, chosen: Ints, segments: Intervals, settings: EventTreeSettings
    ) -> None:
        self.counts, self.chosen, self.segments = counts, chosen, segments
        self.prices = prices_for(segments, len(chosen), settings.event_cost)
        top = settings.max_copy_number
        self.noise: Noise = learn_noise(counts.values[chosen], segments, top, self.prices)
        self.evidence = log_likelihoods(counts.values[chosen], segments, self.noise)

    def _place(self, profiles: Ints, parent: Ints, sizes: Ints) -> tuple[Ints, Floats]:
        scores = np.empty((len(self.counts.cells), len(parent)))
        scores[self.chosen] = cell_scores(self.evidence, profiles, parent)
        rest = np.setdiff1d(np.arange(len(scores)), self.chosen)
        for first in range(0, len(rest), CELLS_AT_ONCE):
            some = rest[first : first + CELLS_AT_ONCE]
            evidence = log_likelihoods(self.counts.values[some], self.segments, self.noise)
            scores[some] = cell_scores(evidence, profiles, parent)
        normal = self.counts.is_normal
        scores += np.log(sizes + np.exp(-self.prices.clone))
        # A cell that is known to be normal leaves the root only on strong evidence.
        scores[normal, 0] += 4 * self.prices.step + np.log(len(scores)) + self.prices.clone
        odds = np.exp(scores - scores.max(axis=1, keepdims=True))
        return scores.argmax(axis=1), 1 / odds.sum(axis=1)

    def chain(self, rng: np.random.Generator) -> Chain:
        normal = self.segments.from_bins(self.counts.normal_profile)
        order = rng.permutation(len(self.chosen))
        tree = search(self.evidence[order], normal, self.prices, rng)
        nodes, parent = tree.compact()
        profiles = tree.profiles[nodes]
        sizes = np.bincount(tree.attachment, minlength=len(tree.parent))[nodes]
        return Chain(
            tree.score(),
            parent,
            tree.factor[nodes] == 2,
            *_events(tree, self.segments),
            profiles,
            *self._place(profiles, parent, sizes),
        )
