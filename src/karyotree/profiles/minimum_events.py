"""The minimum-event distance: the fewest events from any common ancestor to two profiles.

An event is a gain or a loss on one haplotype of one chromosome, or a doubling. Each side first
has its losses to zero, then up to three doublings, then the rest. Events pass over zeros.
"""

from typing import NamedTuple

import numpy as np

from karyotree.model.arrays import Ints
from karyotree.model.distances import DistanceMatrix
from karyotree.model.jit import helper, kernel
from karyotree.model.matrix import CellMatrix
from karyotree.model.notes import progress
from karyotree.model.rows import with_last_axis

CAP, MOST_DOUBLINGS = 8, 3
MOST_STATES = 8192


class JoinedRuns(NamedTuple):
    """Profile p is the runs from `first[p]` up to `first[p + 1]`, its haplotypes end to end.

    `stops` says where each chromosome of each haplotype ends. A doubling adds `step` copies.
    """

    first: Ints
    end: Ints
    value: Ints
    stops: Ints
    step: int


def as_runs(profiles: Ints, offsets: Ints) -> JoinedRuns:
    """`profiles` is profiles by bins by haplotypes, of which there is one for totals."""
    _, bins, haplotypes = profiles.shape
    stops = np.concatenate([offsets[1:] + bins * each for each in range(haplotypes)])
    ends, values = [], []
    for profile in profiles:
        flat = np.minimum(profile.T.ravel(), CAP)
        ends.append(np.union1d(np.flatnonzero(np.diff(flat)) + 1, stops))
        values.append(flat[ends[-1] - 1])
    first = np.cumsum([0, *map(len, ends)])
    end, value = (np.concatenate(each).astype(np.int64) for each in (ends, values))
    return JoinedRuns(first, end, value, stops.astype(np.int64), 2 // haplotypes)


@helper
def _opened(old_early: int, old_late: int, early: int, late: int) -> int:
    """The events that must start where the early losses and the late net change take new values."""
    gains, losses = max(late, 0) - max(old_late, 0), max(-late, 0) - max(-old_late, 0)
    return max(early - old_early, 0) + max(gains, 0) + max(losses, 0)


@helper
def _admit(states: Ints, count: int, new: tuple[int, int, int, int, int]) -> int:
    """Add a state unless one at hand can turn into it at no loss. Drop those that it beats."""
    cost, early_a, late_a, early_b, late_b = new
    kept = 0
    for i in range(count):
        turning = _opened(states[i, 1], states[i, 2], early_a, late_a)
        if states[i, 0] + turning + _opened(states[i, 3], states[i, 4], early_b, late_b) <= cost:
            return count
    for i in range(count):
        turning = _opened(early_a, late_a, states[i, 1], states[i, 2])
        if cost + turning + _opened(early_b, late_b, states[i, 3], states[i, 4]) > states[i, 0]:
            for column in range(5):
                states[kept, column] = states[i, column]
            kept += 1
    for column in range(5):
        states[kept, column] = new[column]
    return kept + 1


@helper
def _with_zeros(a: Ints, b: Ints, added_a: int, added_b: int, states: Ints) -> int:
    """Along one chromosome, over the ancestor's copies and each side's early losses.

    A state is its cost and, for each side, the early losses and the late net change under way.
    """
    top, loses_a, loses_b = 1, False, False
    for i in range(len(a)):
        top = max(top, a[i] - added_a, b[i] - added_b)
        loses_a, loses_b = loses_a or a[i] == 0, loses_b or b[i] == 0
    states[0, 0, :] = 0
    count = 1
    for i in range(len(a)):
        old, new, found = states[i % 2], states[1 - i % 2], 0
        for state in range(count):
            cost, early_a, late_a = old[state, 0], old[state, 1], old[state, 2]
            early_b, late_b = old[state, 3], old[state, 4]
            for copies in range(1, top + 1):
                for lost_a in range(copies if loses_a and a[i] else 1):
                    x, u = max(copies, early_a), late_a
                    if a[i]:
                        x, u = lost_a, a[i] - (copies - lost_a + added_a)
                    so_far = cost + _opened(early_a, late_a, x, u)
                    for lost_b in range(copies if loses_b and b[i] else 1):
                        y, v = max(copies, early_b), late_b
                        if b[i]:
                            y, v = lost_b, b[i] - (copies - lost_b + added_b)
                        found = _admit(
                            new, found, (so_far + _opened(early_b, late_b, y, v), x, u, y, v)
                        )
        count = found
    best = states[len(a) % 2, 0, 0]
    for state in range(count):
        best = min(best, states[len(a) % 2, state, 0])
    return best


@helper
def _align(runs: JoinedRuns, p: int, q: int, a: Ints, b: Ints, bounds: Ints) -> None:
    """The two profiles on their common runs, less those that both have lost."""
    i, j, count = runs.first[p], runs.first[q], 0
    for track in range(len(runs.stops)):
        end = -1
        while end != runs.stops[track]:
            end = min(runs.end[i], runs.end[j])
            a[count], b[count] = runs.value[i], runs.value[j]
            count += a[count] > 0 or b[count] > 0
            i, j = i + (runs.end[i] == end), j + (runs.end[j] == end)
        bounds[track + 1] = count


@helper
def _steps(a: Ints, b: Ints, bounds: Ints, found: Ints) -> None:
    """A column a track: the inner steps of the difference, its two ends, whether it has any value,
    and whether the track has a zero. Doublings move only the ends."""
    for track in range(len(bounds) - 1):
        steps = first = last = seen = zeros = 0
        for i in range(np.uint64(bounds[track]), np.uint64(bounds[track + 1])):
            if a[i] == 0 or b[i] == 0:
                zeros = 1
            elif seen:
                steps, last = steps + abs(a[i] - b[i] - last), a[i] - b[i]
            else:
                first, last, seen = a[i] - b[i], a[i] - b[i], 1
        found[0, track], found[1, track], found[2, track] = steps, first, last
        found[3, track], found[4, track] = seen, zeros


@kernel
def distances_from(runs: JoinedRuns, p: int, others: Ints) -> Ints:
    """A row for each of `others`: the distance, the doublings of p, and those of the other."""
    result, tracks = np.zeros((len(others), 3), np.int64), len(runs.stops)
    room = min(runs.stops[-1], len(runs.end)) + 1
    a, b, bounds = (
        np.empty(room, np.int64),
        np.empty(room, np.int64),
        np.zeros(tracks + 1, np.int64),
    )
    states, least = np.empty((2, MOST_STATES, 5), np.int64), np.empty(tracks, np.int64)
    steps = np.empty((5, tracks), np.int64)
    for row, q in enumerate(others):
        _align(runs, p, q, a, b, bounds)
        _steps(a, b, bounds, steps)
        best = 1 << 60
        for doublings in range(2 * MOST_DOUBLINGS + 1):
            for of_p in range(
                max(0, doublings - MOST_DOUBLINGS), min(doublings, MOST_DOUBLINGS) + 1
            ):
                added_a, added_b = runs.step * of_p, runs.step * (doublings - of_p)
                total, moved = doublings, added_a - added_b
                # Half the steps of the difference bound the events.
                for t in range(tracks):
                    ends = steps[3, t] * (abs(steps[1, t] - moved) + abs(steps[2, t] - moved))
                    least[t] = max(steps[4, t], (steps[0, t] + ends) >> 1)
                    total += least[t]
                for t in range(tracks):
                    if total >= best:
                        break
                    attained = not steps[4, t]
                    for i in range(np.uint64(bounds[t]), np.uint64(bounds[t + 1])):
                        attained &= (a[i] > added_a) | (b[i] > added_b)
                    if not attained:
                        part = slice(bounds[t], bounds[t + 1])
                        total += _with_zeros(a[part], b[part], added_a, added_b, states) - least[t]
                if total < best:
                    best = total
                    result[row, 0], result[row, 1], result[row, 2] = total, of_p, doublings - of_p
    return result


def haplotypes(calls: CellMatrix) -> tuple[Ints, Ints]:
    """The cells' profiles and the normal one, with a last axis of two alleles or one total."""
    if calls.alleles is None:
        return with_last_axis(calls.values), calls.normal_profile[:, None]
    return calls.alleles, calls.normal_alleles


def doublings(profiles: Ints, normal: Ints, offsets: Ints) -> Ints:
    """How often each profile was doubled on its shortest way from the normal one."""
    runs = as_runs(np.concatenate([normal[None], profiles]), offsets)
    found = distances_from(runs, 0, np.arange(1, len(profiles) + 1))
    return np.maximum(found[:, 2] - found[:, 1], 0)


def minimum_event_distances(calls: CellMatrix) -> DistanceMatrix:
    cells, normal = haplotypes(calls)
    distinct = {normal.astype(cells.dtype).tobytes(): 0}
    index = np.array([distinct.setdefault(cell.tobytes(), len(distinct)) for cell in cells])
    profiles = np.frombuffer(b"".join(distinct), cells.dtype).reshape(-1, *normal.shape)
    runs, values = as_runs(profiles, calls.bins.offsets), np.zeros((len(distinct),) * 2, np.float32)
    for p in progress(range(1, len(distinct)), "profiles"):
        values[p, :p] = values[:p, p] = distances_from(runs, p, np.arange(p))[:, 0]
    return DistanceMatrix(calls.cells, values[np.ix_(index, index)], values[0, index])
