"""The unweighted copy-number distance: the fewest segmental gains and losses.

Some shortest transformation has all its losses before its gains. So it is enough to choose how
many losses cover each segment: the gains follow, and an event is counted where it starts.
"""

import numpy as np

from karyotree.model.arrays import Floats, Ints
from karyotree.model.distances import DistanceMatrix
from karyotree.model.jit import kernel
from karyotree.model.matrix import CellMatrix
from karyotree.profiles.pieces import Runs, align, summed


@kernel(inline="always")
def _fewest_events(source: Ints, target: Ints, count: int, before: Ints, now: Ints) -> int:
    before[0] = low = high = change = 0
    emptied = regained = 0  # the losses that the zeros since the last segment need
    for i in range(count):
        s, t = source[i], target[i]
        if t == 0:
            emptied = max(emptied, s)
            continue
        if s == 0:
            s = 1
            regained += i == 0 or source[i - 1] > 0 or target[i - 1] == 0
        for losses in range(max(0, s - t), s):
            best = 1 << 40
            for earlier in range(low, high + 1):
                new_losses = max(0, max(losses, emptied) - earlier)
                new_gains = max(0, losses + t - s - earlier - change)
                best = min(best, before[earlier] + new_losses + new_gains)
            now[losses] = best
        low, high, change, emptied = max(0, s - t), s - 1, t - s, 0
        before, now = now, before
    best = 1 << 40
    for earlier in range(low, high + 1):
        best = min(best, before[earlier] + max(0, emptied - earlier))
    return best + regained


@kernel
def _table(first: Ints, stop: Ints, copies: Ints, room: int) -> Floats:
    profiles = len(first) - 1
    source, target, edge = np.empty((3, room), np.int64)
    before, now = np.empty((2, room), np.int64)
    table = np.zeros((profiles, profiles))
    for a in range(profiles):
        for b in range(a):
            count = align(first, stop, copies, a, b, source, target, edge)
            table[a, b] = _fewest_events(source, target, count, before, now)
            table[b, a] = _fewest_events(target, source, count, before, now)
    return table


def event_counts(profiles: Ints) -> Floats:
    """From each profile of one chromosome to each other.

    A zero cannot be regained. Where the target needs that, the source is raised to one copy,
    and the events that would have deleted those stretches are counted too.
    """
    runs = Runs.of(profiles)
    return _table(runs.first, runs.stop, runs.copies, runs.room)


def directed_cnd(calls: CellMatrix) -> DistanceMatrix:
    return summed(calls, lambda piece: event_counts(piece.profiles))
