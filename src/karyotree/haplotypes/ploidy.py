"""The scale at which both haplotypes fall on whole numbers.

Depth fits a ploidy and its double equally well. Alleles do not: a third of the reads from one
haplotype cannot come from two copies, nor half of them from three.
"""

from dataclasses import replace

import numpy as np
from scipy.special import expit, logit

from karyotree.haplotypes.blocks import Placed
from karyotree.haplotypes.likelihood import MOST_COPIES, Likelihood
from karyotree.model.arrays import Bools, Floats
from karyotree.model.depth import DepthModel
from karyotree.model.matrix import CellMatrix
from karyotree.model.notes import method, progress, remark
from karyotree.profiles.neighbours import nearest, window_means
from karyotree.profiles.segmentation import EMPTY, segment

_GRID_STEP = 0.015  # in log ploidy
_SAME = 0.1  # in log ploidy
_WOBBLES = np.array([0.025, 0.05, 0.1])  # how far segments stray from whole numbers, relatively
_FRACTION_WOBBLE = 0.035  # and how far their allele fractions stray
_BLURRED = 0.45  # copies; a larger error leaves the total open
_STRAYS = 0.05  # the share of segments that fit no state
_FULL_WEIGHT, _SHORTEST = 1 / 100, 1 / 500  # of the genome
_HIGHEST = 12  # copies; beyond, any fraction fits
_UNEVEN = 0.6  # how much rarer each step from an even split is
_ODD_AFTER_DOUBLING = 0.3  # how much rarer an odd number of copies is then, on each haplotype
_FALL_WITH_LOG = 4.0  # of the log prior, so that the lower ploidy wins a tie
_RELATIVES, _MOST_FROM_RELATIVES = 10, 12.0  # cells, and their say in log odds
_WINDOWS, _KIN = 150, 0.5  # relatives differ by less than this share of a profile's variance
_TEMPERATURE = 3.0  # segments share their waves, so about three are one piece of evidence
_MOST_SURE = 0.98  # of a scale, since a cell in G2 shows no sign of it


def _fraction_priors() -> Floats:
    """(never doubled, doubled) by totals by fractions: how likely each is, a flat prior being 1."""
    grid = np.linspace(0, 1, MOST_COPIES + 1)
    priors = np.ones((2, _HIGHEST + 2, len(grid)))
    for total in range(1, _HIGHEST + 1):
        b = np.arange(total + 1)
        peaks = np.exp(-(((grid - b[:, None] / total) / _FRACTION_WOBBLE) ** 2) / 2)
        peaks /= peaks.mean(axis=1, keepdims=True)
        weight = _UNEVEN ** (np.abs(total - 2 * b) // 2)
        odd = _ODD_AFTER_DOUBLING ** (b % 2 + (total - b) % 2) / ((1 + _ODD_AFTER_DOUBLING) / 2) ** 2
        priors[:, total] = np.array([weight, weight * odd]) @ peaks / weight.sum()
    return priors


def _copies(matrix: CellMatrix, depth: DepthModel, cell: int) -> Floats:
    return matrix.values[cell] * depth.unit / depth.per_copy(cell)


def depth_steps(matrix: CellMatrix, depth: DepthModel | None) -> Bools:
    """Cells by bins: where a segment opens. Without a model, the values are whole copies."""
    if depth is None:
        return np.diff(matrix.values, prepend=-1, axis=1) != 0
    steps = np.zeros(matrix.values.shape, bool)
    for cell, row in enumerate(steps):
        copies = _copies(matrix, depth, cell)
        row[segment(copies / max(copies.mean(), EMPTY), matrix.bins.offsets).edges[:-1]] = True
    return steps


def _scores(level: Floats, error: Floats, weight: Floats, fits: Floats, grid: Floats) -> Floats:
    """For each ploidy p, the sum of weight log(strays + sum over k of N(p level; k) fits[k])."""
    copies = grid[:, None] * level
    spread = grid[:, None] * np.hypot(error, _WOBBLES[:, None, None] * np.maximum(level, 0.5))
    spread = np.minimum(spread, _BLURRED)
    teeth = np.zeros((len(fits), *spread.shape))
    for total in (np.floor(copies), np.floor(copies) + 1):
        height = np.exp(-(((copies - total) / spread) ** 2) / 2) / (spread * np.sqrt(2 * np.pi))
        at = np.minimum(total, _HIGHEST + 1).astype(int)
        teeth += height * fits[:, None, at, np.arange(len(level))]
    return (np.log(_STRAYS + (1 - _STRAYS) * teeth) @ weight).max(axis=(0, 1))


class _Cells:
    """`joint` and `by_depth` are cells by ploidies: the scores with and without the alleles."""

    def __init__(self, matrix: CellMatrix, depth: DepthModel, reads: Placed, cuts: Bools, grid: Floats) -> None:
        model, priors, bins = Likelihood.for_reads(reads), _fraction_priors(), matrix.bins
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
            likelihood /= likelihood.sum(axis=1, keepdims=True)
            weight = np.minimum(size / _FULL_WEIGHT, np.sqrt(size / _FULL_WEIGHT))
            segments = level[used], (noise * np.sqrt(level / count))[used], weight[used]
            self.joint[cell] = _scores(*segments, priors @ likelihood.T, grid)
            flat = priors.mean(axis=2)[:, :, None].repeat(used.sum(), axis=2)
            self.by_depth[cell] = _scores(*segments, flat, grid)
        self.shapes = np.array(shapes)


def _with_relatives(scores: Floats, shapes: Floats) -> Floats:
    """Like cells add the mean of their scores, but only so much."""
    near, distance = nearest(shapes, _RELATIVES)
    kin = distance < _KIN * shapes.var(axis=1, keepdims=True)
    votes = np.maximum(scores - scores.max(axis=1, keepdims=True), -_MOST_FROM_RELATIVES)
    return scores + (votes[near] * kin[:, :, None]).sum(axis=1) / max(near.shape[1], 1)


def revised_depth(
    matrix: CellMatrix, depth: DepthModel, reads: Placed, cuts: Bools, ploidies: tuple[float, float]
) -> DepthModel:
    """`cuts` marks where a cell's depth or allele fraction changes; `ploidies` is the range tried."""
    logs = np.arange(np.log(ploidies[0]), np.log(ploidies[1]) + _GRID_STEP / 2, _GRID_STEP)
    cells = _Cells(matrix, depth, reads, cuts, np.exp(logs))
    joint, by_depth = (
        _with_relatives(each - _FALL_WITH_LOG * logs, cells.shapes) for each in (cells.joint, cells.by_depth)
    )

    def near(scores: Floats, ploidy: Floats) -> Floats:
        away = np.abs(logs - np.log(ploidy)[:, None])
        return np.where(away <= np.maximum(_SAME, away.min(axis=1)[:, None]), scores, -np.inf).max(axis=1)

    def gain(ploidy: Floats) -> tuple[Floats, Floats]:
        """Over the present ploidy, in log odds: in all, and by the alleles alone."""
        both, alone = (near(s, ploidy) - near(s, cells.ploidy) for s in (joint, by_depth))
        return both / _TEMPERATURE, (both - alone) / _TEMPERATURE

    best = np.exp(logs[joint.argmax(axis=1)])
    stated = logit(np.clip(depth.confidence, 0.5, _MOST_SURE))
    odds, by_alleles = gain(best)
    # Depth has been weighed with more care before, so only the alleles may overturn it.
    odds = np.minimum(odds, by_alleles) - stated / 2
    moved = (odds > 0) & ~matrix.is_normal
    factor = np.where(moved, best / cells.ploidy, 1)
    is_twin = np.abs(np.abs(np.log(depth.runner_up)) - np.log(2)) < _SAME
    against = np.where(is_twin, 0, gain(cells.ploidy * depth.runner_up)[1])
    confidence = expit(logit(np.clip(depth.confidence, 1e-3, _MOST_SURE)) - against).clip(max=_MOST_SURE)
    confidence = np.where(against == 0, depth.confidence, confidence)
    method("Each cell's ploidy was checked against its allele fractions.")
    if moved.any():
        remark(
            f"Allele fractions changed the ploidy of {moved.sum():,} cells, typically from "
            f"{np.median(cells.ploidy[moved]):.2f} to {np.median(best[moved]):.2f}."
        )
    return replace(
        depth,
        scale=depth.scale / factor,
        confidence=np.where(moved, expit(odds).clip(max=_MOST_SURE), confidence),
        runner_up=np.where(moved, 1 / factor, depth.runner_up),
    )
