"""Clones: groups of cells that are distinct against the diversity inside them.

Cells are points (`profiles.embedding`). Two groups whose means lie a squared distance D apart, and
whose n cells lie at a mean squared distance h from their own, have the distinctness D over the
mean of h (1 + CHANCE_CELLS / n). So a few cells must be very different to count as a clone, and the
halves of a diverse population do not.

Each character of the tree search proposes a cut: the cells that have it. The largest distinct cut
is made first, after cells on its border have moved to the nearer side. The tree's own clades would
make worse proposals, since the doubtful ones change with the seed.
"""

from dataclasses import dataclass

import numpy as np

from karyotree.model.arrays import Array, Bools, Floats, Ints
from karyotree.profiles.embedding import squared_distances
from karyotree.profiles.pieces import distinct_rows

LEAST_DISTINCTNESS = 0.3
CHANCE_CELLS = 80  # among many cells, a few always share the same recurrent events
DIVERSE, LEAST_RECURRING = 2.0, 0.6  # below that diversity fewer do, down to this share of them
LEAST_DIVERSITY = 0.25  # even identical calls do not show that cells are identical
LEAST_DIFFERENCE = 0.3  # a squared distance below this is a shifted boundary, not an event
PRIOR_CELLS = 3  # both groups' diversity counts as this many cells in each one's own
NOISE_REACH = 4  # chance reaches no further than this many times a cell's gap to its nearest one
LEAST_REACH = 0.08  # so that three exact cells need about a whole chromosome
CUTS_TRIED, NEARLY_DISTINCT = 16, 0.8  # which proposals get their borders moved
ROUNDS = 5  # of moving cells to the nearest mean
TAIL = 4  # degrees of freedom: a cell's own events give its place long tails
LEAST_BLUR = 0.05  # of the distance between two clones


@dataclass(frozen=True)
class Groups:
    """Sums over the cells of each group, along the first axes."""

    cells: Floats
    total: Floats
    squares: Floats

    @staticmethod
    def of(points: Floats, inside: Bools) -> "Groups":
        """`inside` is groups by cells."""
        share, squares = inside.astype(np.float32), np.square(points).sum(axis=1)
        return Groups(share.sum(axis=1), share @ points, share @ squares)

    def __sub__(self, other: "Groups") -> "Groups":
        return Groups(
            *(a - b for a, b in zip(vars(self).values(), vars(other).values(), strict=True))
        )

    def column(self) -> "Groups":
        return Groups(self.cells[:, None], self.total[:, None], self.squares[:, None])

    @property
    def mean(self) -> Floats:
        return np.asarray(self.total / np.maximum(self.cells, 1)[..., None])

    @property
    def diversity(self) -> Floats:
        scatter = self.squares - self.cells * np.square(self.mean).sum(axis=-1)
        return np.asarray(np.maximum(scatter / np.maximum(self.cells - 1, 1), LEAST_DIVERSITY))


def by_label(points: Floats, label: Ints) -> Groups:
    return Groups.of(points, label == np.arange(label.max() + 1)[:, None])


def nearest(points: Floats, means: Floats) -> Ints:
    return np.asarray(squared_distances(points, means).argmin(axis=1))


def _renumbered(label: Ints) -> Ints:
    return np.unique(label, return_inverse=True)[1]


class Cutter:
    """`cuts` is proposals by cells, and a clone has at least `smallest` cells.

    With `trust_small`, a small group need not be more distinct than a large one. A squared
    distance up to `noise` is no difference.
    """

    def __init__(
        self,
        points: Floats,
        cuts: Bools,
        smallest: int,
        trust_small: bool = False,
        noise: float = 0.0,
    ) -> None:
        self.points, self.cuts, self.smallest = points, cuts[distinct_rows(cuts)[0]], smallest
        self.noise = max(noise, LEAST_DIFFERENCE)
        apart = squared_distances(points[:500], points)
        gap = np.partition(apart, min(1, len(points) - 1), axis=1)[:, min(1, len(points) - 1)]
        reach = max(NOISE_REACH * float(gap.mean()), LEAST_REACH)
        self.chance = 0.0 if trust_small else reach

    def distinctness(self, one: Groups, other: Groups) -> Floats:
        both = (one.diversity * one.cells + other.diversity * other.cells) / (
            one.cells + other.cells + 1e-9
        )
        doubt: Array = np.zeros(())
        for side in (one, other):
            own = (side.diversity * side.cells + PRIOR_CELLS * both) / (side.cells + PRIOR_CELLS)
            recurring = np.clip(np.maximum(own, both) / DIVERSE, LEAST_RECURRING, 1)
            doubt = (
                doubt
                + (
                    own
                    + np.minimum(own, self.chance)
                    * recurring
                    * CHANCE_CELLS
                    / np.maximum(side.cells, 1)
                )
                / 2
            )
        return np.asarray(
            (np.square(one.mean - other.mean).sum(axis=-1) - self.noise) / (doubt + 1e-9)
        )

    @staticmethod
    def from_normal(groups: Groups) -> Floats:
        """Normal cells have no events to share by chance, so a few like cells are distinct."""
        shared = np.square(groups.mean).sum(axis=1) - groups.diversity / np.maximum(groups.cells, 1)
        return np.asarray((shared - LEAST_DIFFERENCE) / (groups.diversity + LEAST_DIVERSITY))

    def between(self, groups: Groups) -> Floats:
        score = self.distinctness(groups.column(), groups)
        np.fill_diagonal(score, np.inf)
        return score

    def _rated(self, points: Floats, sides: Bools) -> tuple[Floats, Floats, Floats, Floats]:
        """Each cut's distinctness, the scatter that it explains, and the means of its sides."""
        inside = Groups.of(points, sides)
        outside = Groups.of(points, np.ones((1, len(points)), bool)) - inside
        apart = np.square(inside.mean - outside.mean).sum(axis=1)
        gain = apart * inside.cells * outside.cells / len(points)
        return self.distinctness(inside, outside), gain, inside.mean, outside.mean

    def best_cut(self, cells: Ints, smallest: int, needed: float) -> tuple[float, Ints]:
        """The scatter that it explains, and one side's cells. No cells if no cut is distinct."""
        points, sides = self.points[cells], self.cuts[:, cells]

        def allowed(sides: Bools) -> Array:
            size = sides.sum(axis=1)
            return (size >= smallest) & (size <= len(cells) - smallest)

        score, gain, *_ = self._rated(points, sides := sides[allowed(sides)])
        hopeful = np.flatnonzero(score >= NEARLY_DISTINCT * needed)
        sides = sides[hopeful[np.argsort(-gain[hopeful], kind="stable")[:CUTS_TRIED]]]
        for _ in range(ROUNDS):
            inside, outside = (squared_distances(points, m) for m in self._rated(points, sides)[2:])
            moved = (inside < outside).T
            sides = np.where(allowed(moved)[:, None], moved, sides)
        score, gain, *_ = self._rated(points, sides)
        if not (score >= needed).any():
            return -1.0, cells[:0]
        best = np.where(score >= needed, gain, -1).argmax()
        return float(gain[best]), cells[sides[best]]

    def _polished(self, label: Ints) -> Ints:
        for _ in range(ROUNDS):
            groups = by_label(self.points, label)
            label = _renumbered(nearest(self.points, groups.mean[groups.cells >= self.smallest]))
        return label

    def joined(self, points: Floats, label: Ints, needed: float, down_to: int = 1) -> Ints:
        """The least distinct pair is joined, again and again."""
        while label.max() >= down_to:
            score = self.between(by_label(points, label))
            if score.min() >= needed:
                break
            one, other = np.unravel_index(score.argmin(), score.shape)
            label = _renumbered(np.where(label == one, other, label))
        return label

    def clones(self) -> Ints:
        label, pending = np.zeros(len(self.points), int), [0]
        while pending:
            cells = np.flatnonzero(label == pending[-1])
            if len(side := self.best_cut(cells, self.smallest, LEAST_DISTINCTNESS)[1]):
                pending.append(label.max() + 1)
                label[side] = pending[-1]
            else:
                pending.pop()
        for _ in range(2):
            label = self.joined(self.points, self._polished(label), LEAST_DISTINCTNESS)
        return self._polished(label)

    def exactly(self, label: Ints, count: int) -> Ints:
        """Join or cut until there are so many clones, whether or not they are distinct."""
        label = self.joined(self.points, _renumbered(label), np.inf, count)
        while label.max() + 1 < count:
            groups = [np.flatnonzero(label == each) for each in range(label.max() + 1)]
            cuts = [self.best_cut(cells, self.smallest, -np.inf) for cells in groups]
            if max(gain for gain, _ in cuts) <= 0:
                cuts = [self.best_cut(cells, 1, -np.inf) for cells in groups]
            label[max(cuts, key=lambda cut: cut[0])[1]] = label.max() + 1
        return label


def membership(points: Floats, label: Ints, means: Floats, typical: Bools, rivals: Bools) -> Floats:
    """The chance that each cell belongs to its clone, from its place between that and each other.

    The `typical` cells show how far a clone's cells stray towards the other. `rivals` is clones by
    clones.
    """
    products, gram = points @ means.T, means @ means.T
    apart = np.maximum(np.diag(gram)[:, None] + np.diag(gram) - 2 * gram, 1e-6)
    # 0 at the mean of the cell's clone, and 1 at that of the other.
    towards = products - products[np.arange(len(label)), label][:, None]
    towards = (towards - gram[label] + np.diag(gram)[label, None]) / apart[label]
    strays = np.array(
        [np.square(towards[typical & (label == k)]).sum(0) for k in range(len(means))]
    )
    cells = np.bincount(label[typical], minlength=len(means))
    blur = (strays + strays.T) / np.maximum(cells[:, None] + cells - 2, 1) + LEAST_BLUR**2
    scale = (TAIL - 2) * blur[label]
    odds = ((scale + towards**2) / (scale + (1 - towards) ** 2)) ** ((TAIL + 1) / 2)
    return np.asarray(1 / (1 + (odds * rivals[label]).sum(axis=1)))
