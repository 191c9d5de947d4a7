"""The scale at which segments fall on whole numbers.

A scale is scored by the density of the segment levels under a comb with a tooth at each copy
number, against a flat density. A finer comb spreads its mass over more teeth, so a higher
ploidy has to earn its place, and a cell too noisy to tell gives no preference.

One cell may lie between two teeth by accident. A group whose cells all do so has twice the
ploidy. So each group is scored on what its cells agree on, and its cells follow it.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from karyotree.model.arrays import Bools, Floats, Ints
from karyotree.model.bins import Bins
from karyotree.model.errors import InputError
from karyotree.model.jit import kernel
from karyotree.model.medians import MAD_TO_SD, median
from karyotree.model.simd import exp, log
from karyotree.preprocess.bias import TINY
from karyotree.preprocess.settings import NormalizeSettings
from karyotree.profiles.groups import FEWEST_OF_A_CLONE, in_windows
from karyotree.profiles.neighbours import window_means
from karyotree.profiles.segmentation import EMPTY, Segmentation

MEASURABLE = (0.5, 12.0)  # the ploidies that a sample sheet may state
_GRID_STEP = 0.006  # in log ploidy: a tenth of a copy at 16 copies
_WOBBLES = (0.012, 0.025, 0.05, 0.09)  # how far long segments stray from whole numbers, relatively
_STRAYS, _SHARED_STRAYS = 0.03, 1e-6  # of segments lie anywhere: in a cell, and in all of a group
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
_LOWEST_USUAL = 1.3  # below it, a profile needs the signs of a near-haploid one
_MUCH_OF_A_GENOME = 400_000_000  # bases; over fewer, one loss can take the mean below those
_FALL_BELOW, _FALL_ABOVE, _FALL_WITH_LOG = 30.0, 3.0, 3.0  # of the log prior; the lower wins a tie
_SURE = 8.0  # log odds, past which a cell's own case against a lower ploidy grows slowly
_FROM_GROUP = 40.0  # log odds at most, so that a cell's own overwhelming evidence still wins
_FROM_KIN = 10.0  # at most, from related groups to a clone: subclones do double
_SAME_PLOIDY = 0.08  # in log ploidy
MEASURED_TO = 0.12  # in log ploidy: flow sorting errs, and a tumour's cells differ
_POPULATION = 0.1  # of the tumour cells; fewer make no peak in flow sorting
_WINDOWS, _NEAREST = 300, 4  # in which profiles are compared, and clones that a cell may belong to
_KIN, _KIN_FLOOR = 1.0, 0.006  # relatives differ by less than this share of a profile's variance
_TEMPERATURE = 3.0  # segments share their waves, so about three are one piece of evidence
_UNSEEN_DOUBLING = 0.02  # the share of cells in G2 or just doubled, which depth cannot show
_NEAR_HAPLOID, _HAPLOID_SHARE = 1.5, 0.55  # below that ploidy, a tumour is about as often doubled
_NO_ODD = 0.01  # of the genome

Measured = float | Sequence[float] | None


@dataclass(frozen=True)
class Voters:
    """What each group says to its cells: `votes` by ploidy, at the scale of its `shapes`.

    Each measured ploidy is for the cells that depth alone puts near its entry in `stands_for`.
    `flat` is the share of cells with all but no event.
    """

    votes: Floats
    shapes: Floats
    sizes: Ints
    flat: float
    stands_for: Floats | None = None


@dataclass(frozen=True)
class Ploidy:
    """`best` and `runner_up` turn a level into a copy number. `given` is NaN if none applied."""

    best: Floats
    runner_up: Floats
    confidence: Floats
    given: Floats
    voters: Voters | None = None


@kernel(fastmath=True)
def _comb_scores(
    level: Floats, error: Floats, weight: Floats, strays: Floats, grid: Floats
) -> Floats:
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
                height = (1 - strays[j]) / math.sqrt(2 * math.pi) * precision
                even[g] = height * exp(-((to_even * precision) ** 2) / 2)
                odd[g] = height * exp(-(((1 - to_even) * precision) ** 2) / 2)
            for g in range(sharp):
                plain[g] += share * log(strays[j] + odd[g] + even[g])
            for g in range(np.uint64(low), np.uint64(max(sharp, low))):
                teeth = _ODD_AFTER_DOUBLING * odd[g] + (1 - _ODD_AFTER_DOUBLING) * even[g]
                doubled[g] += share * log(strays[j] + 2 * teeth)
        for g in range(len(grid)):
            scores[g] = max(
                scores[g], plain[g], doubled[g] if grid[g] > _DOUBLED_FROM else plain[g]
            )
    return scores


def _median_level(segments: Segmentation) -> float:
    order = np.argsort(segments.level, kind="stable")
    middle = np.searchsorted(np.cumsum(segments.sizes[order]), segments.edges[-1] / 2)
    return max(float(segments.level[order[middle]]), TINY)


def _flat_share(segments: Segmentation) -> float:
    same = np.abs(segments.level / _median_level(segments) - 1) < _SAME_LEVEL
    return float(np.average(same, weights=segments.sizes))


def _may_be_haploid(segments: Segmentation) -> bool:
    """Whether its levels are whole multiples of the median, as no diploid tumour's are."""
    per_level = 2 / _median_level(segments)
    copies = segments.level * per_level
    is_odd = np.abs(copies - 2 * np.rint(copies / 2)) > 0.5 + segments.error * per_level
    odd, raised = (np.average(x, weights=segments.sizes) for x in (is_odd, np.rint(copies) == 4))
    return bool(odd < _NO_ODD and raised > 5 * _NO_ODD)


class PloidyGrid:
    """The ploidies that are tried. `measured` and `given` ones widen the range to hold them."""

    def __init__(
        self,
        settings: NormalizeSettings,
        bins: Bins,
        measured: Measured = None,
        given: Iterable[float] = (),
    ) -> None:
        if settings.min_ploidy > settings.max_ploidy:
            raise InputError(
                f"normalize.min_ploidy is {settings.min_ploidy:g}, above max_ploidy "
                f"{settings.max_ploidy:g}."
            )
        low, high = np.log(settings.min_ploidy), np.log(settings.max_ploidy)
        self.measured = np.unique([] if measured is None else measured).astype(float)
        for value in self.measured:
            if not MEASURABLE[0] <= value <= MEASURABLE[1]:
                raise InputError(
                    f"ploidy: found {value:g}, but a mean copy number from {MEASURABLE[0]:g} "
                    f"to {MEASURABLE[1]:g} is needed, such as 3.4."
                )
        for value in np.log([*self.measured, *given]):
            low, high = min(low, value - MEASURED_TO), max(high, value + MEASURED_TO)
        self.logs = np.arange(low, high + _GRID_STEP / 2, _GRID_STEP)
        self.ploidies, self.relatives = np.exp(self.logs), settings.relatives
        self.prior = (
            -_FALL_WITH_LOG * self.logs
            - _FALL_BELOW
            * min(bins.width.sum() / _MUCH_OF_A_GENOME, 1)
            * np.maximum(_USUAL[0] - self.ploidies, 0)
            - _FALL_ABOVE * np.maximum(self.ploidies - _USUAL[1], 0)
        )

    def scores(self, segments: Segmentation, shared: bool = False, haploid: bool = False) -> Floats:
        """The log posterior of each ploidy, up to a constant.

        Levels may be `shared` by a group. A cell of a near-`haploid` group needs no sign of that.
        """
        mean, share = max(segments.mean, TINY), segments.sizes / segments.edges[-1]
        level, weight = segments.level / mean, np.minimum(share / _FULL_WEIGHT, _MOST_WEIGHT)
        used = (share >= _SHORTEST) & (level > _LOWEST) & (level < _HIGHEST)
        # A short segment may be bias, and no number of cells changes that.
        strays = np.where(shared & (weight == _MOST_WEIGHT), _SHARED_STRAYS, _STRAYS)[used]
        error, weight = segments.error[used] / mean, np.minimum(weight, np.sqrt(weight))[used]
        scores = _comb_scores(level[used], error, weight, strays, self.ploidies)
        from_diploid = self.logs + np.log(_median_level(segments) / mean / 2)
        if not shared:
            # A cell with waves in place of steps fits no comb, and is taken as diploid.
            sharpness = np.clip(-np.log(_TOOTH_WIDTH * error + TINY), 0, 1)
            by_chance = _BY_CHANCE + float(np.linalg.norm(weight * sharpness))
            scores = np.logaddexp(scores, by_chance - (from_diploid / _NEAR_DIPLOID) ** 2 / 2)
        if not (haploid or _may_be_haploid(segments)):
            scores -= _FROM_GROUP * (self.ploidies < _LOWEST_USUAL)
            # Where one level covers nearly the whole genome, that level is rarely anything but 2.
            bonus = np.interp(_flat_share(segments), _FLAT_SHARE, (0, _FLAT_IS_DIPLOID))
            scores += bonus * (np.abs(from_diploid) < 2 * _NEAR_DIPLOID)
        return scores + self.prior

    def best(self, scores: Floats) -> float:
        return float(self.ploidies[scores.argmax()])

    def held(self, scores: Floats, ploidy: float) -> Floats:
        """The scores, once a measurement has taken the place of the prior."""
        away = (self.logs - np.log(ploidy)) / MEASURED_TO
        return np.where(np.abs(away) <= 1, scores - 2 * away**2 - self.prior, -np.inf)

    def aligned(self, scores: Floats, theirs: Floats, own: Floats) -> Floats:
        """What one profile's scores say of another, aligned on what their shapes share."""
        shift = median(np.log((own + EMPTY**2) / (theirs + EMPTY**2)))
        reach = round(_SAME_PLOIDY / 2 / _GRID_STEP)
        moved = np.pad(np.interp(self.logs + shift, self.logs, scores), reach, mode="edge")
        nearby = np.lib.stride_tricks.sliding_window_view(moved, 2 * reach + 1).max(axis=1)
        return np.asarray(np.maximum(nearby - nearby.max(), -_FROM_GROUP))


def _shape(segments: Segmentation) -> Floats:
    return window_means(segments.per_bin(), _WINDOWS) / max(segments.mean, TINY)


def _agreed(cells: list[Segmentation], group: Segmentation) -> Segmentation:
    """The cells' median in each of the group's segments.

    A sum of cells with one copy and with two also lies between two teeth. There the cells
    scatter more than their noise, and that is added to the error.
    """
    sizes, depth = group.sizes, np.maximum(group.level, EMPTY)
    levels = np.array([in_windows(cell.per_bin(), group.edges[:-1]) for cell in cells])
    levels /= np.maximum(median(np.repeat(levels / depth, sizes, axis=1)), TINY)[:, None]
    level = np.median(levels, axis=0)
    scatter = MAD_TO_SD * np.median(np.abs(levels - level), axis=0)
    noise = np.sqrt(depth / sizes) * np.median(scatter / np.sqrt(depth / sizes))
    variance = group.error**2 + np.maximum(scatter**2 - (2 * noise) ** 2, 0)
    return Segmentation(
        group.edges, level, group.noise, np.sqrt(variance + scatter**2 / len(cells))
    )


def _votes(
    cells: list[Segmentation], labels: Ints, groups: list[Segmentation], grid: PloidyGrid
) -> tuple[Floats, Floats, Ints]:
    """Each group's votes, shape and size. One or two cells pass on what their kin say."""
    sizes, shapes = np.bincount(labels, minlength=len(groups)), np.array([*map(_shape, groups)])
    scores, votes = np.tile(grid.prior, (2, len(groups), 1))
    for label in np.flatnonzero(sizes).tolist():
        members = [cells[cell] for cell in np.flatnonzero(labels == label)]
        is_clone = len(members) >= FEWEST_OF_A_CLONE
        profile = _agreed(members, groups[label]) if is_clone else members[0]
        scores[label], shapes[label] = grid.scores(profile, shared=is_clone), _shape(profile)
    capped = np.minimum(shapes, _HIGHEST)
    for label, shape in enumerate(capped if grid.relatives else ()):
        distance = ((capped - shape) ** 2).mean(axis=1) / (_KIN * shape.var() + _KIN_FLOOR)
        weight = np.clip(1 - distance, 0, 1) * sizes * (np.arange(len(sizes)) != label)
        from_kin = np.zeros(len(grid.logs))
        for other in np.flatnonzero(weight):
            from_kin += weight[other] * grid.aligned(
                scores[other] - grid.prior, shapes[other], shapes[label]
            )
        # Relatives share their waves, so any number of them count as two.
        from_kin /= max(weight.sum(), grid.relatives) / 2
        most = max(
            _FROM_KIN, FEWEST_OF_A_CLONE * _FROM_GROUP / max(sizes[label], FEWEST_OF_A_CLONE)
        )
        votes[label] = scores[label] if sizes[label] >= FEWEST_OF_A_CLONE else grid.prior
        # A doubled relative may be a descendant, so it says less against half its ploidy.
        doubled = (
            np.interp(grid.logs + np.log(2), grid.logs, from_kin, right=from_kin.min()) - most / 2
        )
        votes[label] += np.maximum(np.maximum(from_kin, doubled) - from_kin.max(), -most)
    return votes, shapes, sizes


def _closest_group(shape: Floats, label: int, voters: Voters) -> int:
    """Among a cell's group and the nearest clones, the one that it differs from in fewest places.

    By squared distance, a lost copy of two is nearer to a doubled group's 1.5 than to its own.
    """
    shapes, clones = voters.shapes, np.flatnonzero(voters.sizes >= FEWEST_OF_A_CLONE)
    distance = ((shapes[clones] - shape) ** 2).sum(axis=1)
    near = np.append(label, clones[np.argsort(distance, kind="stable")[:_NEAREST]])
    logs = np.log((shape + EMPTY) / (shapes[near] + EMPTY))
    misfit = np.minimum(np.abs(logs - median(logs)[:, None]), _SAME_LEVEL) ** 2
    return int(near[misfit.sum(axis=1).argmin()])


def _stands_for(scores: Floats, grid: PloidyGrid) -> Floats:
    """For each measured ploidy, the one that depth alone gives the population which fits it best.

    That is the measured one itself, if enough cells have it without being told.
    """
    alone, found = grid.logs[scores.argmax(axis=1)], np.log(grid.measured)
    fits = np.abs(alone[:, None] - found) <= MEASURED_TO
    free = np.flatnonzero(~fits.any(axis=1))
    # Among several peaks, that at 2 is the normal cells'.
    is_normal = (np.abs(found - np.log(2)) < _NEAR_DIPLOID) & (len(found) > 1)
    for index in np.flatnonzero((fits.mean(axis=0) < _POPULATION) & ~is_normal):
        if len(free) >= _POPULATION * len(scores):
            loss = scores.max(axis=1) - grid.held(scores, grid.measured[index]).max(axis=1)
            fitting = free[np.argsort(loss[free], kind="stable")[: len(free) // 4 + 1]]
            found[index] = np.quantile(alone[fitting], 0.5, method="lower")
    return np.asarray(found)


def _measured_for(
    scores: Floats, from_group: Floats, stands_for: Floats, grid: PloidyGrid
) -> Floats:
    """Each cell's measured ploidy: its population's, or one that settles its doubt, or NaN."""
    alone, by_group = (grid.logs[each.argmax(axis=1), None] for each in (scores, from_group))
    near = np.abs(grid.logs[:, None] - np.log(grid.measured)) <= MEASURED_TO
    loss = scores.max(axis=1)[:, None] - np.array([scores[:, n].max(axis=1) for n in near.T]).T
    away = alone - np.log(grid.measured)
    # Any cell fits its own double, so that is no doubt which a measurement could remove.
    applies = (loss < _TEMPERATURE) & (np.abs(away + np.log(2)) > MEASURED_TO)
    applies |= np.minimum(np.abs(alone - stands_for), np.abs(by_group - stands_for)) <= MEASURED_TO
    chosen = np.where(applies, loss + np.abs(away), np.inf).argmin(axis=1)
    return np.where(applies.any(axis=1), grid.measured[chosen], np.nan)


def choose_ploidy(
    cells: list[Segmentation],
    labels: Ints,
    groups: list[Segmentation],
    grid: PloidyGrid,
    votes: Bools,
    given: Floats,
    voters: Voters | None = None,
) -> Ploidy:
    """`labels` are the cells' `groups`. Without `voters`, the cells marked in `votes` make them.

    A cell keeps its `given` ploidy, unless that is NaN.
    """
    flat = np.array([_flat_share(each) > _FLAT_SHARE[1] for each in cells])
    if voters is None:
        voting = np.flatnonzero(votes | ~votes.any())
        of_groups = _votes([cells[cell] for cell in voting], labels[voting], groups, grid)
        voters = Voters(*of_groups, float(flat.mean()))
    shapes = [_shape(each) for each in cells]
    closest = [_closest_group(x, g, voters) for x, g in zip(shapes, labels, strict=True)]
    haploid = grid.ploidies[voters.votes.argmax(axis=1)] < _LOWEST_USUAL
    own = np.array(
        [grid.scores(x, haploid=haploid[g]) for x, g in zip(cells, closest, strict=True)]
    )
    own -= grid.prior  # the votes have it
    behind = own.max(axis=1, keepdims=True) - own
    # A doublet or a replicating cell fits too high a ploidy, but nothing fits too low a one.
    lower = grid.logs < grid.logs[own.argmax(axis=1), None] - _SAME_PLOIDY
    scores = -np.where(lower, _SURE * np.log1p(behind / _SURE), behind)
    from_group = np.empty(scores.shape)
    for cell, label in enumerate(closest):
        from_group[cell] = grid.aligned(voters.votes[label], voters.shapes[label], shapes[cell])
    scores += from_group
    # A few all but flat cells beside an aneuploid tumour are not what was measured.
    measurable = ~flat | (voters.flat >= 0.5)
    if len(grid.measured) and measurable.any():
        stands_for = voters.stands_for
        if stands_for is None:
            stands_for = _stands_for(scores[measurable], grid)
        voters = replace(voters, stands_for=stands_for)
        measured = np.where(measurable, _measured_for(scores, from_group, stands_for, grid), np.nan)
        given = np.where(np.isnan(given), measured, given)
    for cell in np.flatnonzero(held := ~np.isnan(given)).tolist():
        scores[cell] = grid.held(scores[cell], given[cell])

    best = grid.ploidies[scores.argmax(axis=1)]
    same = np.abs(grid.logs - np.log(best[:, None])) < _SAME_PLOIDY
    peaks = np.pad(scores, ((0, 0), (1, 1)), constant_values=-np.inf)
    is_peak = (scores > peaks[:, :-2]) & (scores >= peaks[:, 2:]) & ~same
    second = grid.ploidies[np.where(is_peak, scores, -np.inf).argmax(axis=1)]
    odds = np.exp((scores - scores.max(axis=1, keepdims=True)) / _TEMPERATURE)
    fit = (odds * same).sum(axis=1) / odds.sum(axis=1)
    # However well a ploidy fits, its double fits as well.
    doubled = np.where(best < _NEAR_HAPLOID, 1 - _HAPLOID_SHARE, _UNSEEN_DOUBLING)
    second = np.where((fit * doubled > 1 - fit) | ~is_peak.any(axis=1), 2 * best, second)
    means = np.array([max(each.mean, TINY) for each in cells])
    confidence = np.where(held, 1, fit * (1 - doubled))
    return Ploidy(best / means, second / means, confidence, given, voters)
