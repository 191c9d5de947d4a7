"""The two Viterbi passes: a guide from a cell and its relatives, then the cell's own departures."""

import numpy as np

from karyotree.model.arrays import Floats, Ints
from karyotree.model.jit import kernel

# Costs, in log-likelihood.
UNEVEN = 1.5  # of each copy that moves from B to A or back, away from an even split
OPPOSED = 4.0  # of each copy that one haplotype gains while the other loses, where the total steps
B_AHEAD = 1e-3  # in each bin, so that A is the major haplotype where nothing tells
NEW_TOTAL = 1.5  # times the cost of an event: depth alone has already had its say
IMPOSSIBLE = -1e30


@kernel
def step_cost(t0: int, b0: int, t1: int, b1: int, event: float) -> float:
    """From b0 of t0 copies in one bin to b1 of t1 in the next. t0 is -1 before the first bin."""
    uneven = UNEVEN * (abs(t1 - 2 * b1) // 2)
    if t0 < 0:
        return uneven
    if t0 == t1:
        return 0.0 if b0 == b1 else event
    opposed = (abs(b1 - b0) + abs(t1 - b1 - t0 + b0) - abs(t1 - t0)) // 2
    both = b1 != b0 and t1 - b1 != t0 - b0
    return min(OPPOSED * opposed, event) + UNEVEN * both + uneven / 4


@kernel(fastmath=True)
def guide_path(own: Floats, totals: Ints, cells: Ints, event: Floats, out: Ints) -> None:
    """The copies of B in `cells[0]` that maximise the summed likelihood less the steps' costs.

    `own` is cells by bins by copies of B. A relative speaks in the bins where its total agrees.
    """
    mine, n = totals[cells[0]], totals.shape[1]
    score, back = np.zeros((n, own.shape[2])), np.zeros((n, own.shape[2]), np.int8)
    for other in cells:
        for i in range(n):
            if totals[other, i] == mine[i]:
                for k in range(mine[i] + 1):
                    score[i, k] += own[other, i, k]
    for i in range(n):
        before = mine[i - 1] if i else -1
        for k in range(mine[i] + 1):
            best = IMPOSSIBLE
            for j in range(max(before, 0) + 1):
                value = score[i - 1, j] if i else 0.0
                value -= step_cost(before, j, mine[i], k, event[i])
                if value > best:
                    best, back[i, k] = value, j
            score[i, k] += best - B_AHEAD * (2 * k > mine[i])
    last = 0
    for k in range(mine[n - 1] + 1):
        if score[n - 1, k] > score[n - 1, last]:
            last = k
    for i in range(n - 1, -1, -1):
        out[i] = last
        last = back[i, last]


@kernel(fastmath=True)
def own_path(scores: Floats, totals: Ints, guide: Ints, event: Floats, out: Ints) -> None:
    """The total and the copies of B, into `out`, of one cell along one chromosome.

    `scores[d, i, k]` is the log-likelihood of `totals[i] + d - 1` copies, k of them of B. A path
    pays wherever its difference from the guide changes, and that difference starts at none.
    """
    n, width = scores.shape[1:]
    last, now = np.full((3, width), IMPOSSIBLE), np.empty((3, width))
    back, leader = np.empty((n, 3, width), np.int16), 0
    last[1, guide[0]] = 0
    lead_of = np.zeros(3, np.int64)
    lead_of[1] = guide[0]
    for i in range(n):
        shift = guide[i] - guide[i - 1] if i else 0
        for d in range(3):
            jump, source = IMPOSSIBLE, 0
            for e in range(3):
                value = last[e, lead_of[e]] - event[i] * (1.0 if d == e else NEW_TOTAL)
                if value > jump:
                    jump, source = value, e * width + lead_of[e]
            for k in range(width):
                now[d, k] = IMPOSSIBLE
                if k < totals[i] + d:
                    follows = 0 <= k - shift < width and last[d, k - shift] >= jump
                    now[d, k] = (last[d, k - shift] if follows else jump) + scores[d, i, k]
                    now[d, k] -= B_AHEAD * abs(k - guide[i])
                    back[i, d, k] = d * width + k - shift if follows else source
        last, now = now, last
        for d in range(3):
            lead_of[d] = 0
            for k in range(width):
                if last[d, k] > last[d, lead_of[d]]:
                    lead_of[d] = k
    for d in range(3):
        if last[d, lead_of[d]] > last[leader, lead_of[leader]]:
            leader = d
    d, k = leader, lead_of[leader]
    for i in range(n - 1, -1, -1):
        out[i, 0], out[i, 1] = totals[i] + d - 1, k
        d, k = divmod(np.int64(back[i, d, k]), width)
