"""Clones as a cut of a tree: groups of cells that are distinct against the diversity inside them.

Cells are points (`profiles.embedding`). Two groups of n1 and n2 cells, whose means lie at a squared
distance D and whose cells lie at a typical squared distance h1 and h2 from those means, have the
distinctness D / (h1 (1 / n1 + r) + h2 (1 / n2 + r)): how many times further apart they are than
two samples of one population would be. A few cells that share one event have a low one, and so
have the halves of a diverse clone. A small group that is very different has a high one. It counts
twice where the tree has more events between the groups than between two cells of either, since a
distance undervalues short events.

The tree is cut finely, and then neighbouring parts are joined, the least distinct first. A branch
that leaves the root shares no event with any other, so it is never joined to one.
"""

import heapq
from dataclasses import dataclass

import numpy as np

from karyotree.model.arrays import Bools, Floats, Ints
from karyotree.model.trees import CloneTree, ancestry, clade_sums

LEAST_DISTINCTNESS = 10.5  # the best of all ways to part one population scores several times 1
RECURRENCE = 0.015  # r: among many cells, some always share the same recurrent events
LEAST_DIVERSITY = 0.25  # even identical calls do not show that cells are identical
LEAST_DIFFERENCE = 0.3  # a squared distance below this is a shifted boundary, not an event
PRIOR_CELLS = 3  # the sample's diversity counts as this many cells in a group's own
FEW_CELLS = 10  # so few are bulk samples or picked cells, each of which is a clone
MOST_AT_THE_ROOT = 20.0  # events, about: a cell with more is a tumour cell of some clone
FIRM_MARGIN = 1.3  # between replicates, distinctness varies by less than this factor
CLEAR_BONUS = 2.0
FINE_PARTS = 80
FOUNDER_SHARE = 0.8  # of a clone's cells lie at or below the node that stands for it


@dataclass(frozen=True)
class Cut:
    """Clone 0 is the root, with or without cells. `node` stands for each clone in the tree.

    `margin` is each clone's distinctness from its closest neighbour, over what was needed.
    """

    label: Ints
    node: Ints
    margin: Floats
    probability: Floats


def smallest_clone(cells: int) -> int:
    return 1 if cells <= FEW_CELLS else 2 if cells < 40 else max(3, round(0.003 * cells))


def _squared_distances(points: Floats, centres: Floats) -> Floats:
    squares = [np.einsum("ij,ij->i", each, each, dtype=float) for each in (points, centres)]
    products = np.einsum("ik,jk->ij", points, centres, dtype=float)
    return np.maximum(squares[0][:, None] + squares[1] - 2 * products, 0)


class _Parts:
    """Connected sets of nodes. Part 0 is the root, with the branches too small for a clone."""

    def __init__(self, tree: CloneTree, cells: Ints, points: Floats, smallest: int) -> None:
        parent, attachment, points = tree.parent, tree.attachment[cells], points[cells]
        self.parent, self.attachment, self.points = parent, attachment, points
        self.smallest, self.below = smallest, ancestry(parent)
        events = np.bincount([event.node for event in tree.events], minlength=len(parent))
        self.depth = np.einsum("i,ij->j", events, self.below)
        self.part = np.zeros(len(parent), np.int64)
        self.cells = np.bincount(attachment, minlength=len(parent))
        self.sums = np.zeros((len(parent), points.shape[1]))
        np.add.at(self.sums, attachment, points)
        branches = (parent == 0) & (clade_sums(parent, self.cells) >= smallest)
        for part, node in enumerate(np.flatnonzero(branches), 1):
            self.part[self.below[node]] = part

    def __len__(self) -> int:
        return int(self.part.max())

    def best_edge(self, nodes: Ints) -> tuple[float, int]:
        """The node whose subtree takes the most variance from these nodes' cells (Ward's gain)."""
        rank = np.full(len(self.parent) + 1, -1)
        rank[nodes] = np.arange(len(nodes))
        parent = rank[self.parent[nodes]]
        sums, size = (clade_sums(parent, each[nodes]) for each in (self.sums, self.cells))
        rest = size[0] - size
        apart = (
            sums / np.maximum(size, 1)[:, None] - (sums[0] - sums) / np.maximum(rest, 1)[:, None]
        )
        gain = np.square(apart).sum(axis=1) * size * rest / max(size[0], 1)
        gain[np.minimum(size, rest) < self.smallest] = 0
        return float(gain.max()), int(nodes[gain.argmax()])

    def split(self, count: int) -> None:
        pending, fresh = [(0.0, 0)], list(range(1, len(self) + 1))
        for new in range(len(self) + 1, count + 1):
            for part in fresh:
                gain, node = self.best_edge(np.flatnonzero(self.part == part))
                heapq.heappush(pending, (-gain, node))
            loss, node = heapq.heappop(pending)
            if loss > -1e-9:
                break
            fresh = [int(self.part[node]), new]
            self.part[self.below[node] & (self.part == fresh[0])] = new

    def shift_borders(self) -> None:
        """A border was chosen with other clones on both sides. Choose it between the two alone."""
        for part in range(1, len(self) + 1):
            above = self.part[self.parent[np.argmax(self.part == part)]]
            if above:
                both = np.isin(self.part, (part, above))
                gain, node = self.best_edge(np.flatnonzero(both))
                if gain > 0:
                    self.part[both] = np.where(self.below[node], part, above)[both]

    def distinctness(self) -> Floats:
        """Parts by parts, and infinite for those that do not touch."""
        label = self.part[self.attachment]
        size = np.maximum(np.bincount(label, minlength=len(self) + 1), 1)
        mean = np.zeros((len(size), self.points.shape[1]))
        np.add.at(mean, self.part, self.sums / size[self.part, None])
        spread = np.square(self.points - mean[label]).sum(axis=1)
        spread *= (size / np.maximum(size - 1, 1))[label]
        own = np.array([0, *(np.median(spread[label == part]) for part in range(1, len(size)))])
        usual = np.median(spread[size[label] > 1]) if size.max() > 1 else 0.0
        diversity = ((size - 1) * own + PRIOR_CELLS * usual) / (size - 1 + PRIOR_CELLS)
        doubt = (np.maximum(diversity, own) + LEAST_DIVERSITY) * (1 / size + RECURRENCE)
        score = (_squared_distances(mean, mean) - LEAST_DIFFERENCE) / (doubt + doubt[:, None])
        touching = np.zeros(score.shape, bool)
        touching[self.part[1:], self.part[self.parent[1:]]] = True
        np.fill_diagonal(touching, False)
        touching[:, 0] = False
        score = np.where(touching | touching.T, score, np.inf)
        if score.min() >= LEAST_DISTINCTNESS / CLEAR_BONUS:  # until then it would change no choice
            score[self._clearly_apart(label)] *= CLEAR_BONUS
        return score

    def _clearly_apart(self, label: Ints) -> Bools:
        """Parts by parts, from the events on the tree. A cell counts as having one of its own."""
        node = self.founders()
        depth, above = self.depth[node], self.below[:, node].T
        fork = np.array([(above * (self.depth * each)).max(axis=1) for each in above])
        private = self.depth[self.attachment] - depth[label]
        own = [max(np.median(private[label == part]), 1) for part in range(1, len(node))]
        within = 2 * np.maximum.outer([np.inf, *own], [np.inf, *own])
        large = np.bincount(label, minlength=len(node)) >= 2 * self.smallest
        return np.asarray((depth + depth[:, None] - 2 * fork > within) & large & large[:, None])

    def join(self, needed: float, down_to: int) -> None:
        while len(self) > down_to:
            score = self.distinctness()
            a, b = sorted(np.unravel_index(score.argmin(), score.shape))
            if score[a, b] >= needed:
                break
            self.part = np.where(self.part == b, a, self.part - (self.part > b))

    def founders(self) -> Ints:
        """The lowest node of each part that has nearly all of its cells at or below it."""
        found = [0]
        for part in range(1, len(self) + 1):
            held = clade_sums(self.parent, self.cells * (self.part == part))
            found.append(np.flatnonzero(held >= FOUNDER_SHARE * held[0])[-1])
        return np.array(found)


def _settled(
    tree: CloneTree, parts: _Parts, points: Floats, normal: Bools, shaping: Bools, at_root: bool
) -> tuple[Ints, Ints, Floats]:
    """Each part's node, and each cell's part and probability.

    A cell that lies above its clone's node, or did not shape the tree, goes to the nearest clone.
    With `at_root` it may stay at the root, if it shares no event with a clone and has few.
    """
    node, label = parts.founders(), parts.part[tree.attachment]
    stray = (~parts.below[node[label], tree.attachment] | (label == 0) | ~shaping) & ~normal
    centres = np.zeros((len(node), points.shape[1]))
    for each in range(1, len(node)):
        centres[each] = points[(label == each) & shaping & ~stray].mean(axis=0)
    apart = _squared_distances(points[stray], centres)
    if len(parts):
        apart[~(at_root & (label[stray] == 0) & (apart[:, 0] < MOST_AT_THE_ROOT)), 0] = np.inf
    label[stray], label[normal] = apart.argmin(axis=1), 0
    # A cell is surely in its clone unless it is unsure of its node, and that node is on a border.
    probability = np.where(
        np.isin(tree.attachment, [*node, *tree.parent[node]]), tree.probability, 1
    )
    nearness = 1 / (apart + LEAST_DIVERSITY) ** 2
    probability[stray] = nearness.max(axis=1) / nearness.sum(axis=1)
    return node, label, probability


def cut_into_clones(
    tree: CloneTree,
    points: Floats,
    normal: Bools,
    passive: Bools,
    wanted: int | None = None,
    smallest: int | None = None,
) -> Cut:
    """`wanted` counts a normal clone. It is met as nearly as the tree's branches allow."""
    shaping = ~normal & ~passive
    cells = np.flatnonzero(shaping)
    if not len(cells):
        return Cut(0 * tree.attachment, np.zeros(1, int), np.full(1, np.inf), tree.probability)
    # A few aneuploid cells among many normal ones are no bulk samples.
    count = max(len(cells), (FEW_CELLS + 1) * (len(normal) > 2 * FEW_CELLS))
    least = min(smallest or smallest_clone(count), len(cells))
    needed = LEAST_DISTINCTNESS if count > FEW_CELLS else -np.inf
    if smallest and smallest <= smallest_clone(count):  # the user wants every clear group
        needed = min(needed, smallest)
    parts = _Parts(tree, cells, points, least)
    parts.split(max(FINE_PARTS, 2 * (wanted or 0)))
    if wanted:
        count = max(1, wanted - bool(normal.any()))
        if len(parts) < count:
            parts = _Parts(tree, cells, points, 1)
            parts.split(count)
        parts.join(np.inf, count)
    else:
        parts.join(needed, 1)
        parts.shift_borders()
        parts.join(needed, 1)
    margin = parts.distinctness().min(axis=1) / max(needed, 1)
    at_root = not wanted or bool(normal.any())
    node, label, probability = _settled(tree, parts, points, normal, shaping, at_root)
    order = np.argsort(node)
    return Cut(np.argsort(order)[label], node[order], margin[order], probability)
