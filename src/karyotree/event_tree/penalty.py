"""The count discrepancy penalty, from sums that each node keeps over its cells."""

from typing import NamedTuple

import numpy as np

from karyotree.event_tree.moves import END, PARENT, START
from karyotree.model.arrays import Floats, Ints
from karyotree.model.jit import helper
from karyotree.trees.fitted import Intervals


class Penalty(NamedTuple):
    """`running` is cells by loci: the sum of count less baseline, over the bins before a locus."""

    spread_weight: float
    neutral_weight: float
    running: Floats
    bins_before: Ints
    squares: float


def penalty_of(excess: Floats, segments: Intervals, spread: float, neutral: float) -> Penalty:
    running = np.pad(np.cumsum(excess, axis=1, dtype=np.float64), ((0, 0), (1, 0)))
    return Penalty(
        spread / excess.size,
        neutral / excess.size,
        np.ascontiguousarray(running[:, segments.edges]),
        segments.edges,
        float(np.square(excess, dtype=np.float64).sum()),
    )


@helper
def shift_cells(penalty: Penalty, sums: Floats, old: Ints, new: Ints) -> None:
    """`sums` is nodes by loci. Its column 0, before any bin, counts the node's cells."""
    for cell in range(len(old)):
        if old[cell] != new[cell]:
            source, target, running = sums[old[cell]], sums[new[cell]], penalty.running[cell]
            source[0] -= 1
            target[0] += 1
            for locus in range(1, len(running)):
                source[locus] -= running[locus]
                target[locus] += running[locus]


@helper
def discrepancy(penalty: Penalty, sums: Floats, tree: Ints, order: Ints) -> float:
    """s1 S + s2 S'. `order` lists the nodes, parents first.

    The genome is walked from one breakpoint to the next. A history is its latest event, with
    a slot there for each history that came before it.
    """
    size, loci = len(order), len(penalty.bins_before)
    opened = np.zeros(loci + 1, np.int64)
    cut = np.zeros(loci + 1, np.int64)
    for node in range(1, size):
        opened[tree[node, START]] += 1
        opened[tree[node, END]] -= 1
        cut[tree[node, START]] = cut[tree[node, END]] = 1
    keys, totals = np.empty((size, 2 * size), np.int64), np.empty((size, 2 * size, 2))
    known = np.zeros(size, np.int64)
    latest, slot = np.zeros(size, np.int64), np.zeros(size, np.int64)
    start, covering = 0, 0
    for end in range(loci):
        if not cut[end]:
            continue
        for node in order[1 : size if covering else 1]:
            above = tree[node, PARENT]
            latest[node], slot[node] = latest[above], slot[above]
            if tree[node, START] <= start < tree[node, END]:
                key, at = latest[above] * 2 * size + slot[above], 0
                while at < known[node] and keys[node, at] != key:
                    at += 1
                if at == known[node]:
                    keys[node, at], totals[node, at, 0], totals[node, at, 1] = key, 0.0, 0.0
                    known[node] += 1
                latest[node], slot[node] = node, at
            if latest[node]:
                bins = penalty.bins_before[end] - penalty.bins_before[start]
                totals[latest[node], slot[node], 0] += sums[node, end] - sums[node, start]
                totals[latest[node], slot[node], 1] += sums[node, 0] * bins
        start, covering = end, covering + opened[end]
    squares, neutral = penalty.squares, 0.0
    for node in range(1, size):
        for at in range(known[node]):
            total, values = totals[node, at, 0], totals[node, at, 1]
            if values > 0.5:
                squares -= total * total / values
                neutral += values * (abs(total) <= 0.5 * values)
    return penalty.spread_weight * squares + penalty.neutral_weight * neutral
