"""The noise in integer calls: single bins that are miscounted, and boundaries that are off."""

from collections.abc import Sequence

import numpy as np

from karyotree.model.arrays import Bools, Floats, Ints
from karyotree.model.jit import kernel

STATES = 13  # higher copy numbers count as the last of these, since they are mostly miscounted
STEP_COST = 2.0  # a bin is put down to a miscount if that is likelier than exp(-2 * STEP_COST)
PRIOR_RIGHT_CALLS = 20.0  # so that a rare copy number is not all taken for miscounts
FARTHEST_JITTER = 30  # bins
JITTER_COVERED = 0.95


def miscount_costs(tracks: Sequence[Ints]) -> Floats:
    """True by called copy number: minus the log chance, from bins whose two neighbours agree."""
    seen = PRIOR_RIGHT_CALLS * np.eye(STATES).ravel() + 1e-9
    for copies in tracks:
        pair = copies[:, :-2] * STATES + copies[:, 1:-1]
        seen += np.bincount(pair[copies[:, :-2] == copies[:, 2:]], minlength=STATES**2)
    table = seen.reshape(STATES, STATES)
    return np.asarray(-np.log(table / table.sum(axis=1, keepdims=True)))


@kernel
def without_miscounts(calls: Ints, cost: Floats) -> Ints:
    """The cheapest true profiles of one chromosome. `calls` is cells by bins."""
    cells, bins = calls.shape
    true, total = calls.copy(), np.empty(STATES)
    came_from = np.empty((bins, STATES), np.int8)
    for cell in range(cells):
        total[:], best = 0.0, 0
        for at in range(bins):
            switch, before = total[best] + STEP_COST, best
            for state in range(STATES):
                came_from[at, state] = state if total[state] <= switch else before
                total[state] = min(total[state], switch) + cost[state, calls[cell, at]]
            for state in range(STATES):
                if total[state] < total[best]:
                    best = state
        for at in range(bins - 1, -1, -1):
            true[cell, at], best = best, came_from[at, best]
    return true


def _nearest(places: Ints, among: Ints) -> Ints:
    after = np.minimum(np.searchsorted(among, places), len(among) - 1)
    before = np.maximum(after - 1, 0)
    return np.where(places - among[before] <= among[after] - places, before, after)


def boundary_jitter(steps: Sequence[Bools], neighbour: Ints) -> int:
    """How many bins apart a cell and its `neighbour` put the same boundary.

    Each of `steps` is cells by places. Two steps are the same if each is the other's nearest.
    """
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
