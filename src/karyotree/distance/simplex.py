"""The lightest transformation of one chromosome, by a dual simplex made for its program.

The program is that of `distance.program`. Every weight is positive, so "no events" is a dual
feasible start and no first phase is needed. A column is an interval of ones, so all columns
are priced from prefix sums and none is stored.

There are four blocks of rows, with a row for each of the n segments: the first losses, the net
loss, the gains, and the last losses. An event is the number (phase * n + first) * n + last.
The activity of row `i` is the variable -1 - i.
"""

from typing import NamedTuple

import numpy as np

from karyotree.model.arrays import Floats, Ints
from karyotree.model.jit import helper, kernel

TOLERANCE = 1e-7


class Work(NamedTuple):
    """Scratch space. After a solve, `value[i]` is how often the event `basis[i]` is used."""

    inverse: Floats
    basis: Ints
    value: Floats
    side: Ints  # of a row's activity: 0 in the basis, +1 at its lower bound, -1 at its upper
    rows: Floats
    sums: Floats


def workspace(segments: int) -> Work:
    rows = 4 * segments
    return Work(
        np.empty(rows * rows),
        np.empty(rows, np.int64),
        np.empty(rows),
        np.empty(rows, np.int64),
        np.empty((4, rows)),
        np.empty((2, 3, segments + 1)),
    )


@kernel(inline="always")
def _in_phase(vector: Floats, at: int, n: int, m: int, phase: int) -> float:
    """The product of `vector` with an event of this phase that covers only the segment `at`."""
    if phase == 0:
        return vector[at] + vector[at + n]
    net = -vector[at + n] if phase == 1 else vector[at + n]
    return net + vector[at + (phase + 1) * n] if m > 2 * n else net


@helper
def _optimise(n: int, m: int, edge: Ints, weight: Floats, extra: float, work: Work) -> None:
    inverse, basis, value, side, rows, sums = work
    low, high, dual, column = rows[0], rows[1], rows[2], rows[3]
    for i in range(m):
        for j in range(m):
            inverse[i * m + j] = 0.0
        inverse[i * m + i], basis[i], value[i], side[i], dual[i] = -1.0, -1 - i, 0.0, 0, 0.0
    pivots = 0
    while True:
        # Bland's rule is slower, but cannot cycle.
        careful = pivots > 10 * m
        pivots += 1
        leaving, excess = -1, 0.0
        for i in range(m):
            row = -1 - basis[i]
            beyond = min(value[i], 0.0)
            if row >= 0:
                beyond = value[i] - min(max(value[i], low[row]), high[row])
            if abs(beyond) > TOLERANCE and (
                leaving < 0 or (basis[i] < basis[leaving] if careful else abs(beyond) > abs(excess))
            ):
                leaving, excess = i, beyond
        if leaving < 0:
            return
        sign, out = (1.0 if excess > 0 else -1.0), leaving * m

        step, entering = np.inf, 0
        for i in range(m - 1, -1, -1):
            slope = -sign * inverse[out + i] * side[i]
            if (
                slope > TOLERANCE
                and low[i] < high[i]
                and dual[i] * side[i] < (step - 1e-10) * slope
            ):
                step, entering = dual[i] * side[i] / slope, -1 - i
        for phase in range(3):
            sums[0, phase, 0] = sums[1, phase, 0] = 0.0
            for i in range(n):
                along = sign * _in_phase(inverse, out + i, n, m, phase)
                sums[0, phase, i + 1] = sums[0, phase, i] + along
                sums[1, phase, i + 1] = sums[1, phase, i] + _in_phase(dual, i, n, m, phase)
            for first in range(n):
                for last in range(n - 1, first - 1, -1):
                    slope = sums[0, phase, last + 1] - sums[0, phase, first]
                    if slope > TOLERANCE:
                        reduced = weight[phase & 1, edge[first], edge[last + 1]] + extra
                        reduced -= sums[1, phase, last + 1] - sums[1, phase, first]
                        event = (phase * n + first) * n + last
                        margin = 1e-10 if careful and event < entering else -1e-10
                        if reduced < (step + margin) * slope:
                            step, entering = reduced / slope, event
        if step == np.inf:
            raise ArithmeticError("the simplex found no transformation")

        start = 0.0
        if entering < 0:
            row = -1 - entering
            start, side[row] = (low[row] if side[row] > 0 else high[row]), 0
            for i in range(m):
                column[i] = -inverse[i * m + row]
        else:
            phase, first, last = entering // (n * n), entering // n % n, entering % n
            for i in range(m):
                total = 0.0
                for j in range(first, last + 1):
                    total += _in_phase(inverse, i * m + j, n, m, phase)
                column[i] = total
        amount, pivot = excess / column[leaving], column[leaving]
        for j in range(m):
            dual[j] += sign * step * inverse[out + j]
            inverse[out + j] /= pivot
        for i in range(m):
            if i != leaving and column[i] != 0:
                value[i] -= amount * column[i]
                for j in range(m):
                    inverse[i * m + j] -= column[i] * inverse[out + j]
        if basis[leaving] < 0:
            side[-1 - basis[leaving]] = -1 if sign > 0 else 1
        basis[leaving], value[leaving] = entering, start + amount


@kernel
def solve(
    source: Ints, target: Ints, n: int, edge: Ints, weight: Floats, extra: float, work: Work
) -> int:
    """Solve for `n` segments, leave the events in `work`, and give the size of its basis.

    A loss of the segments i to j costs `weight[0, edge[i], edge[j + 1]] + extra`, a gain
    `weight[1, ...] + extra`. The source has no zero where the target has copies.
    """
    basis, value, low, high = work.basis, work.value, work.rows[0], work.rows[1]
    most = 0
    for i in range(n):
        most = max(most, source[i], target[i])
    for i in range(n):
        if target[i] > 0:
            low[i], high[i] = 0, source[i] - 1
            low[n + i] = high[n + i] = source[i] - target[i]
        else:
            low[i], high[i], low[n + i], high[n + i] = source[i], most, -np.inf, np.inf
    for i in range(2 * n, 4 * n):
        low[i], high[i] = 0, most
    # The bound on the last two phases seldom binds, so its rows are added only if it is broken.
    _optimise(n, 2 * n, edge, weight, extra, work)
    cover = work.rows[3]
    for i in range(2 * n):
        cover[i] = 0.0
    for i in range(2 * n):
        if basis[i] >= n * n and value[i] > TOLERANCE:
            block = (basis[i] // (n * n) - 1) * n
            for j in range(basis[i] // n % n, basis[i] % n + 1):
                cover[block + j] += value[i]
                if cover[block + j] > most + TOLERANCE:
                    _optimise(n, 4 * n, edge, weight, extra, work)
                    return 4 * n
    return 2 * n


def solve_counts(source: Ints, target: Ints, weight: Floats) -> dict[tuple[int, int, int], float]:
    """How often each event (phase, first segment, one past the last) is used."""
    n = len(source)
    work = workspace(n)
    size = solve(source, target, n, np.arange(n + 1), np.ascontiguousarray(weight), 0.0, work)
    used = zip(work.basis[:size].tolist(), work.value[:size].tolist(), strict=True)
    return {
        (event // (n * n), event // n % n, event % n + 1): times
        for event, times in used
        if event >= 0 and times > TOLERANCE
    }
