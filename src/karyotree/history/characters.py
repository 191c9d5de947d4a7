"""From copy numbers to characters.

A *step* is a rise or a fall near some place. It survives other events over the same stretch, and
a doubling. A *level* is being at least so many copies above or below normal in a stretch. It
survives a misplaced boundary. An event usually leaves two steps and one run of levels.

Cells that were doubled more often than others are brought to one scale first. So a doubling is one
character, and does not pull together all cells that happen to have many copies.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from karyotree.history.doublings import cell_doublings
from karyotree.history.evidence import LACKED, SHOWN, Evidence, Kind, joined
from karyotree.history.miscalls import STATES, boundary_jitter, miscount_costs, without_miscounts
from karyotree.model.arrays import Array, Floats, Ints
from karyotree.model.matrix import CellMatrix
from karyotree.profiles.pieces import distinct_rows, layers

STEP_WEIGHT, LEVEL_WEIGHT = 0.35, 0.3  # two steps and a run of levels make one event
LEAST_JITTER_BASES = 1_000_000  # calls that borrow from relatives hide their jitter
MOST_CHARACTERS = 3000  # the time grows with them, and the rest weigh next to nothing
BLOCKS = 250  # in a genome, so about 12 Mb each
_CELLS_AT_ONCE = 2000
RISE, FALL, ABOVE, BELOW = range(4)
INNER = (Kind.STEP, Kind.EXACT_STEP)  # the others of a track are resampled as one block


class Question(NamedTuple):
    """Does a cell's signal of this `type` add up to `least` between two places of a track?"""

    track: int
    type: int
    first: int
    end: int
    least: int
    kind: int
    weight: float


def _tracks(calls: CellMatrix) -> Iterator[tuple[Ints, Ints]]:
    """Cells by bins, and the normal copies, for each chromosome of each haplotype."""
    for _, copies, normal in layers(calls):
        for part in calls.bins.slices():
            yield np.minimum(copies[:, part], STATES - 1).astype(np.int16), normal[part]


def _signals(change: Ints) -> list[Ints]:
    """RISE and FALL before each bin and after the last, then ABOVE and BELOW in each bin."""
    steps = np.diff(change, prepend=np.int16(0), append=np.int16(0))
    return [np.maximum(each, 0) for each in (steps, -steps, change, -change)]


def _thresholds(values: Ints, copy: Ints) -> Iterator[tuple[int, float]]:
    """Each value that occurs, and how much of a copy it lies above the one before."""
    levels = np.flatnonzero(np.bincount(values.ravel()))
    levels = levels[levels > 0]
    for level, gap in zip(levels.tolist(), np.diff(levels, prepend=0).tolist(), strict=True):
        carriers = (values >= level).reshape(len(values), -1).any(axis=1)
        yield level, min(1.0, gap / float(copy[carriers].mean()))


def _step_questions(
    track: int, type: int, steps: Ints, jitter: int, copy: Ints
) -> Iterator[Question]:
    """The most crowded place claims the steps around it, then the next most crowded, and so on."""
    places, left = steps.shape[1], np.count_nonzero(steps, axis=0)
    closeness = np.rint(256 * np.exp(-4 * np.abs(np.arange(-jitter, jitter + 1)) / max(jitter, 1)))
    free = np.ones(places + 1, bool)
    free[-1] = False
    while left.any():
        crowd = np.convolve(left, closeness)[jitter : jitter + places] * (left > 0)
        first = end = centre = int(crowd.argmax())
        while first > max(centre - jitter, 0) and free[first - 1]:
            first -= 1
        while end <= centre + jitter and free[end]:
            end += 1
        left[first:end], free[first:end] = 0, False
        if centre in (0, places - 1):  # many events end here, so the height tells them apart
            for least, share in _thresholds(steps[:, first:end].sum(axis=1), copy):
                weight = STEP_WEIGHT * share
                yield Question(track, type, first, end, least, Kind.CHROMOSOME_END, weight)
            continue
        yield Question(track, type, first, end, 1, Kind.STEP, STEP_WEIGHT)
        if jitter > 1:
            near = max(first, centre - jitter // 4), min(end, centre + jitter // 4 + 1)
            yield Question(track, type, *near, 1, Kind.EXACT_STEP, STEP_WEIGHT / 2)


def _level_questions(
    track: int, type: int, height: Ints, normal: Ints, copy: Ints, mean_run: float
) -> Iterator[Question]:
    """One for each distinct set of carriers. A longer run is called more surely, so it weighs
    the root of its length over that of a mean run."""
    for least, share in _thresholds(height, copy):
        beyond = height >= least
        beyond = beyond[beyond.any(axis=1)]
        opens = beyond & ~np.pad(beyond, ((0, 0), (1, 0)))[:, :-1]
        run = np.cumsum(opens).reshape(beyond.shape) * beyond
        a_bin = beyond / np.sqrt(np.bincount(run.ravel())[run] * mean_run)
        of_run = a_bin.sum(axis=0) / np.maximum(beyond.sum(axis=0), 1)
        bins, same = distinct_rows(beyond.T)
        for at, weight in zip(bins.tolist(), np.bincount(same, of_run).tolist(), strict=True):
            kind = Kind.LAST_COPY if type == BELOW and least >= normal[at] else Kind.LEVEL
            yield Question(track, type, at, at + 1, least, kind, LEVEL_WEIGHT * share * weight)


@dataclass(frozen=True)
class _Scale:
    """One copy of a cell counts `copy[cell]` units, and one of the normal cell `normal_copy`."""

    miscount: Floats
    copy: Ints
    normal_copy: int

    def changes(self, calls: CellMatrix, rows: Array | slice) -> Iterator[tuple[Ints, Ints]]:
        """For each track: these cells' differences from normal, and the normal copies."""
        for copies, normal in _tracks(calls.select_cells(rows).in_memory()):
            first, same = distinct_rows(copies)
            true = without_miscounts(copies[first], self.miscount)[same]
            normal = (normal * self.normal_copy).astype(np.int16)
            yield true * self.copy[rows, None] - normal, normal


def _scale(calls: CellMatrix, chosen: Ints) -> tuple[_Scale, Evidence]:
    """Also the doublings by which the cells differ, as characters."""
    doubled = cell_doublings(calls, chosen)
    top = max(doubled.max(), 0)
    scale = _Scale(
        miscount_costs([copies for copies, _ in _tracks(calls.select_cells(chosen).in_memory())]),
        (2 ** (top - doubled)).astype(np.int16),
        int(2**top),
    )
    state = np.where(doubled[:, None] > np.arange(top), SHOWN, LACKED)
    return scale, Evidence.of_kind(state, Kind.DOUBLING)


def _jitter(calls: CellMatrix, changes: list[Ints]) -> int:
    thinned = np.hstack([each[:, :: 1 + len(calls.bins) // 1000] for each in changes]).astype(float)
    products = thinned @ thinned.T
    apart = np.diag(products) + np.diag(products)[:, None] - 2 * products
    marks = []
    for change in changes:
        sign = np.sign(np.diff(change, prepend=0, append=0)).astype(np.int8)
        sign[:, 1:][sign[:, 1:] == sign[:, :-1]] = 0  # a staircase counts once
        marks += [sign > 0, sign < 0]
    measured = boundary_jitter(marks, np.where(apart > 0, apart, np.inf).argmin(axis=1))
    return max(measured, int(np.median(calls.bins.width) < LEAST_JITTER_BASES))


def _mean_run(changes: list[Ints]) -> float:
    """The bins of a mean stretch that differs from normal."""
    runs = sum(np.count_nonzero((np.diff(each, prepend=0) != 0) & (each != 0)) for each in changes)
    return max(sum(np.count_nonzero(each) for each in changes), 1) / max(runs, 1)


def _answers(change: Ints, questions: list[Question]) -> Array:
    """Cells by the questions on this track."""
    if not questions:
        return np.zeros((len(change), 0), bool)
    _, type, first, end, least = np.array([each[:5] for each in questions]).T
    found = np.empty((len(change), len(questions)), bool)
    for number, signal in enumerate(_signals(change)):
        sums, own = np.pad(signal.cumsum(axis=1, dtype=np.int32), ((0, 0), (1, 0))), type == number
        found[:, own] = sums[:, end[own]] - sums[:, first[own]] >= least[own]
    return found


def copy_number_evidence(calls: CellMatrix, chosen: Ints) -> Evidence:
    """The characters that two or more of the `chosen` cells show, for all cells."""
    scale, doubled = _scale(calls, chosen)
    tracks, copy = list(scale.changes(calls, chosen)), scale.copy[chosen]
    jitter = _jitter(calls, [change for change, _ in tracks])
    mean_run = _mean_run([change for change, _ in tracks])
    questions, worth, private = [], [], np.zeros(len(calls.cells))
    for track, (change, normal) in enumerate(tracks):
        signal, own = _signals(change), list[Question]()
        for type in (RISE, FALL):
            own += _step_questions(track, type, signal[type], jitter, copy)
        for type in (ABOVE, BELOW):
            own += _level_questions(track, type, signal[type], normal, copy, mean_run)
        shown, weight = _answers(change, own), np.array([each.weight for each in own])
        carriers = shown.sum(axis=0)
        shared = (carriers > 1) | (len(chosen) < 3)
        private[chosen] += (shown * weight)[:, ~shared].sum(axis=1)
        questions += [each for each, keep in zip(own, shared, strict=True) if keep]
        worth += list((weight * np.log1p(np.minimum(carriers, len(chosen) + 2 - carriers)))[shared])
    best = np.sort(np.argsort(-np.array(worth), kind="stable")[:MOST_CHARACTERS])
    questions = [questions[index] for index in best]
    by_track = [[each for each in questions if each.track == t] for t in range(len(tracks))]
    state = np.empty((len(calls.cells), len(questions)), np.int8)
    for rows in np.split(np.arange(len(state)), range(_CELLS_AT_ONCE, len(state), _CELLS_AT_ONCE)):
        pairs = zip(scale.changes(calls, rows), by_track, strict=True)
        shown = np.hstack([_answers(change, own) for (change, _), own in pairs])
        state[rows] = np.where(shown, np.int8(SHOWN), np.int8(LACKED))
    # Blocks go by place, so that a seed resamples them alike when a few cells are dropped.
    width = max(1, len(calls.bins) // BLOCKS)
    block = [
        q.track * (BLOCKS + 1) + (min(q.first // width, BLOCKS - 1) if q.kind in INNER else BLOCKS)
        for q in questions
    ]
    found = Evidence(
        state,
        np.array([each.weight for each in questions], float),
        np.array([each.kind for each in questions], int),
        np.array(block, int),
        private,
    )
    return joined([replace(doubled, block=0 * doubled.block), found])
