"""The events themselves: between two cells, or along the edges of a tree."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from karyotree.distance.program import solve_program
from karyotree.distance.settings import DistanceSettings
from karyotree.distance.simplex import solve_counts
from karyotree.distance.wcnd import Problem, feasible_parts, pose
from karyotree.distance.weights import Weights
from karyotree.model.arrays import Ints
from karyotree.model.matrix import CellMatrix
from karyotree.model.trees import children_of, preorder
from karyotree.profiles.pieces import layers, pieces


class WeighedEvent(NamedTuple):
    """One event. Phase 0 raises a stretch that had no copy; the others follow in order."""

    chrom: str
    start: int
    end: int
    allele: str
    phase: int
    type: str
    weight: float


def _events(problem: Problem, solver: str, a: int, b: int) -> list[tuple[int, int, int, float]]:
    """The phase, first bin, last bin and weight of each event from profile `a` to `b`."""
    events = []
    for regained, source, target, edge in feasible_parts(problem, a, b):
        weight, cuts = problem.weight[:, edge[:, None], edge], problem.cuts[edge]
        counts = solve_counts(source, target, weight + problem.extra) if solver == "kernel" else {}
        # The program's optimum can use half an event, whatever the paper's Theorem 1 says.
        if not counts or any(abs(times - round(times)) > 1e-6 for times in counts.values()):
            counts = solve_program(source, target, weight + problem.extra, whole=True)
        for (phase, i, j), times in counts.items():
            each = weight[phase & 1, i, j] + problem.counted
            events += [(0 if regained else phase + 1, cuts[i], cuts[j] - 1, each)] * round(times)
    return sorted(events)


def transformations(
    calls: CellMatrix,
    pairs: Sequence[tuple[int, int]],
    weights: Weights,
    settings: DistanceSettings,
) -> list[list[WeighedEvent]]:
    """The lightest events from the first cell of each pair to the second. -1 is a normal cell."""
    changes: list[list[WeighedEvent]] = [[] for _ in pairs]
    bins, types = calls.bins, ("regain", "loss", "gain", "loss")
    for piece in pieces(calls):
        between = cache(partial(_events, pose(piece, weights, settings), settings.solver))
        name, part = bins.chromosomes[piece.chromosome], bins.slices()[piece.chromosome]
        start, end = bins.start[part], bins.end[part]
        for found, (a, b) in zip(changes, pairs, strict=True):
            if piece.index[a] != piece.index[b]:
                found += [
                    WeighedEvent(
                        name, start[first], end[last], piece.allele, phase, types[phase], weight
                    )
                    for phase, first, last, weight in between(piece.index[a], piece.index[b])
                ]
    return changes


def _ancestors(copies: Ints, normal: Ints, parent: Ints) -> Ints:
    """The least total change in each bin, by Farris's intervals. Ties go to the parent's value."""
    low = np.zeros((len(parent), copies.shape[1]), np.int16)
    low[: len(copies)] = copies
    high, alive = low.copy(), low > 0
    children, order = children_of(parent), preorder(parent)
    for node in reversed(order):
        if below := children[node]:
            ends = np.sort(np.vstack([low[below], high[below]]), axis=0)
            low[node], high[node] = ends[len(below) - 1], ends[len(below)]
            alive[node] = alive[below].any(axis=0)
    for node in order:
        above = low[parent[node]] if parent[node] >= 0 else normal
        low[node] = np.maximum(np.clip(above, low[node], high[node]), alive[node])
    return low


def with_ancestors(calls: CellMatrix, parent: Ints) -> CellMatrix:
    """A row for each node of a tree whose leaves are the cells. Inner nodes are named node1, ..."""
    filled = np.stack([_ancestors(c, normal, parent) for _, c, normal in layers(calls)], axis=2)
    prefix = "node"
    while any(cell.startswith(prefix) for cell in calls.cells):
        prefix = "inner_" + prefix
    inner = [f"{prefix}{number + 1}" for number in range(len(parent) - len(calls.cells))]
    return replace(
        calls,
        cells=(*calls.cells, *inner),
        values=filled.sum(axis=2, dtype=np.int16),
        alleles=None if calls.alleles is None else filled,
        normal=None,
    )
