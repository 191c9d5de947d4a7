"""A doublet's depth is w A + (1 - w) B, for two profiles that the sample has.

Bias multiplies both alike, so it need not be known. A clone that lies between A and B in the
history differs from that sum: it has all of some of their differences and none of the others.
The best sum then removes at most half of its distance from the nearer of the two.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np

from karyotree.cell_states.seeds import without
from karyotree.cell_states.windows import Windows, spread
from karyotree.model.arrays import Floats, Ints
from karyotree.model.jit import kernel
from karyotree.model.rows import each_row
from karyotree.profiles.groups import FEWEST_OF_A_CLONE, find_groups, in_windows, window_starts

_STRETCH = 8_000_000  # bases; longer than most waves, so that stretches are nearly independent
_LEAST_SHARE = 0.2  # of the reads: a diploid cell beside a hexaploid one gives 0.25
_MOST_LEFT = 0.45  # of the distance to the nearest profile; a clone in between leaves 0.5 or more
_BETWEEN = 0.6  # of the two profiles' difference must be nearer to their sum than to either
_CLEAR = 40.0  # a gain in chi-square, without the chromosome that gives most
_DIFFERS = 2.0  # standard deviations of a cell, by which two profiles differ where they count
_SCALES = np.geomspace(0.75, 1 / 0.75, 59)  # in steps of 1%
_CAP = 3.0  # standard deviations, beyond which a stretch holds an event of any size
_MOST_WAVES = 1.5  # times the scatter of neighbouring stretches; any more is misfit
_MOST_CELLS = 1000
_HIGHEST = 3.0  # mean depths; an amplicon varies more between cells than counts do
_LEAST_NOISE = 0.02  # in a stretch, for input without any


@kernel(fastmath=True)
def _misfit(own: Floats, profile: Floats, noise: float) -> Floats:
    """Capped squared z-scores, at the scale that suits most stretches."""
    best, lowest, loss = 1.0, 1e300, np.empty(len(own))
    for scale in _SCALES:
        total = 0.0
        for i in range(len(own)):
            total += min((own[i] - scale * profile[i]) ** 2, (_CAP * noise) ** 2)
        if total < lowest:
            best, lowest = scale, total
    for i in range(len(own)):
        loss[i] = min(((own[i] - best * profile[i]) / noise) ** 2, _CAP**2)
    return loss


@cache
def _pairs(count: int) -> tuple[Ints, ...]:
    return np.triu_indices(count, 1)


@dataclass(frozen=True)
class _Profiles:
    """Depth in stretches, scaled so that all have about the same noise, and free of GC."""

    values: Floats
    chromosome: Ints

    def sum_of_two(self, own: Floats, among: Ints) -> tuple[int, int] | None:
        """The two profiles that `own` is the sum of, if it is."""
        if len(among) < 2:
            return None
        away = self.values[among] - own
        gram = away @ away.T
        single, (a, b) = gram.diagonal(), _pairs(len(among))
        apart = single[a] + single[b] - 2 * gram[a, b] + np.finfo(float).eps
        weight = np.clip((single[b] - gram[a, b]) / apart, _LEAST_SHARE, 1 - _LEAST_SHARE)
        best = (single[b] - 2 * weight * (single[b] - gram[a, b]) + weight**2 * apart).argmin()
        one, other, share = a[best], b[best], weight[best]
        left, nearest = share * away[one] + (1 - share) * away[other], away[single.argmin()]
        noise = max(float(spread(left)), _LEAST_NOISE)
        # A cell's own events change its scale, which must not pass for a share of another cell.
        unit = min(noise, _MOST_WAVES * max(float(spread(np.diff(left))) / 2**0.5, _LEAST_NOISE))
        summed = _misfit(own, own + left, unit)
        for index in {one, other, single.argmin()}:
            gains = np.bincount(self.chromosome, _misfit(own, own + away[index], unit) - summed)
            if gains.sum() - gains.max() < _CLEAR:
                return None
        # Its own events elsewhere say nothing of whether a cell is a sum.
        differ = np.abs(nearest - left) > _DIFFERS * noise / 2
        # Neighbours' differences give the noise without any misfit of long segments.
        unexplained = np.sum(left[differ] ** 2) - differ.sum() * spread(np.diff(left)) ** 2 / 2
        if unexplained > _MOST_LEFT * (unexplained + np.sum((nearest**2 - left**2)[differ])):
            return None
        size = (away[one] - away[other]) ** 2
        between = np.abs(left) < np.minimum(np.abs(away[one]), np.abs(away[other]))
        if size @ between < _BETWEEN * size.sum():
            return None
        return int(among[one]), int(among[other])


def _stretches(windows: Windows, cells: Ints) -> tuple[Floats, Floats, Ints]:
    """Each cell's depth over that of `cells`, its GC curve taken from fine detail alone."""
    starts = window_starts(windows.offsets, int(np.ceil(len(windows) * windows.width / _STRETCH)))
    mean = windows.depth[cells].mean(axis=0, dtype=np.float64)
    slopes = np.linalg.pinv(windows.steps(windows.covariates))

    def in_stretches(rows: Floats) -> Floats:
        own = np.exp(
            rows - windows.steps(rows - mean).clip(-1, 1) @ slopes @ windows.covariates,
            dtype=np.float32,
        )
        return in_windows(own, starts) / own.mean(axis=1, keepdims=True)

    depth = each_row(windows.depth, in_stretches)
    usual = depth[cells].mean(axis=0)
    scale = np.sqrt(usual * np.maximum(usual, 1))
    chromosome = np.searchsorted(windows.offsets, starts, side="right")
    technical = in_windows(windows.covariates, starts)
    keep = np.quantile(depth[cells], 0.9, axis=0) < _HIGHEST
    return (depth / scale)[:, keep], (technical * usual / scale)[:, keep], chromosome[keep]


def find_doublets(windows: Windows, resting: Ints) -> Ints:
    """Cells by 2: a typical cell of each of a doublet's profiles, or -1. Tests `resting` cells."""
    some = resting[:: -(-len(resting) // _MOST_CELLS)]
    depth, technical, chromosome = _stretches(windows, some)
    depth, apart = without(depth, technical), np.zeros(len(some), bool)
    labels = find_groups(np.exp(windows.depth[some]), windows.offsets, windows.covariates, apart)
    groups = [some[labels == label] for label in range(labels.max() + 1)]
    groups = [cells for cells in groups if len(cells) >= FEWEST_OF_A_CLONE]
    found = np.full((len(depth), 2), -1)
    if len(groups) < 2:
        return found
    profiles = _Profiles(np.array([np.median(depth[c], axis=0) for c in groups]), chromosome)
    # Doublets of one kind form a group, which is smaller than either of its two sources.
    pure: list[int] = []
    for index, profile in enumerate(profiles.values):
        if profiles.sum_of_two(profile, np.array(pure)) is None:
            pure.append(index)
    typical = [
        cells[((depth[cells] - profile) ** 2).sum(axis=1).argmin()]
        for cells, profile in zip(groups, profiles.values, strict=True)
    ]
    for cell in resting:
        if pair := profiles.sum_of_two(depth[cell], np.array(pure)):
            found[cell] = [typical[index] for index in pair]
    return found
