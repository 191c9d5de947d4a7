"""The scale at which a cell's segments fall on whole numbers.

A scale is scored by the density of the segment levels under a comb with a tooth at each copy
number, against a flat density. A finer comb spreads its mass over more teeth, so a higher
ploidy has to earn its place, and a cell too noisy to tell gives no preference.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from karyotree.model.arrays import Floats
from karyotree.model.jit import kernel
from karyotree.preprocess.settings import NormalizeSettings
from karyotree.profiles.neighbours import nearest, window_means
from karyotree.profiles.segmentation import Segmentation

_GRID_STEP = 0.006  # in log ploidy
_WOBBLES = (0.012, 0.025, 0.05, 0.09)  # how far long segments stray from whole numbers, relatively
_STRAYS = 0.03  # the share of segments that lie anywhere
_ODD_AFTER_DOUBLING = 0.2
_FULL_WEIGHT = 1 / 150  # of the genome; shorter segments count for less
_MOST_FROM_RELATIVES = 25.0  # log odds, so that a cell's own clear evidence still wins
_FLAT_IS_DIPLOID = 8.0  # log odds
_SAME_PLOIDY = 0.08  # in log ploidy


@dataclass(frozen=True)
class Ploidy:
    """`best` and `runner_up` turn a level into a copy number."""

    best: Floats
    runner_up: Floats
    confidence: Floats


@kernel(fastmath=True)
def _comb_scores(level: Floats, error: Floats, weight: Floats, grid: Floats) -> Floats:
    scores = np.full(len(grid), -1e30)
    for g, ploidy in enumerate(grid):
        for wobble in _WOBBLES:
            plain = doubled = 0.0
            for j in range(len(level)):
                copies = level[j] * ploidy
                variance = (error[j] ** 2 + (wobble * max(level[j], 0.5)) ** 2) * ploidy**2
                below = int(copies)
                near = math.exp(-((copies - below) ** 2) / (2 * variance))
                far = math.exp(-((below + 1 - copies) ** 2) / (2 * variance))
                # Where teeth overlap, two of them underestimate a comb that is all but flat.
                height = (1 - _STRAYS) / math.sqrt(2 * math.pi * variance)
                if variance > 0.2:
                    near, far, height = 0.5, 0.5, 1 - _STRAYS
                odd, even = (near, far) if below % 2 else (far, near)
                plain += weight[j] * math.log(_STRAYS + height * (odd + even))
                if ploidy > 3:
                    teeth = _ODD_AFTER_DOUBLING * odd + (1 - _ODD_AFTER_DOUBLING) * even
                    doubled += weight[j] * math.log(_STRAYS + height * 2 * teeth)
            scores[g] = max(scores[g], plain, doubled - 1 if ploidy > 3 else plain)
    return scores


def _own_scores(segments: Segmentation, mean: float, grid: Floats) -> Floats:
    weight = np.minimum(segments.sizes / (_FULL_WEIGHT * segments.edges[-1]), 3.0)
    # Zero is zero at every scale, and amplicons are never whole numbers.
    used = (segments.sizes >= 3) & (segments.level > 0.15 * mean) & (segments.level < 3 * mean)
    level, error = segments.level[used] / mean, segments.error[used] / mean
    weight = np.minimum(weight, np.sqrt(weight))[used]
    scores = _comb_scores(level, error, weight, grid)
    # A cell with waves in place of steps fits no comb. It is taken as diploid at its median.
    median = max(float(np.median(segments.per_bin())) / mean, 1e-6)
    sharpness = np.clip(-np.log(7.5 * error), 0, 1)  # what a segment can add to a triploid comb
    best_by_chance = 2 + float(np.linalg.norm(weight * sharpness))
    unstructured = best_by_chance - np.log(grid * median / 2) ** 2 / (2 * 0.05**2)
    # And where one level covers nearly the whole genome, that level is rarely anything but 2.
    flat = np.average(np.abs(segments.level / mean / median - 1) < 0.15, weights=segments.sizes)
    bonus = _FLAT_IS_DIPLOID * np.clip((flat - 0.7) / 0.15, 0, 1)
    return np.logaddexp(scores, unstructured) + bonus * (np.abs(grid * median - 2) < 0.2)


def _log_prior(grid: Floats) -> Floats:
    """Tumours mostly lie between 1.6 and 4.2, and of two equal fits the lower wins."""
    return -3 * np.log(grid) - 30 * np.maximum(1.6 - grid, 0) - 3 * np.maximum(grid - 4.2, 0)


def _posterior(scores: Floats) -> Floats:
    odds = np.exp(scores - scores.max(axis=-1, keepdims=True))
    return odds / odds.sum(axis=-1, keepdims=True)


def _from_relatives(own: Floats, shapes: Floats, grid: Floats, count: int) -> Floats:
    """What the most similar cells say of each scale, once aligned on the parts that they share."""
    relatives, distance = nearest(shapes, count)
    log_grid, reach = np.log(grid), round(_SAME_PLOIDY / 2 / _GRID_STEP)
    # The best score nearby, since an alignment is only good to a few percent.
    padded = np.pad(own, ((0, 0), (reach, reach)), mode="edge")
    nearby = np.lib.stride_tricks.sliding_window_view(padded, 2 * reach + 1, axis=1).max(axis=2)
    votes = np.maximum(nearby - nearby.max(axis=1, keepdims=True), -_MOST_FROM_RELATIVES)
    pooled = np.zeros_like(own)
    for cell, others in enumerate(relatives):
        kinship = np.clip(1 - distance[cell] / (0.5 * shapes[cell].var() + 0.003), 0, 1)
        for other, weight in zip(others[kinship > 0], kinship[kinship > 0], strict=True):
            shift = np.median(np.log((shapes[cell] + 0.01) / (shapes[other] + 0.01)))
            pooled[cell] += weight * np.interp(log_grid + shift, log_grid, votes[other])
        pooled[cell] /= max(kinship.sum(), 3)
    return pooled


def choose_ploidy(cells: Sequence[Segmentation], settings: NormalizeSettings) -> Ploidy:
    low, high = np.log(settings.min_ploidy), np.log(settings.max_ploidy)
    grid = np.exp(np.arange(low, high + _GRID_STEP / 2, _GRID_STEP))
    means = np.array([max(each.per_bin().mean(), 1e-6) for each in cells])
    scores = np.array([_own_scores(c, m, grid) for c, m in zip(cells, means, strict=True)])
    scores += _log_prior(grid)
    if settings.relatives and len(cells) > 1:
        shapes = np.array([window_means(each.per_bin(), 300) for each in cells]) / means[:, None]
        scores += _from_relatives(scores, shapes, grid, settings.relatives)

    best = grid[scores.argmax(axis=1)]
    same = np.abs(np.log(grid / best[:, None])) < _SAME_PLOIDY
    peaks = np.pad(scores, ((0, 0), (1, 1)), constant_values=-np.inf)
    is_peak = (scores >= peaks[:, :-2]) & (scores >= peaks[:, 2:]) & ~same
    second = np.where(
        is_peak.any(axis=1), grid[np.where(is_peak, scores, -np.inf).argmax(axis=1)], 2 * best
    )
    # Segmentation are not independent evidence, so the odds are tempered.
    confidence = (_posterior(scores / 3) * same).sum(axis=1)
    return Ploidy(best / means, second / means, confidence)
