"""Kernels that group cells: moving them between nodes, and splitting a node by a new event.

Groupings have the prior of a Chinese restaurant: a node with n cells scores
log (n - 1)! less the price of a clone.
"""

import math

import numpy as np

from karyotree.model.arrays import Floats, Ints
from karyotree.model.jit import helper, kernel

CHANGES = (-2, -1, 1, 2)


@kernel
def group_log_prior(cells: int, price: float) -> float:
    return math.lgamma(cells) - price if cells else 0.0


@kernel
def reattach(scores: Floats, attachment: Ints, price: float) -> None:
    """Move each cell in turn to its best node. A cell at -1 has no node yet."""
    sizes = np.zeros(scores.shape[1], np.int64)
    for node in attachment:
        if node >= 0:
            sizes[node] += 1
    pull = np.full(len(sizes) + len(attachment), -price)
    for size in range(1, len(pull)):
        pull[size] = math.log(size)
    for _ in range(3):
        for cell in range(len(attachment)):
            if attachment[cell] >= 0:
                sizes[attachment[cell]] -= 1
            best = max(attachment[cell], 0)
            for node in range(len(sizes)):
                if scores[cell, node] + pull[sizes[node]] > scores[cell, best] + pull[sizes[best]]:
                    best = node
            attachment[cell] = best
            sizes[best] += 1


@helper
def _best_share(gains: Floats, price: float) -> tuple[float, float]:
    """What the best subset of cells gains by leaving the others, and the least gain within it."""
    total, best, least = 0.0, -np.inf, np.inf
    left = gains.copy()
    for taken in range(1, len(gains) + 1):
        at = 0
        for cell in range(len(left)):
            if left[cell] > left[at]:
                at = cell
        if left[at] <= 0:
            break
        total += left[at]
        parted = (
            group_log_prior(taken, price)
            + group_log_prior(len(gains) - taken, price)
            - group_log_prior(len(gains), price)
        )
        if total + parted > best:
            best, least = total + parted, left[at]
        left[at] = -np.inf
    return best, least


@kernel
def best_split(
    evidence: Floats, members: Ints, profile: Ints, free: Ints, event_cost: float, price: float
) -> tuple[Ints, Ints]:
    """The event (start, end, change) that pays best for some of a node's cells, and those cells.

    Tried are all single segments, each cell's own best run, and the events in `free`, which
    cost nothing because a neighbouring edge has them already.
    """
    segments, levels = evidence.shape[1:]
    best, event, carriers = 0.0, np.zeros(3, np.int64), np.zeros(len(members), np.int64)
    running, gains = np.zeros((segments + 1, len(members))), np.empty(len(members))
    runs = np.empty((segments + len(members) + len(free), 3), np.int64)
    for change in CHANGES:
        count = 0
        for i, cell in enumerate(members):
            lowest, top, start, end = 0, 0.0, 0, 0
            for s in range(segments):
                level, gain = profile[s] + change, -1e6
                if profile[s] > 0 and 0 <= level < levels:
                    gain = evidence[cell, s, level] - evidence[cell, s, profile[s]]
                running[s + 1, i] = running[s, i] + gain
                if running[s + 1, i] < running[lowest, i]:
                    lowest = s + 1
                elif running[s + 1, i] - running[lowest, i] > top:
                    top, start, end = running[s + 1, i] - running[lowest, i], lowest, s + 1
            if end > start + 1:
                runs[count, 0], runs[count, 1], runs[count, 2] = start, end, 1
                count += 1
        for s in range(segments):
            runs[count, 0], runs[count, 1], runs[count, 2] = s, s + 1, 1
            count += 1
        for i in range(len(free)):
            if free[i, 2] == change:
                runs[count, 0], runs[count, 1], runs[count, 2] = free[i, 0], free[i, 1], 0
                count += 1
        for run in range(count):
            start, end, cost = runs[run, 0], runs[run, 1], runs[run, 2] * event_cost
            at_most = -cost
            for i in range(len(members)):
                gains[i] = running[end, i] - running[start, i]
                at_most += max(gains[i], 0.0)
            if at_most > best:
                gain, least = _best_share(gains, price)
                if gain - cost > best:
                    best, event[0], event[1], event[2] = gain - cost, start, end, change
                    for i in range(len(members)):
                        carriers[i] = gains[i] >= least
    return event, carriers
