"""The scale at which both haplotypes fall on whole numbers.

Depth fits a ploidy and its double equally well. Alleles do not: a third of the reads from one
haplotype cannot come from two copies, nor half of them from three.
"""

import math
from dataclasses import replace

import numpy as np
from scipy.special import expit, logit

from karyotree.haplotypes.blocks import Placed
from karyotree.haplotypes.likelihood import MOST_COPIES, Likelihood
from karyotree.model.arrays import Bools, Floats, Ints
from karyotree.model.depth import DepthModel
from karyotree.model.jit import kernel
from karyotree.model.matrix import CellMatrix
from karyotree.model.notes import method, progress, remark
from karyotree.model.rows import each_row
from karyotree.profiles.neighbours import nearest, window_means
from karyotree.profiles.segmentation import EMPTY, segment

_GRID_STEP = 0.025  # in log ploidy
_SAME = 0.1  # in log ploidy
_WOBBLES = np.array(
    [0.03, 0.06, 0.12, 0.24]
)  # how far segments stray from whole numbers, relatively
_FRACTION_WOBBLE = 0.035  # and how far their allele fractions stray
_DILUTIONS = (0.0, 0.1, 0.2)  # shares of reads that errors of phasing give to the other haplotype
_DILUTION_COST = 60.0  # in log odds, times the share: or 3 and 1 would pass for a diluted 2 and 0
_FITS = 0.2  # of the best likelihood is a fit, or finer combs would gain on every segment
_STRAYS = 0.05  # the share of segments that fit no state
_FULL_WEIGHT, _SHORTEST = 1 / 100, 1 / 500  # of the genome
_SMALL_GENOME = 5e8  # bases; a mere piece of a genome holds less evidence
_HIGHEST = 12  # copies; beyond, any fraction fits
_ODD_AFTER_DOUBLING = 0.4  # an odd total's weight then; an even one has the rest of 2
_FALL_WITH_LOG, _USUAL, _FALL_ABOVE = 3.0, 4.2, 3.0  # of the log prior; the lower wins a tie
_COARSE = 2e6  # bases; many events are only one or two such bins long
_COMB_SEEN = 8.0  # log odds against no whole numbers at all, which a new scale must reach
_RELATIVES, _MOST_FROM_RELATIVES = 10, 12.0  # cells, and their weight in log odds
_WINDOWS, _KIN = 150, 0.5  # relatives differ by less than this share of a profile's variance
_DECIDING, _OVERWHELMING = 60, 8.0  # like cells that decide together, and log odds to leave them
_TEMPERATURE = 3.0  # segments share their waves, so about three are one piece of evidence
_MOST_SURE = 0.98  # of a scale, since a cell in G2 shows no sign of it


def _around(centres: Floats, dilution: float) -> Floats:
    """For each centre, how a segment's measured fraction is spread over the grid of fractions."""
    away = np.linspace(0, 1, MOST_COPIES + 1) - (dilution + (1 - 2 * dilution) * centres[..., None])
    spread: Floats = np.exp(-((away / (_FRACTION_WOBBLE + dilution / 5)) ** 2) / 2)
    return spread / spread.sum(axis=-1, keepdims=True)


class _Fits:
    """How well the best split of each total explains a segment, from 0 to 1."""

    def __init__(self) -> None:
        k = np.arange(_HIGHEST + 1)
        splits = np.minimum(k / np.maximum(k, 1)[:, None], 1)
        self.spreads = np.array([_around(splits, dilution) for dilution in _DILUTIONS])
        self.doubled = np.where(k % 2, _ODD_AFTER_DOUBLING, 2 - _ODD_AFTER_DOUBLING)

    def of(self, likelihood: Floats) -> Floats:
        """Segments by totals by kinds: two of depth alone, then two for each dilution."""
        fits = (self.spreads @ likelihood.T).max(axis=2).T
        fits = np.minimum(fits / (_FITS * fits.max(axis=(1, 2), keepdims=True)), 1)
        fits[:, [0, _HIGHEST]] = 1
        fits = np.concatenate([np.ones((*fits.shape[:2], 1)), fits], axis=2)
        return np.stack([fits, fits * self.doubled[:, None]], axis=3).reshape(
            *fits.shape[:2], 2 * fits.shape[2]
        )


def _copies(matrix: CellMatrix, depth: DepthModel, cell: int) -> Floats:
    return matrix.values[cell] * depth.unit / depth.per_copy(cell)


def depth_steps(matrix: CellMatrix, depth: DepthModel | None) -> Bools:
    """Cells by bins: where a segment opens. Without a model, the values are segmented."""
    if depth is None:
        return each_row(matrix.values, lambda block: np.diff(block, prepend=-1, axis=1) != 0)
    steps, is_coarse = np.zeros(matrix.values.shape, bool), np.median(matrix.bins.width) > _COARSE
    for cell, row in enumerate(steps):
        copies = _copies(matrix, depth, cell)
        row[segment(copies / max(copies.mean(), EMPTY), matrix.bins.offsets).edges[:-1]] = True
        if is_coarse:
            row[1:] |= np.diff(np.rint(copies)) != 0
    return steps


@kernel(fastmath=True)
def _scores(level: Floats, error: Floats, weight: Floats, fits: Floats, grid: Floats) -> Floats:
    """Ploidies p by kinds: the sum of weight log(strays + sum over k of N(p level; k) fits[k]).

    `fits` is segments by totals by kinds. Each ploidy and kind takes its best wobble.
    """
    kinds = fits.shape[2]
    best, total, teeth = np.full((len(grid), kinds), -1e30), np.empty(kinds), np.empty(kinds)
    for g, ploidy in enumerate(grid):
        for wobble in _WOBBLES:
            total[:] = 0
            for j in range(len(level)):
                copies = ploidy * level[j]
                spread = ploidy * math.hypot(error[j], wobble * max(level[j], 0.5))
                teeth[:] = 0
                for k in range(max(int(copies - 3 * spread), 0), int(copies + 3 * spread) + 2):
                    height = math.exp(-(((copies - k) / spread) ** 2) / 2) / spread
                    for kind in range(kinds):
                        teeth[kind] += height * fits[j, min(k, _HIGHEST), kind]
                for kind in range(kinds):
                    density = teeth[kind] / math.sqrt(2 * math.pi)
                    total[kind] += weight[j] * math.log(_STRAYS + (1 - _STRAYS) * density)
            for kind in range(kinds):
                best[g, kind] = max(best[g, kind], total[kind])
    return best


class _Cells:
    """`joint` and `by_depth` are cells by ploidies: the scores with and without the alleles."""

    def __init__(
        self, matrix: CellMatrix, depth: DepthModel, reads: Placed, cuts: Bools, grid: Floats
    ) -> None:
        model, fits, bins = Likelihood.for_reads(reads), _Fits(), matrix.bins
        share, finest = bins.width / bins.width.sum(), np.full(len(bins), MOST_COPIES, np.int16)
        self.joint, self.by_depth = np.zeros((2, reads.cells, len(grid)))
        self.ploidy, shapes = np.ones(reads.cells), []
        for cell in progress(range(reads.cells), "cells scaled"):
            copies, opens = _copies(matrix, depth, cell), np.flatnonzero(cuts[cell] | bins.first)
            self.ploidy[cell] = max(float(copies @ share), EMPTY)
            copies /= self.ploidy[cell]
            size, count = np.add.reduceat(share, opens), np.diff(opens, append=len(bins))
            level = np.add.reduceat(copies * share, opens) / size
            shapes.append(window_means(np.repeat(level, count), _WINDOWS))
            noise = np.sqrt(np.mean((copies - np.repeat(level, count)) ** 2))
            logs = np.zeros((len(bins), MOST_COPIES + 1), np.float32)
            model.add_to_bins(reads, reads.of(cell), finest, reads.dispersion, logs)
            used = (size >= _SHORTEST) & (level > EMPTY)
            logs = np.add.reduceat(logs, opens, dtype=np.float64)[used]
            likelihood = np.exp(logs - logs.max(axis=1, keepdims=True))
            weight = size * min(bins.width.sum() / _SMALL_GENOME, 1) / _FULL_WEIGHT
            weight = np.minimum(weight, np.sqrt(weight))
            segments = level[used], (noise * np.sqrt(level / count))[used], weight[used]
            scores = _scores(*segments, fits.of(likelihood), grid)
            scores[:, 2:] -= _DILUTION_COST * np.repeat(_DILUTIONS, 2)
            self.by_depth[cell], self.joint[cell] = (
                scores[:, :2].max(axis=1),
                scores[:, 2:].max(axis=1),
            )
        self.shapes = np.array(shapes)


def _kin(shapes: Floats, count: int) -> tuple[Ints, Bools]:
    near, distance = nearest(shapes, count)
    return near, distance < _KIN * shapes.var(axis=1, keepdims=True)


def _with_relatives(scores: Floats, shapes: Floats) -> Floats:
    """Like cells add the mean of their scores, but only so much."""
    near, kin = _kin(shapes, _RELATIVES)
    votes = np.maximum(scores - scores.max(axis=1, keepdims=True), -_MOST_FROM_RELATIVES)
    return scores + (votes[near] * kin[:, :, None]).sum(axis=1) / max(near.shape[1], 1)


class _Scales:
    """Compares ploidies with each cell's present one, by its own and its relatives' scores."""

    def __init__(self, cells: _Cells, logs: Floats) -> None:
        self.cells, self.logs = cells, logs
        prior = -_FALL_WITH_LOG * logs - _FALL_ABOVE * np.maximum(np.exp(logs) - _USUAL, 0)
        self.joint = _with_relatives(cells.joint + prior, cells.shapes)
        self.by_depth = _with_relatives(cells.by_depth + prior, cells.shapes)

    def near(self, scores: Floats, ploidy: Floats) -> Floats:
        """The scores of all other ploidies become impossible."""
        away = np.abs(self.logs - np.log(ploidy)[:, None])
        return np.where(away <= np.maximum(_SAME, away.min(axis=1)[:, None]), scores, -np.inf)

    def at(self, scores: Floats, ploidy: Floats) -> Floats:
        return self.near(scores, ploidy).max(axis=1)

    def gain(self, ploidy: Floats) -> tuple[Floats, Floats]:
        """In log odds: in all, and by the alleles alone."""
        both, alone = (
            self.at(each, ploidy) - self.at(each, self.cells.ploidy)
            for each in (self.joint, self.by_depth)
        )
        return both / _TEMPERATURE, (both - alone) / _TEMPERATURE

    def odds(self, ploidy: Floats) -> Floats:
        """A finer comb rescues some of any noise, so the misfit that it leaves counts against it.

        Depth has been weighed with more care before, so it cannot win on its own.
        """
        cells, (both, by_alleles) = self.cells, self.gain(ploidy)
        left = np.maximum(self.at(cells.by_depth, ploidy) - self.at(cells.joint, ploidy), 0)
        return np.minimum(both - 2 * left / _TEMPERATURE * (ploidy > cells.ploidy), 2 * by_alleles)


def _as_relatives(factor: Floats, cells: _Cells) -> Floats:
    """The middle factor of the like cells that have a like ploidy, so that no clone is split."""
    near, kin = _kin(cells.shapes, _DECIDING)
    kin &= np.abs(np.log(cells.ploidy[near] / cells.ploidy[:, None])) < 2 * _SAME
    factors = (
        np.sort(np.append(factor[n[k]], own)) for own, n, k in zip(factor, near, kin, strict=True)
    )
    return np.array([each[(len(each) - 1) // 2] for each in factors])


def revised_depth(
    matrix: CellMatrix, depth: DepthModel, reads: Placed, cuts: Bools, ploidies: tuple[float, float]
) -> DepthModel:
    """`cuts` marks where a cell's depth or allele fraction changes; `ploidies` is a range."""
    logs = np.arange(np.log(ploidies[0]), np.log(ploidies[1]) + _GRID_STEP / 2, _GRID_STEP)
    cells = _Cells(matrix, depth, reads, cuts, np.exp(logs))
    scales, present = _Scales(cells, logs), cells.ploidy
    best = np.exp(logs[scales.joint.argmax(axis=1)])
    odds = scales.odds(best) - logit(np.clip(depth.confidence, 0.5, _MOST_SURE)) / 2
    free = ~matrix.is_normal & (depth.given_ploidy is None or np.isnan(depth.given_ploidy))
    disputed = (odds > 0) & free
    # A finer comb explains any fraction, so it counts only if the depths fall on its teeth.
    wanted = disputed & ((best < present) | (scales.at(cells.by_depth, best) > _COMB_SEEN))
    own = np.where(wanted, best / present, 1)
    agreed = np.where(wanted & (odds > _OVERWHELMING), own, _as_relatives(own, cells))
    chosen = np.exp(logs[scales.near(scales.joint, present * agreed).argmax(axis=1)])
    moved = (agreed != 1) & free & (scales.gain(chosen)[0] > -_OVERWHELMING)
    factor = np.where(moved, chosen / present, 1)

    # Alleles cannot speak against a double, which has the same fractions.
    is_twin = np.abs(np.abs(np.log(depth.runner_up)) - np.log(2)) < _SAME
    against = np.where(is_twin | ~free, 0, scales.gain(present * depth.runner_up)[1])
    updated = expit(logit(np.clip(depth.confidence, 1e-3, _MOST_SURE)) - against)
    confidence = np.select(
        [moved, disputed, against != 0],
        [
            expit(odds).clip(0.5, _MOST_SURE),
            depth.confidence.clip(max=0.5),
            updated.clip(max=_MOST_SURE),
        ],
        depth.confidence,
    )
    method("Each cell's ploidy was checked against its allele fractions.")
    if moved.any():
        remark(
            f"Allele fractions changed the ploidy of {moved.sum():,} cells, typically from "
            f"{np.median(present[moved]):.2f} to {np.median(chosen[moved]):.2f}."
        )
    runner_up = np.select([moved, disputed], [1 / factor, best / present], depth.runner_up)
    return replace(depth, scale=depth.scale / factor, confidence=confidence, runner_up=runner_up)
