"""S phase: a cell is its clone's profile, doubled in the part of the genome that is early.

    log depth[c, i] = clone[c, i] + GC curve[c, i] + amplitude[c] log(1 + p[c, i]) + noise
    p[c, i] = Phi((timing[i] - front[c]) / softness)

The amplitude is fitted together with the GC curve, so only what GC cannot explain counts.
It is 1 in S phase, and near 0 in any other cell, however noisy.
"""

from dataclasses import dataclass

import numpy as np
import scipy

from karyotree.cell_states.seeds import flattest, is_two_levelled, share_a_pattern, without
from karyotree.cell_states.windows import Windows, spread
from karyotree.model.arrays import Bools, Floats, Ints
from karyotree.profiles.groups import FEWEST_OF_A_CLONE, find_groups, in_windows
from karyotree.profiles.segmentation import segment

_SHARES = np.linspace(0.05, 0.95, 19)  # nearer to either end, a cell cannot be told from G
_SOFTNESS = 0.45  # in standard deviations of timing, by which a domain's turn varies
_LEAST_AMPLITUDE = 0.5  # nearer to a doubling than to none
_CLEAR = 10.0  # standard errors as if windows were independent, which waves make about five
_MOST_CELLS = 600  # to learn from; more add nothing
_FEW = 20  # cells; below this, the noise of each shows in their mean
_LARGEST = 0.9  # in log depth; a window further off holds an event
_ROUNDS = 2
_LONGEST_DOMAIN = 20_000_000  # bases that one cell may replicate out of turn
_BEYOND, _WAVE = 2.0, 0.05  # standard errors and log depth, past which a step is no replication
_MIDDLE = len(_SHARES) // 2
_NO_TRACE = 0.12  # amplitude, under which a cell may stand for its clone
_FOLLOWS_GC = 0.2  # a correlation; measured timing has 0.5 to 0.8


def normal_scores(values: Floats) -> Floats:
    """Ranks as quantiles of a bell curve. Ties share theirs, and NaN gets the middle."""
    ordered = np.sort(values[np.isfinite(values)])
    ranks = np.searchsorted(ordered, values) + np.searchsorted(ordered, values, "right")
    return np.where(np.isfinite(values), scipy.special.ndtri(ranks / (2 * len(ordered))), 0.0)


def replicated_at(timing: Floats, share: float | Floats) -> Floats:
    """The chance that each window has replicated, for one share of the genome or a column."""
    return np.asarray(
        scipy.special.ndtr(
            (timing + scipy.special.ndtri(share) * np.hypot(1, _SOFTNESS)) / _SOFTNESS
        )
    )


@dataclass(frozen=True)
class Fit:
    """Of each cell: the best `share`, its `amplitude`, and that in standard errors.

    `trace` is the amplitude of mid S phase, which also shows a cell that has barely begun.
    """

    share: Floats
    amplitude: Floats
    score: Floats
    trace: Floats

    @property
    def replicating(self) -> Bools:
        return (self.amplitude > _LEAST_AMPLITUDE) & (self.score > _CLEAR)


@dataclass(frozen=True)
class Replication:
    """`timing` is high where early, and None if no cell taught it. `share` is 0 outside S phase.

    `clones` are the log depths of the groups of other cells. `sign` is that of a given track.
    """

    share: Floats
    timing: Floats | None
    clones: Floats
    sign: int = 0


class _Search:
    def __init__(self, windows: Windows) -> None:
        self.windows, self.depth = windows, windows.depth
        self.gc = windows.fine(windows.covariates)
        self.some = np.arange(len(self.depth))[:: -(-len(self.depth) // _MOST_CELLS)]

    def fit(self, cells: Ints, bias: Floats, timing: Floats) -> Fit:
        """The share at which a full doubling fits the fine pattern best, by least squares."""
        windows, found = self.windows, []
        shapes = without(windows.fine(np.log1p(replicated_at(timing, _SHARES[:, None]))), self.gc)
        power = (shapes**2).sum(axis=1) + np.finfo(np.float32).eps
        for block in np.array_split(cells, -(-len(cells) // _MOST_CELLS)):
            fine = without(windows.fine(self.depth[block] - bias), self.gc)
            fine = fine.clip(-_LARGEST, _LARGEST)
            along = fine @ shapes.T / np.sqrt(power)
            best = (2 * along * np.sqrt(power) - power).argmax(axis=1)
            length = along[np.arange(len(block)), best]
            noise = np.sqrt(np.maximum((fine**2).sum(axis=1) - length**2, 1e-9) / len(windows))
            trace = along[:, _MIDDLE] / np.sqrt(power[_MIDDLE])
            found.append([_SHARES[best], length / np.sqrt(power[best]), length / noise, trace])
        return Fit(*np.concatenate(found, axis=1))

    def seeds(self, flat: Ints, bias: Floats, track: Floats | None) -> tuple[Ints, int]:
        """The first cells to learn from, and the sign with which a track finds more of them."""
        windows, some, sign = self.windows, self.some, 0
        residuals = self.depth[some] - bias
        found = np.array([is_two_levelled(row, windows.width) for row in residuals])
        # Without GC, a shared pattern may be a difference in GC bias.
        if len(windows.covariates):
            found |= share_a_pattern(windows, some, flat)
        if track is not None:
            sides = [self.fit(some, bias, side * track) for side in (1, -1)]
            support = [fit.score[fit.replicating].sum() for fit in sides]
            sign = int(np.sign(support[0] - support[1]))
            if len(windows.covariates):
                with_gc = np.corrcoef(track, windows.covariates[0])[0, 1]
                sign = int(np.sign(with_gc)) if abs(with_gc) > _FOLLOWS_GC else sign
            found |= sides[sign < 0].replicating & (sign != 0)
        return some[found], sign

    def references(self, resting: Ints) -> tuple[Ints, Floats]:
        """The cells to learn timing against, and the bias to judge against.

        Of few cells, each half gives one, since their noise would otherwise confirm itself.
        """
        one, other = (resting[::2], resting[1::2]) if 1 < len(resting) < _FEW else (resting,) * 2
        return one, self.depth[other].mean(axis=0, dtype=np.float64)

    def clones(self, resting: Ints) -> Floats:
        """Groups of one or two cells are left out: they may be S cells that were missed."""
        windows, depth = self.windows, self.depth[resting]
        apart = np.zeros(len(resting), bool)
        labels = find_groups(np.exp(depth), windows.offsets, windows.covariates, apart)
        large = np.flatnonzero(np.bincount(labels) >= FEWEST_OF_A_CLONE)
        groups = [resting[labels == label] for label in large] or [resting]
        return np.array([self.depth[cells].mean(axis=0, dtype=np.float64) for cells in groups])

    def judge(self, teachers: Ints, lessons: Floats, bias: Floats) -> Fit:
        """Fit all cells to the timing that `lessons` give, and few teachers each to the others'."""
        total = lessons.sum(axis=0)
        fit = self.fit(np.arange(len(self.depth)), bias, normal_scores(total))
        if 1 < len(teachers) < _FEW:
            for cell, own in zip(teachers, lessons, strict=True):
                alone = self.fit(np.array([cell]), bias, normal_scores(total - own))
                for name, values in vars(fit).items():
                    values[cell] = getattr(alone, name)[0]
        return fit


def _off_clone(depth: Floats, clones: Floats, patterns: Floats) -> Floats:
    """Each row of `depth` less the nearest clone, judged without the `patterns`."""
    patterns = np.vstack([patterns, np.ones(depth.shape[1])])
    own, theirs = (without(each.clip(-2, 2), patterns) for each in (depth, clones))
    nearest = ((theirs**2).sum(axis=1) - 2 * own @ theirs.T).argmin(axis=1)
    residuals = depth - clones[nearest]
    return residuals - np.median(residuals, axis=1, keepdims=True)


def _rises_with_gc(windows: Windows, residual: Floats) -> bool:
    fine, gc = windows.fine(residual), windows.fine(windows.covariates[:1])
    return bool(len(gc) and np.corrcoef(fine, gc[0])[0, 1] > _FOLLOWS_GC)


def find_replication(windows: Windows, track: Floats | None = None) -> Replication:
    """`track` is a measured timing in the windows, of either sign."""
    search, nothing = _Search(windows), np.zeros(len(windows.depth))
    some, depth, given = search.some, windows.depth, None if track is None else normal_scores(track)
    flat = flattest(windows, some)
    bias = depth[flat].mean(axis=0, dtype=np.float64)
    teachers, sign = search.seeds(flat, bias, given)
    teachers = np.setdiff1d(teachers, flat)
    none = Replication(nothing, None, bias[None], sign)
    if not len(teachers):
        return none
    plain = teachers[[is_two_levelled(depth[cell] - bias, windows.width) for cell in teachers]]
    # Among many cells, one may look two-levelled by chance. Then GC or a track must agree.
    proven = bool(sign) or len(plain) > (len(some) >= _FEW)
    if not proven and not _rises_with_gc(windows, depth[teachers].mean(axis=0) - bias):
        return none

    def verdicts(fit: Fit) -> Bools:
        found = fit.replicating
        # The noise of a lone resting cell is in the timing, and in all that is set against it.
        if len(flat) < 2:
            found = np.isin(np.arange(len(found)), plain)
        found[flat] = False
        return found

    taught, bias = search.references(flat)
    lessons = windows.fine(depth[teachers] - depth[taught].mean(axis=0))
    found = verdicts(fit := search.judge(teachers, lessons, bias))
    for _ in range(_ROUNDS):
        teachers = some[found[some]]
        quiet = ~found[some] & (fit.trace[some] < _NO_TRACE) & (len(flat) > 1)
        resting = np.union1d(flat, some[quiet])
        if not len(teachers):
            return none
        taught, bias = search.references(resting)
        clones = search.clones(taught)
        patterns = np.vstack([windows.covariates, lessons.mean(axis=0)])
        lessons = _off_clone(depth[teachers], clones, patterns).clip(-_LARGEST, _LARGEST)
        if given is not None and sign:  # worth one cell in the middle of S phase
            lessons += np.log1p(replicated_at(sign * given, 0.5)) / len(teachers)
        fit = search.judge(teachers, lessons, bias)
        found = verdicts(fit)
    timing = normal_scores(lessons.sum(axis=0)) if found.any() else None
    return Replication(fit.share * found, timing, clones, sign)


def _own_events(left: Floats, expected: Floats, windows: Windows) -> Floats:
    """The steps in `left` that are longer than a domain, or that no replication could make."""
    segments = segment(np.exp(left.clip(-2, 2)), windows.offsets)
    level, starts = np.log(segments.level), segments.edges[:-1]
    long = segments.sizes * windows.width >= _LONGEST_DOMAIN
    usual = np.average(level, weights=segments.sizes * long + np.finfo(float).eps)
    made = in_windows(expected, starts) + level - usual
    margin = _BEYOND * segments.noise / np.sqrt(segments.sizes) + _WAVE
    impossible = (made < -margin) | (made > np.log(2) + margin)
    return np.repeat(np.where(long | impossible, level, usual), segments.sizes)


def copies_made(windows: Windows, found: Replication, cell: int) -> Floats:
    """The factor, from 1 to 2, by which replication has raised each window of a cell.

    What the cell has beyond its clone, its expected replication and its own long events is
    split between noise and replication by their variances. Replication adds variance only
    where a window may have gone either way: slope * p (1 - p).
    """
    assert found.timing is not None
    chance = replicated_at(found.timing, float(found.share[cell]))
    expected = np.log1p(chance)
    depth = windows.depth[cell] - expected
    left = _off_clone(depth[None], found.clones, windows.covariates)[0]
    fine_gc = windows.fine(windows.covariates)
    left -= np.linalg.lstsq(fine_gc.T, windows.fine(left))[0] @ windows.covariates
    left -= _own_events(left, expected, windows)
    doubt = chance * (1 - chance)
    sure = doubt <= np.quantile(doubt, 1 / 3)
    noise = float(spread(left[sure])) ** 2 + np.finfo(float).eps
    slope = max(np.mean(left.clip(-_LARGEST, _LARGEST) ** 2) - noise, 0) / doubt.mean()
    own = left * slope * doubt / (slope * doubt + noise)
    return np.asarray(np.exp(np.clip(expected + own, 0, np.log(2))))
