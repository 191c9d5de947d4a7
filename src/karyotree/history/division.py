"""Whether variants divide a clone's cells in two."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import ArpackNoConvergence, LinearOperator, eigsh
from scipy.special import expit, gammaln, logit, softmax

from karyotree.model.arrays import Array, Bools, Floats, Ints

CLEAR = 10.0  # a log Bayes factor, so odds of 20,000 to one
LEAST_CELLS = 3
_LEAK = 0.15  # how often the other side shows a variant, mostly through misplaced cells
_FOLDS = 6
_SHARES = (0.001, 0.01, 0.05, 0.2, 0.5, 0.9)
_ROUNDS, _TRIAL_ROUNDS = 8, 3  # of EM; a trial needs only rough sides, and overfits with more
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


def log_choose(n: Array | int, k: Array | int) -> Floats:
    """Minus infinity where k exceeds n."""
    return np.asarray(gammaln(n + 1) - gammaln(k + 1) - gammaln(np.maximum(n - k + 1, 0)))


def confined(shown: Ints, covered: Ints) -> Floats:
    """The log odds of where a variant's carriers lie, if it is the first side's own.

    Both are sides by variants. Given their number, carriers are hypergeometric among the cells with
    reads, and under Fisher's noncentral form each one on the second side has the odds `_LEAK`.
    """
    carriers = shown.sum(axis=0)
    starts = np.cumsum(carriers + 1) - carriers - 1
    variant = np.repeat(np.arange(len(carriers)), carriers + 1)
    leaked = np.arange(len(variant)) - starts[variant]
    ways = log_choose(covered[0, variant], carriers[variant] - leaked)
    ways += log_choose(covered[1, variant], leaked) + leaked * np.log(_LEAK)
    chance = np.logaddexp.reduceat(ways, starts) - log_choose(covered.sum(axis=0), carriers)
    return np.asarray(shown[1] * np.log(_LEAK) - chance)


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


def _second_side(seen: Sightings, start: Floats, rounds: int) -> Floats:
    """Each cell's chance to be on the second side, from what other cells say of its variants.

    A variant has one of the pairs of `_RATES`, whose shares are learnt by EM.
    """
    side, shares = np.where(start > 0, 0.9, 0.1), np.full(len(_RATES), 1 / len(_RATES))
    variant, hit = np.unique(seen.variant, return_inverse=True)[1], seen.shown.astype(int)
    chances = np.hstack([1 - _RATES, _RATES])  # not shown on either side, then shown
    entries, logs = np.arange(len(variant)), np.log(chances).T
    for _ in range(rounds):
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


def _marked(tests: list[tuple[Sightings, Bools]], chromosome: Ints) -> list[float]:
    """The support for variants that are confined to the first side, and to the second.

    Each test has other variants, and the cells of its second side.
    """
    counts = np.zeros((2, 2, len(chromosome)), int)
    for seen, second in tests:
        second = second ^ (np.mean(second != tests[0][1]) > 0.5)  # a side's number is arbitrary
        sums = np.array([seen.sums(on[seen.cell]) for on in (~second, second)], int)
        counts[:, :, : sums.shape[2]] += sums
    shown, covered = counts.swapaxes(0, 1)
    # A variant of one cell says only that the cell is noisy.
    if not len(used := np.flatnonzero(shown.sum(axis=0) > 1)):
        return [0.0, 0.0]
    odds = (confined(shown[::way, used], covered[::way, used]) for way in (1, -1))
    return [support(each, chromosome[used]) for each in odds]


def divide(seen: Sightings, chromosome: Ints) -> tuple[Floats, list[float]] | None:
    """Each cell's chance to be on the second side, and the support for each side's own variants.

    Sides are found without a sixth of the variants at a time, and that sixth must confirm them.
    """
    rank = np.unique(seen.variant, return_inverse=True)[1]
    if seen.cells < 2 * LEAST_CELLS or rank.max(initial=0) < _FOLDS:
        return None
    folds = [
        (seen.where(rank % _FOLDS != i), seen.where(rank % _FOLDS == i)) for i in range(_FOLDS)
    ]
    confirmed = {}
    for start in (_by_burden, _by_covariance):
        tests = [
            (test, _second_side(train, start(train), _TRIAL_ROUNDS) > 0.5) for train, test in folds
        ]
        confirmed[start] = sum(_marked(tests, chromosome))
    if confirmed[start := max(confirmed, key=confirmed.__getitem__)] < CLEAR:
        return None
    side = _second_side(seen, start(seen), _ROUNDS)
    if not LEAST_CELLS <= np.sum(side > 0.5) <= seen.cells - LEAST_CELLS:
        return None
    return side, _marked([(seen, side > 0.5)], chromosome)
