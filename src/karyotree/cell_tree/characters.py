"""From copy numbers to characters that a cell has or lacks, with the noise measured on the way.

A *step* is a rise or a fall near some place. It survives other events over the same stretch. A
*level* is being at least, or at most, some number of copies from normal in a stretch. It survives
misplaced boundaries. An event usually leaves two steps and one run of levels.
"""

from dataclasses import dataclass, replace

import numpy as np

from karyotree.model.arrays import Bools, Floats, Ints
from karyotree.model.jit import kernel
from karyotree.model.matrix import CellMatrix
from karyotree.profiles.pieces import Piece, Runs, distinct_rows, pieces

# An event weighs 1 in all. Overlapping events mimic each other's levels, so levels get their half
# only where the jitter reaches this share of a typical segment, and next to nothing without it.
BLURRED = 0.1
LEAST_LEVEL_SHARE = 0.02
# Unrelated events end at the same chromosome end far more often than at the same inner place.
END_WEIGHT = 0.2
# A bin is put down to a miscount if that is likelier than about exp(-2 * STEP_COST).
STEP_COST = 2.0
HIGHEST_SMOOTHED = 40
FARTHEST_JITTER = 30
JITTER_COVERED = 0.95
MOST_CHARACTERS = 12_000


@dataclass(frozen=True)
class Characters:
    """`present` is cells by characters, each in two or more cells but not in all.

    `private` and `shared` weigh the others: those of one cell alone, and those of every cell.
    `jitter` is how many bins apart two cells may put the same boundary.
    `places` counts the distinct rises and falls before they were reconciled.
    """

    present: Bools
    weight: Floats
    is_step: Bools
    private: Floats
    shared: float
    jitter: int
    places: int


@kernel
def _resegment(profiles: Ints, cost: Floats) -> None:
    """The cheapest true profiles, in place, if calling `b` for `a` costs `cost[a, b]`."""
    states, bins = len(cost), profiles.shape[1]
    total, back = np.empty(states), np.empty((bins, states), np.int64)
    for row in profiles:
        for state in range(states):
            total[state] = 0.0
        best = 0
        for i in range(bins):
            switch, before = total[best] + STEP_COST, best
            for state in range(states):
                back[i, state] = state if total[state] <= switch else before
                total[state] = min(total[state], switch) + cost[state, min(row[i], states - 1)]
            for state in range(states):
                if total[state] < total[best]:
                    best = state
        for i in range(bins - 1, -1, -1):
            row[i], best = best, back[i, best]


def without_miscounts(parts: list[Piece]) -> list[Piece]:
    """Miscounts are measured, for each copy number, on bins whose two neighbours agree."""
    states = min(max(part.profiles.max() for part in parts), HIGHEST_SMOOTHED) + 1
    seen = 20.0 * np.eye(states).ravel() + 1e-9
    for part in parts:
        copies = np.minimum(part.profiles, states - 1).astype(np.int64)
        cells = np.bincount(part.index)[:, None] * (copies[:, :-2] == copies[:, 2:])
        pair = copies[:, :-2] * states + copies[:, 1:-1]
        seen += np.bincount(pair.ravel(), cells.ravel(), states**2)
    seen = seen.reshape(states, states)
    cost = -np.log(seen / seen.sum(axis=1, keepdims=True))
    smoothed = [replace(part, profiles=part.profiles.copy()) for part in parts]
    for part in smoothed:
        _resegment(part.profiles, cost)
    return smoothed


def _steps(part: Piece) -> list[Bools]:
    """Cells by boundaries: the rises, then the falls. A staircase counts once."""
    change = part.profiles - part.profiles[part.index[-1]]
    sign = np.sign(np.diff(change, prepend=0, append=0)).astype(np.int8)
    sign[:, 1:][sign[:, 1:] == sign[:, :-1]] = 0
    return [(sign == direction)[part.index[:-1]] for direction in (1, -1)]


def _nearest(places: Ints, among: Ints) -> Ints:
    after = np.minimum(np.searchsorted(among, places), len(among) - 1)
    before = np.maximum(after - 1, 0)
    return np.where(places - among[before] <= among[after] - places, before, after)


def measure_jitter(steps: list[Bools], neighbour: Ints) -> int:
    """From the steps of each cell and its closest one that are each other's nearest."""
    gaps = [np.zeros(1, np.int64)]
    for marks in steps:
        padded = np.pad(marks, ((0, 0), (0, FARTHEST_JITTER)))
        own, theirs = np.flatnonzero(padded), np.flatnonzero(padded[neighbour])
        if len(own) and len(theirs):
            partner = _nearest(own, theirs)
            mutual = _nearest(theirs, own)[partner] == np.arange(len(own))
            gaps.append(np.abs(own - theirs[partner])[mutual])
    found = np.concatenate(gaps)
    return int(np.quantile(found[found <= FARTHEST_JITTER], JITTER_COVERED))


def reconciled(marks: Bools, jitter: int) -> tuple[Bools, Floats]:
    """Characters with their weights. The most crowded place claims each cell's nearest step."""
    marks, places = marks.copy(), marks.shape[1]
    closeness = np.rint(256 * np.exp(-4 * np.abs(np.arange(-jitter, jitter + 1)) / max(jitter, 1)))
    left, found, weight = marks.sum(axis=0), [], []
    while left.any():
        centre = int(np.convolve(left, closeness)[jitter : jitter + places].argmax())
        window = np.arange(max(0, centre - jitter), min(places, centre + jitter + 1))
        window = window[np.argsort(np.abs(window - centre), kind="stable")]
        has = marks[:, window].any(axis=1)
        claimed = window[marks[:, window].argmax(axis=1)[has]]
        marks[has, claimed] = False
        left -= np.bincount(claimed, minlength=places)
        found.append(has)
        weight.append(END_WEIGHT if centre in (0, places - 1) else 1.0)
    return np.array(found, dtype=bool).reshape(-1, len(marks)).T, np.array(weight)


def _levels(part: Piece) -> list[tuple[Bools, Floats]]:
    """Characters with their weights. A run of bins weighs 1 in all, however long it is."""
    change = part.profiles - part.profiles[part.index[-1]]
    cells = np.bincount(part.index[:-1], minlength=len(change))[:, None]
    found = []
    for level in np.setdiff1d(change, [0]):
        beyond = change >= level if level > 0 else change <= level
        opens = beyond & ~np.pad(beyond, ((0, 0), (1, 0)))[:, :-1]
        run = np.cumsum(opens).reshape(beyond.shape) * beyond
        carriers = beyond * cells
        share = (carriers / np.bincount(run.ravel())[run]).sum(0) / np.maximum(carriers.sum(0), 1)
        first, same = distinct_rows(beyond.T)
        found.append((beyond[:, first][part.index[:-1]], np.bincount(same, share).astype(float)))
    return found


def _typical_segment(parts: list[Piece]) -> float:
    """The median bins of a run that differs from normal."""
    lengths = [np.ones(1, np.int64)]
    for part in parts:
        runs = Runs.of(part.profiles - part.profiles[part.index[-1]])
        length = np.diff(runs.stop, prepend=0)
        length[runs.first[:-1]] = runs.stop[runs.first[:-1]]
        lengths.append(length[runs.copies != 0])
    return float(np.median(np.concatenate(lengths)))


def characters(calls: CellMatrix, neighbour: Ints) -> Characters:
    """`neighbour` is the cell that is most like each cell."""
    parts = without_miscounts(list(pieces(calls)))
    steps = [marks for part in parts for marks in _steps(part)]
    jitter = measure_jitter(steps, neighbour)
    blur = jitter / (BLURRED * _typical_segment(parts))
    share = float(np.clip(blur / 2, LEAST_LEVEL_SHARE, 0.5))
    boundaries = [reconciled(marks, jitter) for marks in steps]
    blocks = [(has, weight * (1 - share) / 2) for has, weight in boundaries]
    blocks += [(has, weight * share) for part in parts for has, weight in _levels(part)]
    present = np.hstack([block[0] for block in blocks])
    weight = np.concatenate([block[1] for block in blocks])
    carriers, cells = present.sum(axis=0), len(present)
    telling = np.flatnonzero((carriers > 1) & (carriers < cells))
    worth = weight[telling] * np.log(np.minimum(carriers, cells + 1 - carriers)[telling])
    kept = np.sort(telling[np.argsort(-worth, kind="stable")[:MOST_CHARACTERS]])
    alone = carriers == 1
    return Characters(
        np.ascontiguousarray(present[:, kept]),
        weight[kept],
        kept < sum(len(each) for _, each in boundaries),
        np.bincount(present[:, alone].argmax(axis=0), weight[alone], cells).astype(float),
        float(weight[(carriers == cells) & ~alone].sum()),
        jitter,
        sum(int(marks.any(axis=0).sum()) for marks in steps),
    )
