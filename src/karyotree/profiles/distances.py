"""Distances that compare two profiles place by place, with no model of events."""

from collections.abc import Callable
from functools import partial

import numpy as np

from karyotree.model.arrays import Floats, Ints
from karyotree.model.distances import DistanceMatrix
from karyotree.model.jit import kernel
from karyotree.model.matrix import CellMatrix
from karyotree.profiles.pieces import Piece, Runs, align, summed


@kernel
def _table(
    first: Ints, stop: Ints, copies: Ints, room: int, cost: Floats, of_steps: bool
) -> Floats:
    profiles = len(first) - 1
    one, other, edge = np.empty((3, room), np.int64)
    table = np.zeros((profiles, profiles))
    for a in range(profiles):
        for b in range(a):
            total = 0.0
            for i in range(align(first, stop, copies, a, b, one, other, edge)):
                difference = one[i] - other[i]
                if not of_steps:
                    total += cost[abs(difference)] * (edge[i + 1] - edge[i])
                elif i > 0:
                    total += cost[abs(difference - one[i - 1] + other[i - 1])]
            table[a, b] = table[b, a] = total
    return table


def _between(piece: Piece, power: float, of_steps: bool) -> Floats:
    # Padding makes a step of each chromosome end, so whole-chromosome events are seen.
    runs = Runs.of(np.pad(piece.profiles, ((0, 0), (1, 1))) if of_steps else piece.profiles)
    cost = np.arange(2 * runs.copies.max() + 1, dtype=float) ** power
    return _table(runs.first, runs.stop, runs.copies, runs.room, cost, of_steps)


def power_sum(calls: CellMatrix, power: float, of_steps: bool) -> DistanceMatrix:
    """The sum of |difference| ** power over bins, or over the steps between them."""
    return summed(calls, partial(_between, power=power, of_steps=of_steps))


def euclidean(calls: CellMatrix) -> DistanceMatrix:
    squared = power_sum(calls, 2, of_steps=False)
    assert squared.from_normal is not None
    return DistanceMatrix(squared.names, np.sqrt(squared.values), np.sqrt(squared.from_normal))


SIMPLE: dict[str, Callable[[CellMatrix], DistanceMatrix]] = {
    "euclidean": euclidean,
    "root": partial(power_sum, power=0.5, of_steps=False),
    "breakpoint": partial(power_sum, power=1, of_steps=True),
    "root_breakpoint": partial(power_sum, power=0.5, of_steps=True),
}
