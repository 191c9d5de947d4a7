"""The weighted copy-number distance between all cells.

Events start and end at the breakpoints of the two profiles. A zero cannot be regained: where the
target needs that, the source is raised to one copy, and the weight of deleting those stretches
from a profile of ones is added.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from karyotree.distance.program import solve_program
from karyotree.distance.settings import DistanceSettings
from karyotree.distance.simplex import Work, solve, workspace
from karyotree.distance.weights import Weights
from karyotree.model.arrays import Floats, Ints
from karyotree.model.distances import DistanceMatrix
from karyotree.model.jit import kernel
from karyotree.model.matrix import CellMatrix
from karyotree.model.shards import Shard
from karyotree.profiles.pieces import EVERYTHING, Piece, Runs, align, summed

# Sums of multiples of this are exact, so shards can be added up in any grouping.
GRAIN = 2.0**-28


@dataclass(frozen=True)
class PartialDistances:
    """The directed distances summed over one shard's chromosomes."""

    shard: Shard
    distances: DistanceMatrix


@dataclass(frozen=True)
class Problem:
    """A chromosome's profiles on the segments between `cuts`, and what their events weigh.

    The solver adds `extra` to each event, of which `counted` belongs to the distance.
    """

    cuts: Ints
    profiles: Ints
    weight: Floats
    extra: float
    counted: float


def pose(piece: Piece, weights: Weights, settings: DistanceSettings) -> Problem:
    inner = np.flatnonzero((piece.profiles[:, 1:] != piece.profiles[:, :-1]).any(axis=0)) + 1
    cuts = np.concatenate([[0], inner, [piece.profiles.shape[1]]])
    profiles = piece.profiles[:, cuts[:-1]].astype(np.int64)
    weight = np.ascontiguousarray(weights(piece.chromosome, cuts))
    extra = counted = settings.event_cost if settings.problem == "regularised" else 0.0
    if settings.problem == "shortest":
        # More than any shortest transformation weighs, so that one event fewer always wins.
        steps = np.abs(np.diff(profiles, prepend=0, append=0)).sum(axis=1).max()
        extra = float(2 * (steps + 1) * weight.max())
    return Problem(cuts, profiles, weight, extra, counted)


@kernel
def feasible_part(pair: Ints, count: int, regained: bool, part: Ints) -> int:
    """One of the two problems that `pair` (source, target, edges) splits into, in `part`.

    It has the source with its zeros raised or, for `regained`, the deletion of those zeros.
    Gives its number of segments: 0 if it needs no event.
    """
    size, differs = 0, False
    for i in range(count):
        s, t = pair[0, i], pair[1, i]
        stuck = s == 0 and t > 0
        if regained:
            s, t = 1, 0 if stuck else 1
        elif stuck:
            s = 1
        differs |= s != t
        if size == 0 or s != part[0, size - 1] or t != part[1, size - 1]:
            part[0, size], part[1, size], part[2, size] = s, t, pair[2, i]
            size += 1
    part[2, size] = pair[2, count]
    return size if differs else 0


@kernel
def _table(
    first: Ints, stop: Ints, copies: Ints, weight: Floats, extra: float, counted: float, work: Work
) -> Floats:
    profiles = len(first) - 1
    pair, part = np.empty((3, weight.shape[1]), np.int64), np.empty((3, weight.shape[1]), np.int64)
    one, other, bounds = pair[0], pair[1], pair[2]
    source, target, edge, basis, value = part[0], part[1], part[2], work.basis, work.value
    table = np.zeros((profiles, profiles))
    for a in range(profiles):
        for b in range(profiles):
            count = align(first, stop, copies, a, b, one, other, bounds)
            for which in range(2):
                n = feasible_part(pair, count, which == 1, part)
                if n == 0:
                    continue
                for i in range(solve(source, target, n, edge, weight, extra, work)):
                    if basis[i] >= 0:
                        phase, begin, last = basis[i] // (n * n), basis[i] // n % n, basis[i] % n
                        each = weight[phase & 1, edge[begin], edge[last + 1]] + counted
                        table[a, b] += value[i] * each
    return table


def lightest(problem: Problem) -> Floats:
    """The distance from each of the problem's profiles to each other."""
    runs = Runs.of(problem.profiles)
    work = workspace(min(len(problem.cuts), 2 * np.diff(runs.first).max()))
    return _table(
        runs.first, runs.stop, runs.copies, problem.weight, problem.extra, problem.counted, work
    )


def feasible_parts(problem: Problem, a: int, b: int) -> Iterator[tuple[bool, Ints, Ints, Ints]]:
    """From profile `a` to `b`: whether a part is the regained one, its source, target and edges."""
    segments = problem.profiles.shape[1]
    pair = np.stack([*np.pad(problem.profiles[[a, b]], ((0, 0), (0, 1))), np.arange(segments + 1)])
    for regained in (False, True):
        part = np.empty_like(pair)
        if n := feasible_part(pair, segments, regained, part):
            yield regained, part[0, :n], part[1, :n], part[2, : n + 1]


def lightest_by_program(problem: Problem) -> Floats:
    """The same as `lightest`, by PuLP."""
    table = np.zeros((len(problem.profiles),) * 2)
    for a, b in np.ndindex(table.shape):
        for _, source, target, edge in feasible_parts(problem, a, b):
            weight = problem.weight[:, edge][:, :, edge]
            for (phase, i, j), times in solve_program(
                source, target, weight + problem.extra
            ).items():
                table[a, b] += times * (weight[phase & 1, i, j] + problem.counted)
    return table


def directed_wcnd(
    calls: CellMatrix, weights: Weights, settings: DistanceSettings, shard: Shard = EVERYTHING
) -> DistanceMatrix:
    """Summed over the shard's chromosomes, and over alleles. Rows are sources."""
    solver = lightest_by_program if settings.solver == "pulp" else lightest

    def between(piece: Piece) -> Floats:
        return np.rint(solver(pose(piece, weights, settings)) / GRAIN) * GRAIN

    return summed(calls, between, shard)


def merged(parts: list[PartialDistances]) -> DistanceMatrix:
    matrices = [part.distances for part in parts]
    values, from_normal = np.zeros_like(matrices[0].values), np.zeros(len(matrices[0].names))
    for matrix in matrices:
        assert matrix.from_normal is not None
        values += matrix.values
        from_normal += matrix.from_normal
    return DistanceMatrix(matrices[0].names, values, from_normal)
