"""The scale at which segments fall on whole numbers.

A scale is scored by the density of the segment levels under a comb with a tooth at each copy
number, against a flat density. A finer comb spreads its mass over more teeth, so a higher
ploidy has to earn its place, and a cell too noisy to tell gives no preference.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain

import numpy as np

from karyotree.model.arrays import Floats, Ints
from karyotree.model.bins import Bins
from karyotree.model.errors import InputError
from karyotree.model.jit import kernel
from karyotree.model.medians import median
from karyotree.model.rows import blocks
from karyotree.model.simd import exp, log
from karyotree.preprocess.bias import TINY, spread_over
from karyotree.preprocess.settings import NormalizeSettings
from karyotree.profiles.neighbours import window_means
from karyotree.profiles.segmentation import EMPTY, Segmentation

MEASURABLE = (0.5, 12.0)  # the ploidies that a sample sheet may state
_GRID_STEP = 0.006  # in log ploidy: a tenth of a copy at 16 copies
_WOBBLES = (0.012, 0.025, 0.05, 0.09)  # how far long segments stray from whole numbers, relatively
_STRAYS = 0.03  # the share of segments that lie anywhere
_BLURRED = 0.2  # the variance, in copies, at which neighbouring teeth merge
_DOUBLED_FROM, _ODD_AFTER_DOUBLING = 3.0, 0.2  # above that ploidy, odd copy numbers may be rare
_FULL_WEIGHT, _MOST_WEIGHT = 1 / 150, 3.0  # of the genome; shorter segments count for less
_SHORTEST = 1 / 2000  # of the genome; a shorter segment is mostly its two boundaries
_LOWEST, _HIGHEST = 0.15, 3.0  # mean depths: zero is zero at any scale, and amplicons never whole
_TOOTH_WIDTH = 7.5  # 3 sqrt(2 pi): an error times this is a triploid tooth's share of its gap
_BY_CHANCE = 2.0  # log odds that the best of many combs reaches on no structure
_NEAR_DIPLOID = 0.05  # in log ploidy
_SAME_LEVEL = 0.15  # relatively: half of a copy in three
_FLAT_SHARE, _FLAT_IS_DIPLOID = (0.7, 0.85), 8.0  # log odds, rising over that share of one level
_USUAL = (1.6, 4.2)  # the ploidies of most tumours
_MUCH_OF_A_GENOME = 400_000_000  # bases; over fewer, one loss can take the mean below those
_FALL_BELOW, _FALL_ABOVE, _FALL_WITH_LOG = 30.0, 3.0, 3.0  # of the log prior; the lower wins a tie
_SURE = 8.0  # log odds, past which a cell's own case against a lower ploidy grows slowly
_MOST_FROM_OTHERS = 25.0  # log odds, so that a cell's own overwhelming evidence still wins
_SAME_PLOIDY = 0.08  # in log ploidy
_MEASURED_TO = 0.12  # in log ploidy: flow sorting errs, and a tumour's cells differ
_WINDOWS, MOST_VOTERS = 300, 2000  # windows of the genome, and cells to find relatives among
_KIN, _KIN_FLOOR = 0.5, 0.003  # relatives differ by less than this share of a profile's variance
_DISTANT_KIN = 2.0  # times that; such cells still correlate by over a half
_DECIMALS = 9  # of a distance, so that rounding errors break no tie
_FEWEST_VOTES = 3  # fewer relatives count for less
_TEMPERATURE = 3.0  # segments share their waves, so about three are one piece of evidence
_UNSEEN_DOUBLING = 0.02  # the share of cells in G2 or just doubled, which depth cannot show
_NEAR_HAPLOID = (1.06, 1.5)  # ploidies that are as often seen doubled as not
_HAPLOID_SHARE = 0.45  # so the half is nearly as likely as the call
_NO_ODD = 0.01  # of the genome


@dataclass(frozen=True)
class Voters:
    """The cells among which any cell finds its relatives. `flat` is the share without events."""

    votes: Floats
    shapes: Floats
    flat: float


@dataclass(frozen=True)
class Ploidy:
    """`best` and `runner_up` turn a level into a copy number."""

    best: Floats
    runner_up: Floats
    confidence: Floats
    voters: Voters | None = None


@kernel(fastmath=True)
def _comb_scores(level: Floats, error: Floats, weight: Floats, grid: Floats) -> Floats:
    """For each ploidy p, the sum of weight log(strays + sum over k of N(p level; k, variance))."""
    scores, inverse = np.full(len(grid), -1e30), 1 / grid
    even, odd, low = np.empty(len(grid)), np.empty(len(grid)), 0
    while low < len(grid) and grid[low] <= _DOUBLED_FROM:
        low += 1
    for wobble in _WOBBLES:
        plain, doubled = np.zeros(len(grid)), np.full(len(grid), -1.0)
        for j in range(len(level)):
            at, share = level[j], weight[j]
            spread = math.sqrt(error[j] ** 2 + (wobble * max(at, 0.5)) ** 2)
            # Beyond that the comb is flat, and the log of that is 0.
            sharp = 0
            for g in range(len(grid)):
                sharp += (spread * grid[g]) ** 2 <= _BLURRED
            for g in range(sharp):
                copies, precision = at * grid[g], inverse[g] / spread
                to_even = abs(copies - 2 * np.floor(copies / 2 + 0.5))
                height = (1 - _STRAYS) / math.sqrt(2 * math.pi) * precision
                even[g] = height * exp(-((to_even * precision) ** 2) / 2)
                odd[g] = height * exp(-(((1 - to_even) * precision) ** 2) / 2)
            for g in range(sharp):
                plain[g] += share * log(_STRAYS + odd[g] + even[g])
            for g in range(np.uint64(low), np.uint64(max(sharp, low))):
                teeth = _ODD_AFTER_DOUBLING * odd[g] + (1 - _ODD_AFTER_DOUBLING) * even[g]
                doubled[g] += share * log(_STRAYS + 2 * teeth)
        for g in range(len(grid)):
            scores[g] = max(
                scores[g], plain[g], doubled[g] if grid[g] > _DOUBLED_FROM else plain[g]
            )
    return scores


@kernel
def _shifted(rows: Floats, steps: Floats) -> Floats:
    """Each row so many `steps` further on, interpolated, and level beyond its ends."""
    moved, last = np.empty(rows.shape), rows.shape[1] - 1
    for row in range(len(rows)):
        whole = math.floor(steps[row])
        for g in range(last + 1):
            left, right = (
                rows[row, min(max(g + whole, 0), last)],
                rows[row, min(max(g + whole + 1, 0), last)],
            )
            moved[row, g] = left + (steps[row] - whole) * (right - left)
    return moved


def _median_level(segments: Segmentation) -> float:
    order = np.argsort(segments.level, kind="stable")
    middle = np.searchsorted(np.cumsum(segments.sizes[order]), segments.edges[-1] / 2)
    return max(float(segments.level[order[middle]]), TINY)


def _flat_share(segments: Segmentation) -> float:
    same = np.abs(segments.level / _median_level(segments) - 1) < _SAME_LEVEL
    return float(np.average(same, weights=segments.sizes))


class PloidyGrid:
    """The ploidies that are tried. A `measured` one widens the range to hold it."""

    def __init__(
        self, settings: NormalizeSettings, bins: Bins, measured: float | None = None
    ) -> None:
        if settings.min_ploidy > settings.max_ploidy:
            raise InputError(
                f"normalize.min_ploidy is {settings.min_ploidy:g}, above max_ploidy "
                f"{settings.max_ploidy:g}."
            )
        low, high = np.log(settings.min_ploidy), np.log(settings.max_ploidy)
        if measured is not None:
            if not MEASURABLE[0] <= measured <= MEASURABLE[1]:
                raise InputError(
                    f"ploidy: found {measured:g}, but a mean copy number from {MEASURABLE[0]:g} "
                    f"to {MEASURABLE[1]:g} is needed, such as 3.4."
                )
            low = min(low, np.log(measured) - _MEASURED_TO)
            high = max(high, np.log(measured) + _MEASURED_TO)
        self.logs = np.arange(low, high + _GRID_STEP / 2, _GRID_STEP)
        self.ploidies, self.measured = np.exp(self.logs), measured
        self.relatives = settings.relatives
        self.prior = (
            -_FALL_WITH_LOG * self.logs
            - _FALL_BELOW
            * min(bins.width.sum() / _MUCH_OF_A_GENOME, 1)
            * np.maximum(_USUAL[0] - self.ploidies, 0)
            - _FALL_ABOVE * np.maximum(self.ploidies - _USUAL[1], 0)
        )

    def scores(self, segments: Segmentation) -> Floats:
        """The log posterior of each ploidy, up to a constant."""
        mean, share = max(segments.mean, TINY), segments.sizes / segments.edges[-1]
        level, weight = segments.level / mean, np.minimum(share / _FULL_WEIGHT, _MOST_WEIGHT)
        used = (share >= _SHORTEST) & (level > _LOWEST) & (level < _HIGHEST)
        error, weight = segments.error[used] / mean, np.minimum(weight, np.sqrt(weight))[used]
        scores = _comb_scores(level[used], error, weight, self.ploidies)
        # A cell with waves in place of steps fits no comb. It is taken as diploid at its median.
        from_diploid = self.logs + np.log(_median_level(segments) / mean / 2)
        sharpness = np.clip(-np.log(_TOOTH_WIDTH * error + TINY), 0, 1)
        by_chance = _BY_CHANCE + float(np.linalg.norm(weight * sharpness))
        scores = np.logaddexp(scores, by_chance - (from_diploid / _NEAR_DIPLOID) ** 2 / 2)
        # And where one level covers nearly the whole genome, that level is rarely anything but 2.
        bonus = np.interp(_flat_share(segments), _FLAT_SHARE, (0, _FLAT_IS_DIPLOID))
        return scores + bonus * (np.abs(from_diploid) < 2 * _NEAR_DIPLOID) + self.prior

    def nearest_fit(self, segments: Segmentation, given: float) -> float:
        """The copies of a level of 1, at the best fit near a given ploidy."""
        return given / max(segments.mean, TINY)

    def best(self, scores: Floats) -> float:
        return float(self.ploidies[scores.argmax()])

    def votes(self, scores: Floats) -> Floats:
        """What scores say to another cell: bounded, and as vague as an alignment of the two."""
        reach = round(_SAME_PLOIDY / 2 / _GRID_STEP)
        padded = np.pad(scores, ((0, 0), (reach, reach)), mode="edge")
        nearby = np.lib.stride_tricks.sliding_window_view(padded, 2 * reach + 1, axis=1).max(axis=2)
        return np.maximum(nearby - nearby.max(axis=1, keepdims=True), -_MOST_FROM_OTHERS)

    def heard(self, votes: Floats, theirs: Floats, own: Floats) -> Floats:
        """Other profiles' votes, a row each, aligned on the parts that their shapes share."""
        shift = median(np.log((own + EMPTY**2) / (theirs + EMPTY**2)))
        return _shifted(np.ascontiguousarray(votes), shift / _GRID_STEP)


def shape_of(segments: Segmentation) -> Floats:
    return window_means(segments.per_bin(), _WINDOWS) / max(segments.mean, TINY)


def _from_relatives(shapes: Floats, voters: Voters, itself: Ints, grid: PloidyGrid) -> Floats:
    """What the nearest cells say of each scale, and as many drawn from all the cell's kin.

    The nearest alone would not do: doublets resemble each other, and agree on a doubling.
    `itself` says which cell each voter is, if any.
    """
    others, pooled = voters.shapes, np.zeros((len(shapes), len(grid.logs)))
    norms = np.einsum("ij,ij->i", others, others)
    products = chain.from_iterable(rows @ others.T for rows in blocks(shapes))
    for cell, (shape, product) in enumerate(zip(shapes, products, strict=True)):
        distance = (norms - 2 * product + shape @ shape) / len(shape)
        distance[itself == cell] = np.inf
        reach = _KIN * shape.var() + _KIN_FLOOR
        kinship = np.clip(1 - distance / reach, 0, 1)
        if kinship.sum() < 1:  # a damaged cell: distant kin say more than the prior does
            kinship = np.clip(1 - distance / _DISTANT_KIN / reach, 0, 1)
        kin = np.flatnonzero(kinship)
        # Whole numbers sort fastest, and with the voter's own in them there is no tie.
        kin = np.sort(
            np.rint(distance[kin] * 10**_DECIMALS).astype(np.int64) * len(others) + kin
        ) % len(others)
        sides = kin[: grid.relatives], spread_over(kin, grid.relatives)
        weights = np.concatenate([kinship[s] / max(kinship[s].sum(), _FEWEST_VOTES) for s in sides])
        heard = np.concatenate(sides)
        pooled[cell] = weights @ grid.heard(voters.votes[heard], others[heard], shape)
    return pooled


def _may_be_halved(segments: Segmentation, ploidy: float) -> bool:
    odd = np.rint(segments.level * ploidy / max(segments.mean, TINY)) % 2
    is_even = np.average(odd, weights=segments.sizes) < _NO_ODD
    return bool(is_even and _NEAR_HAPLOID[0] < ploidy / 2 < _NEAR_HAPLOID[1])


def choose_ploidy(
    cells: Sequence[Segmentation],
    grid: PloidyGrid,
    pools: Sequence[tuple[Floats, Floats] | None] = (),
    voters: Voters | None = None,
) -> Ploidy:
    """`pools` has, for each cell in a group, the scores and shape of the group's summed reads.

    Without `voters` from other cells, these vote for each other.
    """
    means = np.array([max(each.mean, TINY) for each in cells])
    own = np.array([grid.scores(each) for each in cells])
    behind = own.max(axis=1, keepdims=True) - own
    # A doublet or a replicating cell fits too high a ploidy, but nothing fits too low a one.
    lower = grid.logs < grid.logs[own.argmax(axis=1), None] - _SAME_PLOIDY
    scores = -np.where(lower, _SURE * np.log1p(behind / _SURE), behind)
    shapes = np.array([shape_of(each) for each in cells])
    is_heard = grid.relatives and (len(cells) > 1 or voters is not None)
    for cell, pool in enumerate(pools if is_heard else ()):
        if pool is not None:
            heard = grid.heard(pool[0][None], pool[1][None], shapes[cell])[0]
            scores[cell] += heard
            own[cell] += heard
    shapes, flat = (
        np.minimum(shapes, _HIGHEST),
        np.array([_flat_share(each) > _FLAT_SHARE[1] for each in cells]),
    )
    if voters is None:
        itself = spread_over(np.arange(len(cells)), MOST_VOTERS)
        voters = Voters(grid.votes(own[itself]), shapes[itself], float(flat.mean()))
    else:
        itself = np.full(len(voters.votes), -1)
    if is_heard:
        scores += _from_relatives(shapes, voters, itself, grid)
    held = np.zeros(len(cells), bool)
    if grid.measured is not None:
        # A few all but flat cells beside an aneuploid tumour are not what was measured.
        held, away = (
            ~flat | (voters.flat >= 0.5),
            (grid.logs - np.log(grid.measured)) / _MEASURED_TO,
        )
        scores[held] += np.where(np.abs(away) <= 1, -2 * away**2 - grid.prior, -np.inf)

    best = grid.ploidies[scores.argmax(axis=1)]
    same = np.abs(grid.logs - np.log(best[:, None])) < _SAME_PLOIDY
    peaks = np.pad(scores, ((0, 0), (1, 1)), constant_values=-np.inf)
    is_peak = (scores > peaks[:, :-2]) & (scores >= peaks[:, 2:]) & ~same
    second = grid.ploidies[np.where(is_peak, scores, -np.inf).argmax(axis=1)]
    odds = np.exp((scores - scores.max(axis=1, keepdims=True)) / _TEMPERATURE)
    fit = (odds * same).sum(axis=1) / odds.sum(axis=1)

    # However well a ploidy fits, its double fits as well, and so does its half if all is even.
    halved = np.array([_may_be_halved(*each) for each in zip(cells, best, strict=True)])
    twin = np.where(held, 0, np.where(halved, _HAPLOID_SHARE, _UNSEEN_DOUBLING))
    doubled_back = ~held & (best < _NEAR_HAPLOID[1])
    twin[doubled_back] = _HAPLOID_SHARE
    is_twin = (fit * twin > 1 - fit) | ~is_peak.any(axis=1)
    second = np.where(is_twin, np.where(halved, best / 2, best * 2), second)
    return Ploidy(best / means, second / means, np.where(held, 1, fit * (1 - twin)), voters)
