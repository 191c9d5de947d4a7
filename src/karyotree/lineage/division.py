"""Whether variants divide a clone's cells in two."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import ArpackNoConvergence, LinearOperator, eigsh
from scipy.special import expit, logit, softmax

from karyotree.model.arrays import Array, Bools, Floats, Ints

CLEAR = 10.0  # a log Bayes factor, so odds of 20,000 to one
LEAST_CELLS = 3
_LEAK = 0.15  # how often the other side shows a variant, mostly through misplaced cells
_FOLDS = 3
_SHARES = (0.001, 0.01, 0.05, 0.2, 0.5, 0.9)
_ROUNDS = 8
# How often cells with a read show a variant, on each side: alike, or on one side only.
_RATES = np.array(
    [(rate, rate) for rate in (0.01, 0.05, 0.15, 0.3, 0.5, 0.7, 0.95)]
    + [(rate, 0.005)[::way] for rate in (0.25, 0.5, 0.9) for way in (1, -1)]
)


@dataclass(frozen=True)
class Sightings:
    """An entry for each cell and variant with reads. Only `active` entries shape the division."""

    cells: int
    cell: Ints
    variant: Ints
    shown: Bools
    active: Bools

    def where(self, keep: Bools) -> "Sightings":
        shown, active = self.shown[keep], self.active[keep]
        return Sightings(self.cells, self.cell[keep], self.variant[keep], shown, active)

    def sums(self, weight: Array) -> tuple[Array, Array]:
        """For each variant: the weight of cells that show it, and of those with reads."""
        weight = weight * self.active
        return np.bincount(self.variant, weight * self.shown), np.bincount(self.variant, weight)


def support(log_ratio: Floats, chromosome: Ints) -> float:
    """The best sum over variants of ln(1 - s + s ratio), where a share s follow the new history.

    The best quarter of the chromosomes is left out, since one unseen loss takes many variants.
    """
    best, used = 0.0, np.unique(chromosome)
    for share in _SHARES:
        gains = np.logaddexp(np.log1p(-share), np.log(share) + log_ratio)
        sums = np.sort(np.bincount(chromosome, gains)[used])
        best = max(best, float(sums[: len(sums) - len(sums) // 4].sum()))
    return best


def _confined(shown: Array, covered: Array) -> Floats:
    """For each side: the log odds of where the carriers lie, if the variant is its own."""
    share = np.maximum(covered.sum(axis=0), 1e-9) / np.maximum(
        covered + _LEAK * covered[::-1], 1e-9
    )
    return np.asarray(shown.sum(axis=0) * np.log(share) + shown[::-1] * np.log(_LEAK))


def _residuals(seen: Sightings) -> Floats:
    shown, covered = seen.sums(np.ones(len(seen.cell)))
    rate = ((shown + 0.5) / (covered + 1))[seen.variant]
    return np.asarray(seen.active * (seen.shown - rate) / np.sqrt(rate * (1 - rate)))


def _by_burden(seen: Sightings) -> Floats:
    """A start for a clone inside another: its cells show more variants."""
    return np.bincount(seen.cell, _residuals(seen), seen.cells).astype(float)


def _by_covariance(seen: Sightings) -> Floats:
    """A start for two sisters: the leading eigenvector of the covariance between cells."""
    residual, start = _residuals(seen), np.cos(range(seen.cells))
    shape = seen.cells, int(seen.variant.max()) + 1
    matrix = sparse.csr_array((residual, (seen.cell, seen.variant)), shape)
    own = np.bincount(seen.cell, residual**2, seen.cells)
    scale = 1 / np.sqrt(np.bincount(seen.cell, minlength=seen.cells) + 1)

    def times(x: Floats) -> Floats:
        return np.asarray(scale * (matrix @ (matrix.T @ (scale * x)) - own * scale * x) + x)

    try:
        operator = LinearOperator((seen.cells,) * 2, times, dtype=float)
        vector = eigsh(operator, 1, which="LA", v0=start, tol=1e-4)[1][:, 0]
    except ArpackNoConvergence:
        return start
    return np.asarray(vector * np.sign(vector[np.abs(vector).argmax()]))


def _second_side(seen: Sightings, start: Floats) -> Floats:
    """Each cell's chance to be on the second side, from what other cells say of its variants.

    A variant has one of the pairs of `_RATES`, whose shares are learnt by EM.
    """
    side, shares = np.where(start > 0, 0.9, 0.1), np.full(len(_RATES), 1 / len(_RATES))
    variant, hit = np.unique(seen.variant, return_inverse=True)[1], seen.shown.astype(int)
    chances = np.hstack([1 - _RATES, _RATES])  # not shown on either side, then shown
    entries, logs = np.arange(len(variant)), np.log(chances).T
    for _ in range(_ROUNDS):
        own = np.zeros((len(variant), 4))
        own[entries, 2 * hit] = (1 - side[seen.cell]) * seen.active
        own[entries, 2 * hit + 1] = side[seen.cell] * seen.active
        counts = np.stack([np.bincount(variant, each) for each in own.T], axis=1)
        for _ in range(3):
            state = softmax(counts @ logs + np.log(shares), axis=1)
            shares = (state.sum(axis=0) + 0.1) / (len(state) + 0.1 * len(shares))
        fit = np.log(((state[variant] + 1e-300) * np.exp(-own @ logs)) @ chances)
        odds = fit[entries, 2 * hit + 1] - fit[entries, 2 * hit]
        side = expit(np.bincount(seen.cell, odds, seen.cells))
    # The sides' sizes count only now: earlier, the larger would swallow the other.
    return np.asarray(expit(logit(side) + logit(np.clip(side.mean(), 0.01, 0.99))))


def _marked(seen: Sightings, second: Bools, chromosome: Ints) -> list[float]:
    """The support for variants that are confined to the first side, and to the second."""
    sides = [seen.sums(on[seen.cell]) for on in (~second, second)]
    shown, covered = np.array(sides).swapaxes(0, 1)
    # A variant of one cell says only that the cell is noisy.
    odds, used = _confined(shown, covered), np.flatnonzero(shown.sum(axis=0) > 1)
    return [support(each[used], chromosome[used]) for each in odds]


def divide(seen: Sightings, chromosome: Ints) -> tuple[Floats, list[float]] | None:
    """Each cell's chance to be on the second side, and the support for each side's own variants.

    Sides are found without a third of the variants at a time, and that third must confirm them.
    """
    rank = np.unique(seen.variant, return_inverse=True)[1]
    if seen.cells < 2 * LEAST_CELLS or rank.max(initial=0) < _FOLDS:
        return None
    folds = [
        (seen.where(rank % _FOLDS != i), seen.where(rank % _FOLDS == i)) for i in range(_FOLDS)
    ]
    confirmed = {
        start: sum(
            sum(_marked(test, _second_side(train, start(train)) > 0.5, chromosome))
            for train, test in folds
        )
        for start in (_by_burden, _by_covariance)
    }
    if confirmed[start := max(confirmed, key=confirmed.__getitem__)] < CLEAR:
        return None
    side = _second_side(seen, start(seen))
    if not LEAST_CELLS <= np.sum(side > 0.5) <= seen.cells - LEAST_CELLS:
        return None
    return side, _marked(seen, side > 0.5, chromosome)
