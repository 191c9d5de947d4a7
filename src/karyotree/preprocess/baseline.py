"""The joint model: groups of like cells, their copy numbers, and the bias that all share.

    reads[c, i] = scale[c] * bias[i] * exp(trend[c] @ covariates[:, i]) * copies[group[c], i]

Between groups the bias cancels. What all groups share is split by what bias is like: it
wanders around 1, and does not step by whole copies. The group that needs no event gives the
first bias, or else what most groups leave unexplained. All are read against it, and refine it.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from karyotree.model.arrays import Array, Bools, Floats, Ints
from karyotree.model.bins import Bins
from karyotree.model.jit import kernel
from karyotree.model.matrix import CellMatrix
from karyotree.model.medians import MAD_TO_SD, median
from karyotree.model.rows import column_sums
from karyotree.preprocess import bias as technical
from karyotree.preprocess.bias import TINY
from karyotree.preprocess.ploidy import PloidyGrid
from karyotree.preprocess.waves import Profile
from karyotree.profiles.groups import FEWEST_OF_A_CLONE, find_groups, in_windows
from karyotree.profiles.segmentation import EMPTY, Segmentation, scatter, stretches

MOST_CELLS = 1000  # more add nothing to the bias, and the others are placed afterwards
_TURNS = 2  # the second has GC curves that no event distorts
_LONGEST_BIAS = 20_000_000  # bases; repeats and unmappable stretches are shorter
_MOST_IN_WAVES = 0.15  # of the autosomes; waves alone do not mimic steps in more
_LONGEST_INHERITED = 5_000_000  # bases; nearly all inherited variants are shorter
_LONGEST_MAPPABLE_DIP = 10_000_000  # bases that GC and mappability can leave at half the depth
_NEAR_WHOLE = 0.2  # copies
_MOST_BIASED = 0.05  # of the autosomes, all of them together
_SMALLEST_CHROMOSOME = 2_000_000  # bases; a shorter sequence is a scaffold
_CLEAR = 5.0  # standard errors, with thousands of places to be wrong in
_ODD_BIAS = 0.3  # in log depth: less than a copy in two, and more than ordinary bias
_BEYOND_DOUBT = 1.2  # in log depth: an amplicon or a homozygous deletion
_WAVE_BINS = 4  # averaged, since waves move calls and single bins do not
_ENOUGH_WITNESSES = 0.02  # of the cells, and two at least; fewer may be doublets or foreign
_FLANK = 3  # bins, by which the ends of one step may be misplaced
_LEAST_FOREIGN_WAVE = 0.05  # in log depth; a smaller mismatch moves no call
_TRACE_OF_Y = 0.15  # of the autosomes' depth; one copy gives 0.5, less where Y maps poorly
LEAST_BIAS = 0.05
RAISED = 1.75  # times the usual depth: nearly two more copies in a diploid cell


@dataclass(frozen=True)
class Group:
    """Like cells. `ratio` is their pooled depth, with a sampling error of this `variance`.

    `segments` and `copies` are its steps, free and whole, at the `ploidy` that fits best. A `flat`
    group needs no event on the autosomes. `wave` is the waves' standard deviation.
    """

    cells: Ints
    ratio: Floats
    variance: float
    segments: Segmentation
    copies: Floats
    ploidy: float
    flat: bool
    wave: float


@dataclass(frozen=True)
class Baseline:
    """`labels` is each cell's group, or -1 if it had no part in the fit.

    `stated` is the part of `bias` that the `tracks` explain. `foreign` cells are flat, but have
    another library's bias, for which the last of the `covariates` stands. `empty` bins have no
    reads to speak of in any cell. Without flat cells, nothing measures the bias there or at the
    `peaks` that most cells have, so these are `unmeasured`, and keep their stated bias.
    """

    stated: Floats
    tracks: list[str]
    bias: Floats
    covariates: Floats
    groups: list[Group]
    labels: Ints
    foreign: Bools
    empty: Bools
    peaks: Bools
    unmeasured: Bools

    @cached_property
    def relative_bias(self) -> Floats:
        return self.bias / median(self.bias)


def large_events(altered: Bools, bins: Bins, longest: float) -> bool:
    """Whether a stretch is longer than so many bases, or holds most of a chromosome."""
    width, sizes = np.median(bins.width), np.diff(bins.offsets)
    share = np.add.reduceat(altered.astype(np.int64), bins.offsets[:-1]) / sizes
    whole = (share > 0.5) & (sizes * width >= _SMALLEST_CHROMOSOME)
    runs = stretches(altered, bins.first)
    return bool(whole.any()) or any((run.stop - run.start) * width >= longest for run in runs)


def _without_events(ratio: Floats, bins: Bins, empty: Bools) -> Floats:
    """Two copies of each autosome, and of each sex chromosome what its depth shows."""
    copies, autosomal = np.full(len(bins), 2.0), bins.autosomal
    centre = np.median(ratio[autosomal & ~empty])
    for part in bins.slices():
        if not autosomal[part.start]:
            held = ratio[part][~empty[part]]
            depth = np.median(held) / centre if len(held) > empty[part].sum() / 4 else 0.0
            copies[part] = max(np.rint(2 * depth), depth > _TRACE_OF_Y)
    return copies


@kernel(fastmath=True)
def _mean_near(ratios: Floats, weights: Floats, bulk: Floats) -> Floats:
    """The weighted mean of each bin, without the cells that are clearly far from its `bulk`."""
    total, mass, far = np.zeros(len(bulk)), np.zeros(len(bulk)), np.exp(_BEYOND_DOUBT)
    for cell, weight in enumerate(weights):
        for i in range(len(bulk)):
            low, high = min(ratios[cell, i], bulk[i]), max(ratios[cell, i], bulk[i])
            clear = (high - low) ** 2 * weight > _CLEAR**2 * max(low, 1 / weight)
            used = 0.0 if clear & (high + EMPTY > far * (low + EMPTY)) else weight
            total[i], mass[i] = total[i] + used * ratios[cell, i], mass[i] + used
    for i in range(len(bulk)):
        total[i] /= mass[i]
    return total


class _Fit:
    """One turn, on groups that are fixed."""

    def __init__(
        self, ratios: Array, noise: Floats, labels: Ints, named: Bools, bins: Bins, grid: PloidyGrid
    ) -> None:
        self.ratios, self.weight, self.bins, self.grid = ratios, noise**-2, bins, grid
        self.named = named
        self.members = [np.flatnonzero(labels == label) for label in range(labels.max() + 1)]
        self.pooled = [self.pool(cells) for cells in self.members]
        self.variance = [1 / float(self.weight[cells].sum()) for cells in self.members]
        self.enough = max(min(2, len(ratios) / 2), _ENOUGH_WITNESSES * len(ratios))
        # One stray read of a shallow cell is a large ratio, so a cell must pass its own noise.
        held = ratios > (2 * EMPTY + _CLEAR * noise**2)[:, None]
        self.empty = held.sum(axis=0) < self.enough
        self.empty[self.empty] = self.pool(np.arange(len(ratios)), self.empty) < EMPTY
        self.judged = bins.autosomal & ~self.empty

    def pool(self, cells: Ints, bins: Bools | slice = slice(None)) -> Floats:
        """The cells' mean, without an amplicon or a hole that too few have to be a group."""
        ratios, weight = self.ratios[:, bins][cells], self.weight[cells]
        if len(cells) >= FEWEST_OF_A_CLONE:
            bulk = np.partition(ratios.T.copy(), len(cells) // 2)[:, len(cells) // 2]
            return _mean_near(np.ascontiguousarray(ratios), weight, bulk.copy())
        return np.asarray(np.average(ratios.astype(float), axis=0, weights=weight))

    def read(self, index: int, bias: Floats | None) -> Group:
        """A group's steps. With no `bias` known, short ones may all be bias."""
        pooled, variance = self.pooled[index], self.variance[index]
        ratio = pooled if bias is None else pooled / bias
        profile = Profile(ratio, variance, self.bins, known=bias is not None)
        segments = profile.segments()
        ploidy = self.grid.best(self.grid.scores(segments))
        copies = profile.copies(ploidy / max(segments.mean, EMPTY))
        flat, wave = False, float(np.sqrt(profile.waves.wave))
        if self.judged.any():
            usual = np.median(copies[self.judged])
            altered = self.judged & (copies != usual)
            # A step counts if waves reach no such height over its length.
            height = np.abs(np.log((copies + TINY) / (usual + TINY)))
            lengths = np.ones(len(copies), np.int64)
            for run in stretches(altered, self.bins.first):
                lengths[run] = run.stop - run.start
            error = np.sqrt(replace(profile.waves, noise=0.0).of_mean(lengths))
            beyond = altered & (height > _CLEAR * error)
            flat = bool(beyond.sum() <= _MOST_BIASED * self.judged.sum())
            flat &= bool(altered.sum() <= _MOST_IN_WAVES * self.judged.sum())
            flat &= not large_events(beyond, self.bins, _LONGEST_BIAS)
            flat &= bool(np.median(ratio[self.judged]) > EMPTY)
        return Group(
            self.members[index],
            pooled,
            variance,
            segments,
            copies,
            ploidy,
            bool(flat),
            wave,
        )

    def explained(self, group: Group) -> Floats:
        """The depth that a group's copies account for, if as much as can be is bias."""
        if not group.flat:
            # Whole copies where the depth allows them, and a free level where it does not.
            free, sizes = group.segments.per_bin(), group.segments.sizes
            whole = group.copies * group.segments.mean / group.ploidy
            away = np.abs(in_windows(whole - free, group.segments.edges[:-1]))
            return np.where(np.repeat(away < _CLEAR * group.segments.error, sizes), whole, free)
        copies = _without_events(group.ratio, self.bins, self.empty)
        centre, segments = np.median(group.ratio[self.judged]), group.segments
        if not self.named[group.cells].all():
            # Even so, a clean step by whole copies is an event. A dip may be unmappable.
            own, error = 2 * segments.level / centre, 2 * segments.error / centre
            whole = np.rint(own)
            clean = (np.abs(own - whole) < _NEAR_WHOLE) & (np.abs(own - 2) > _CLEAR * error)
            length = segments.sizes * np.median(self.bins.width)
            longest_dip = _LONGEST_BIAS if self.bins.mappability is None else _LONGEST_MAPPABLE_DIP
            clean &= (length >= np.where(whole > 2, _LONGEST_INHERITED, longest_dip)) & (whole > 0)
            kept = np.repeat(clean, segments.sizes) & self.judged & (group.copies != 2)
            kept &= np.repeat(np.abs(np.log(own / 2 + TINY)) > _CLEAR * group.wave, segments.sizes)
            copies[kept] = np.repeat(whole, segments.sizes)[kept]
        return copies / 2 * centre

    def anchor(self, groups: list[Group]) -> int:
        """Named controls, else other flat cells unless noise alone makes them so, else any."""
        typical = 1 / np.median(self.weight)

        def rank(index: int) -> tuple[bool, bool, float]:
            cells, variance = groups[index].cells, groups[index].variance
            sound = len(cells) >= FEWEST_OF_A_CLONE or variance * len(cells) < 2 * typical
            flat = groups[index].flat
            return flat and bool(self.named[cells].all()), flat and bool(sound), -variance

        return max(range(len(groups)), key=rank)

    def among_cells(self, groups: list[Group], levels: list[Floats], run: slice) -> float:
        """The bias of a spike or hole in the cells that lack it, or 0 if too few do.

        Those cells may be too few, and otherwise too like the rest, to be a group.
        """
        found = []
        for group, level in zip(groups, levels, strict=True):
            depth, usual = self.ratios[group.cells, run].mean(axis=1), level[run].mean()
            bulk = np.median(depth)
            error = np.sqrt(max(bulk, EMPTY) / self.weight[group.cells] / (run.stop - run.start))
            ordinary = np.abs(np.log((depth + EMPTY) / (usual + EMPTY))) < _BEYOND_DOUBT / 2
            if usual > EMPTY:
                found += list(depth[ordinary & (np.abs(depth - bulk) > _CLEAR * error)] / usual)
        return float(np.median(found)) if len(found) >= self.enough else 0.0

    def first_bias(self, groups: list[Group], anchor: int) -> tuple[Floats, Floats]:
        """What the anchor leaves unexplained, and the depth that it does explain.

        Where that is far from 1 and another group's is not, the anchor has an event.
        """
        levels = [self.explained(group) for group in groups]
        left = [
            (group.ratio + EMPTY) / (level + EMPTY)
            for group, level in zip(groups, levels, strict=True)
        ]
        own, level = groups[anchor], levels[anchor].copy()
        stepped = np.abs(np.log((own.segments.per_bin() + EMPTY) / (level + EMPTY)))
        odd = np.maximum(np.abs(np.log(left[anchor])), stepped) > _ODD_BIAS
        if not own.flat:  # it has events, and those that it hides are not the other groups'
            common = _in_most(groups, levels, left)
            level = np.where(
                level > EMPTY, np.maximum((own.ratio + EMPTY) / common - EMPTY, 0), level
            )
        chromosome = self.bins.chromosome_index
        # A tumour can lose the allele with an inherited variant, and a lone cell can slip.
        witnesses = np.array(
            [len(g.cells) >= FEWEST_OF_A_CLONE and (g.flat or not own.flat) for g in groups]
        )
        variances = np.array([group.variance + own.variance for group in groups])
        for run in stretches(odd, self.bins.first):
            here = np.log([each[run].mean() for each in left])
            error = np.sqrt(variances / (run.stop - run.start))
            lacks = np.abs(here - here[anchor]) > np.maximum(_CLEAR * error, _ODD_BIAS)
            lacks &= witnesses | (abs(here[anchor]) > _BEYOND_DOUBT)
            lacks &= np.abs(here) < abs(here[anchor]) / 2
            # A step of the other group's own nearby may hide the same bias.
            part = self.bins.slices()[chromosome[run.start]]
            around = slice(max(run.start - _FLANK, part.start), min(run.stop + _FLANK, part.stop))
            lacks &= np.array([np.ptp(each[around]) == 0 for each in levels])
            lacks &= np.array([each[run.start] > EMPTY for each in levels])
            if lacks.any():
                other = np.flatnonzero(lacks)[np.argmin(error[lacks])]
                level[run] = own.ratio[run].mean() / np.exp(here[other])
            elif abs(here[anchor]) > _BEYOND_DOUBT and (
                bias := self.among_cells(groups, levels, run)
            ):
                level[run] = own.ratio[run].mean() / bias
        return _shared([own], [level]), level

    def mismatch(self, groups: list[Group], controls: Bools) -> bool:
        """Whether the controls' bias fails to remove most of the other cells' waves.

        Products of two halves of the cells measure that free of any one cell's noise.
        """
        if controls.all() or not controls.any():
            return False
        pair = [
            min((groups[index] for index in np.flatnonzero(side)), key=lambda g: g.variance)
            for side in (controls, ~controls)
        ]
        if min(len(group.cells) for group in pair) < 2:
            return False
        sides, segments = [], pair[1].segments
        for group in pair:
            depth = np.log([self.pool(group.cells[half::2]) + EMPTY for half in (0, 1)])
            depth -= np.repeat(in_windows(depth, segments.edges[:-1]), segments.sizes, axis=1)
            sides.append(depth[:, self.judged])
        starts = np.arange(0, self.judged.sum(), _WAVE_BINS)
        control, other = (in_windows(side, starts) for side in sides)
        apart, alone = (_shared_variance(*each) for each in (other - control, other))
        # A shallow group hides steps as high as its noise, and they look like waves.
        return bool(apart > max(_LEAST_FOREIGN_WAVE**2, alone / 2, 2 * pair[1].variance))

    def shared_bias(self, groups: list[Group], indices: Ints) -> Floats:
        """The bias of these groups, which are read again in place."""
        chosen = [groups[index] for index in indices]
        anchor = self.anchor(chosen)
        bias, level = self.first_bias(chosen, anchor)
        levels = []
        for position, index in enumerate(indices):
            if position != anchor:
                groups[index] = self.read(index, bias)
            levels.append(level if position == anchor else groups[index].segments.per_bin())
        if len(np.concatenate([group.cells for group in chosen])) >= FEWEST_OF_A_CLONE:
            bias = _shared([groups[index] for index in indices], levels)
        else:
            bias = np.ones(len(bias))
        # Its own bias has made the anchor look sharper than it is, so its first ploidy stays.
        again = self.read(indices[anchor], bias)
        groups[indices[anchor]] = replace(again, ploidy=chosen[anchor].ploidy)
        return bias


def _in_most(groups: list[Group], levels: list[Floats], left: list[Floats]) -> Floats:
    """The median of what the groups leave unexplained in each bin, weighted by its precision.

    Lone cells are heard only if there is no clone: their waves are their own.
    """
    if clones := [i for i, group in enumerate(groups) if len(group.cells) >= FEWEST_OF_A_CLONE]:
        groups, levels, left = (
            [groups[i] for i in clones],
            [levels[i] for i in clones],
            [left[i] for i in clones],
        )
    order, variances = np.argsort(left, axis=0), np.array([[group.variance] for group in groups])
    weight = (technical.information(np.array(levels)) + TINY) / variances
    below = np.take_along_axis(weight, order, axis=0).cumsum(axis=0)
    middle = np.take_along_axis(order, np.argmax(below >= below[-1] / 2, axis=0)[None], axis=0)
    return np.asarray(np.take_along_axis(np.array(left), middle, axis=0)[0])


def _shared_variance(one: Floats, other: Floats) -> float:
    """A covariance from medians, which the odd missed event does not move."""
    both, apart = (MAD_TO_SD * np.median(np.abs(each)) for each in (one + other, one - other))
    return float(both**2 - apart**2) / 4


def _shared(groups: list[Group], levels: list[Floats]) -> Floats:
    """The factor of each bin by which the groups' depths exceed these levels."""
    total, precision = np.zeros(len(levels[0])), np.zeros(len(levels[0]))
    for group, level in zip(groups, levels, strict=True):
        weight = technical.information(level) / group.variance
        total += weight * group.ratio / np.maximum(level, EMPTY)
        precision += weight
    return np.maximum(technical.shrunk_mean(total, precision), LEAST_BIAS)


def _cell_noise(ratios: Array) -> Floats:
    """The scatter of each cell's bins at a ratio of 1, without the bias that cells share."""
    if len(ratios) < FEWEST_OF_A_CLONE:
        return np.array([2 * scatter(np.sqrt(row)) for row in ratios])
    shared = np.maximum(ratios.mean(axis=0), 2 * EMPTY)
    return np.array([2 * scatter(np.sqrt(row / shared)) for row in ratios])


def fit_baseline(
    matrix: CellMatrix,
    grid: PloidyGrid,
    controls: Bools | None = None,
    bias_cells: Bools | None = None,
    corrected: bool = False,
) -> Baseline:
    """`controls` are said to be normal. Only the `bias_cells` cells have a part, by default all.

    Values that are `corrected` for GC and bin width already get no curve.
    """
    bins, everyone = matrix.bins, np.ones(len(matrix.cells), bool)
    controls = ~everyone if controls is None else controls
    bias_cells = everyone if bias_cells is None or not bias_cells.any() else bias_cells
    sides = (np.flatnonzero(bias_cells & side) for side in (controls, ~controls))
    rows = np.sort(np.concatenate([technical.spread_over(side, MOST_CELLS) for side in sides]))
    counts, named = matrix.values[rows], controls[rows]

    stated, tracks = (np.ones(len(bins)), []) if corrected else technical.stated_bias(counts, bins)
    covariates = technical.gc_covariates(bins)
    if bins.gc is None:
        covariates = technical.learnt_covariates(counts, stated, bins.offsets)
    ratios, trends = technical.rough_ratios(counts, stated, covariates)
    if bins.gc is None and len(covariates):
        labels = find_groups(ratios, bins.offsets, covariates, named)
        covariates = technical.with_long_waves(ratios, trends, covariates, labels)
        ratios, trends = technical.rough_ratios(counts, stated, covariates)
    for turn in range(_TURNS):
        labels = find_groups(ratios, bins.offsets, covariates, named, by_arms=True)
        fit = _Fit(ratios, _cell_noise(ratios), labels, named, bins, grid)
        groups = [fit.read(index, None) for index in range(len(fit.members))]
        if turn + 1 == _TURNS or not len(covariates):
            break
        levels = [stated * fit.explained(group) for group in groups]
        for cell, label in enumerate(labels):
            trends[cell] = technical.fit_trend(
                counts[cell], levels[label], covariates, trends[cell]
            )
            ratios[cell] = technical.ratio_of(counts[cell], stated, covariates, trends[cell])

    is_control = np.array([g.flat and (named[g.cells].all() or not named.any()) for g in groups])
    is_foreign = is_control & fit.mismatch(groups, is_control)
    bias, foreign = fit.shared_bias(groups, np.flatnonzero(~is_foreign)), ~everyone
    if is_foreign.any():
        theirs = fit.shared_bias(groups, np.flatnonzero(is_foreign))
        pattern = np.log(theirs / bias) * ~fit.empty
        covariates = np.vstack([covariates, pattern / max(pattern.std(), _LEAST_FOREIGN_WAVE)])
        foreign[rows] = is_foreign[labels]
    peaks = column_sums(ratios, lambda rows: rows > technical.AMPLIFIED) > len(rows) / 2
    beside = np.convolve(peaks, np.ones(3), "full")[1:-1] > 0
    peaks |= beside & (bias > RAISED * median(bias))  # an amplicon ends inside a bin
    unmeasured = (peaks | fit.empty) & (not any(group.flat for group in groups))
    bias[unmeasured] = median(bias)
    all_labels = np.full(len(everyone), -1)
    all_labels[rows] = labels
    groups = [replace(group, cells=rows[group.cells]) for group in groups]
    return Baseline(
        stated,
        tracks,
        stated * bias,
        covariates,
        groups,
        all_labels,
        foreign,
        fit.empty,
        peaks,
        unmeasured,
    )
