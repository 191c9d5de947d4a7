"""Amplicons, their copies in each cell, and whether those vary as extrachromosomal DNA does."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from karyotree.clones.intervals import Z_95
from karyotree.model.arrays import Array, Floats, Ints
from karyotree.model.matrix import CellMatrix
from karyotree.model.rows import blocks, picked
from karyotree.profiles.heights import peaks

LEAST_COPIES, TIMES_PLOIDY = 5, 2.5  # an amplicon has at least both
LONGEST_GAP = 2  # bins
CLEARLY, BEYOND_NOISE = 1.5, 3  # times that, in a single cell: if its call agrees, and if not
FEWEST_CARRIERS, LEAST_SHARE = 3, 0.05  # of the tumour cells, if no clone has it as a whole
FEWEST_TO_POOL = 5
CARRIER_COPIES = 2  # above the ploidy
FEWEST_TO_JUDGE = 10
# Relative spreads. On a chromosome, cells differ by about a copy, or an eighth of a high amplicon.
# A circle of n copies gains a variance of n / 2 a division, which at 30 passes 0.25 after four.
ORDINARY_SPREAD, ECDNA_SPREAD = 0.12, 0.25
BEYOND_TWO_LEVELS = 1.3  # times the noise; two subclones leave no more than noise around each
LONGEST_CIRCLE = 20_000_000
MOST_AT_CAP = 0.25  # of the carriers; more of them at the input's highest value hide the spread
VARIES, STABLE, UNKNOWN = "varies like ecDNA", "is stable", "cannot tell"


class Amplicon(NamedTuple):
    """Over the bins from `first` up to `end`. `copies` has a value for every cell.

    The spreads are SDs of log copies among a clone's carriers. `capped` says that given copy
    numbers stop at their highest value, so that `copies` are lower bounds.
    """

    first: int
    end: int
    copies: Floats
    carriers: Ints
    spread: float
    expected_spread: float
    capped: bool
    verdict: str


def _threshold(ploidy: Array) -> Array:
    return np.maximum(TIMES_PLOIDY * ploidy, LEAST_COPIES)


def _heights(calls: CellMatrix, depth: Array, clones: list[Ints], ploidy: Floats) -> Floats:
    """By bin: the depth of the highest clone where there is an amplicon, and elsewhere 0."""
    found = np.zeros(len(calls.bins), bool)
    carriers, highest = np.zeros((2, len(found)))
    for rows in clones:
        done, pooled, called = 0, np.zeros(len(found)), np.zeros(len(found))
        for block in blocks(picked(depth, rows)):
            cells, done = rows[done : done + len(block)], done + len(block)
            state, least = calls.values[cells], _threshold(ploidy[cells])[:, None]
            clear = (block >= CLEARLY * least) & (state > ploidy[cells, None] + CARRIER_COPIES)
            carriers += (clear | (block >= BEYOND_NOISE * least)).sum(axis=0)
            pooled += block.sum(axis=0)
            called += state.sum(axis=0)
        # Half a copy less, or a stretch just at the threshold would fall apart.
        least = (np.rint(np.median(_threshold(ploidy[rows]))) - 0.5) * len(rows)
        found |= (pooled >= least) & ((called >= least) | (len(rows) >= FEWEST_TO_POOL))
        highest = np.maximum(highest, pooled / (len(rows) + 1))  # a single cell counts half
    count = sum(map(len, clones))
    found |= carriers >= max(FEWEST_CARRIERS, LEAST_SHARE * count)
    at, chromosome = np.flatnonzero(found), calls.bins.chromosome_index
    for left, right in pairwise(at):
        if right - left <= LONGEST_GAP + 1 and chromosome[left] == chromosome[right]:
            found[left:right] = True
    return np.asarray(found * highest)


def _deviations(relative: Floats, clones: list[Ints]) -> Floats:
    """The log of each carrier's copies over those usual in its clone."""
    overall = np.median(relative[np.concatenate(clones)])
    centres = [np.median(relative[c]) if len(c) >= FEWEST_TO_POOL else overall for c in clones]
    return np.log(np.concatenate([relative[c] / m for c, m in zip(clones, centres, strict=True)]))


def _around_two_levels(values: Floats) -> float:
    """The SD that the best split into a low and a high group leaves."""
    centred, below = np.sort(values - values.mean()), np.arange(1, len(values))
    explained = centred.cumsum()[:-1] ** 2 / (below * below[::-1])
    return float(np.sqrt(max(values.var() - explained.max(), 0)))


def _verdict(deviations: Floats, noise: float, expected: float, length: int) -> str:
    if len(deviations) < FEWEST_TO_JUDGE:
        return UNKNOWN
    spread, margin = deviations.std(ddof=1), np.exp(Z_95 / np.sqrt(2 * len(deviations) - 2))
    is_broad = _around_two_levels(deviations) > BEYOND_TWO_LEVELS * noise
    if spread / margin > expected and is_broad and length <= LONGEST_CIRCLE:
        return VARIES
    return STABLE if spread * margin < ECDNA_SPREAD else UNKNOWN


def find_amplicons(
    calls: CellMatrix, corrected: CellMatrix | None, clones: list[Ints]
) -> list[Amplicon]:
    """`clones` has the rows of each tumour clone. Without `corrected`, the calls are measured."""
    bins, depth, ploidy = calls.bins, (corrected or calls).values, calls.ploidy
    height = _heights(calls, depth, clones, ploidy)
    if not (regions := peaks(height, bins.first)):
        return []
    parts, scatter, top = [], [], 0
    for block, state in zip(blocks(depth), blocks(calls.values), strict=True):
        parts.append([block[:, core].mean(axis=1) for *_, core in regions])
        relative = np.clip(block / np.maximum(state, 1) - 1, -1, 1) * (state > 0)
        scatter.append(relative.std(axis=1))
        top = max(top, state.max())
    found, noise_a_bin = [], np.concatenate(scatter)
    for (first, end, core), copies in zip(regions, np.concatenate(parts, axis=1), strict=True):
        carries = copies >= ploidy + CARRIER_COPIES
        # Cells that lack it are no part of its spread, and neither are clones that lack it.
        least = min(2 * LEAST_SHARE, max(carries[rows].mean() for rows in clones))
        groups = [rows[carries[rows]] for rows in clones if carries[rows].mean() >= least > 0]
        if not groups:
            continue
        carriers = np.concatenate(groups)
        deviations = _deviations(copies / np.maximum(ploidy, 0.1), groups)
        noise = float(np.median(noise_a_bin[carriers]) / np.sqrt(core.stop - core.start))
        capped = corrected is None and np.mean(copies[carriers] > top - 0.5) > MOST_AT_CAP
        length = bins.end[end - 1] - bins.start[first]
        expected = float(np.hypot(noise, max(ORDINARY_SPREAD, 1 / np.median(copies[carriers]))))
        verdict = UNKNOWN if capped else _verdict(deviations, noise, expected, length)
        spread = float(deviations.std(ddof=1)) if len(carriers) > 1 else np.nan
        found.append(Amplicon(first, end, copies, carriers, spread, expected, capped, verdict))
    return found
