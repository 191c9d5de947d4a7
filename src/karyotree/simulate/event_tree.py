"""Cells on a random tree of copy-number events, measured per bin or only at the breakpoints."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from karyotree.model.arrays import Floats, Ints
from karyotree.model.bins import Bins
from karyotree.model.errors import InputError
from karyotree.model.matrix import CellMatrix
from karyotree.model.seeds import stream
from karyotree.model.settings import setting
from karyotree.model.trees import CloneTree, Event, preorder

BIN_WIDTH = 150_000
# The spread without a breakpoint, and those of the components at 1, 2 and 3.
_SPREADS = {"well_separated": (0.3, (0.4, 0.4, 1.7)), "poorly_separated": (0.7, (0.7, 0.7, 1.7))}


@dataclass(frozen=True)
class Settings:
    data: Literal["per_bin", "well_separated", "poorly_separated"] = setting(
        "per_bin", "Counts in every bin, or the paper's steps at the candidates alone."
    )
    events: int = setting(20, "Events on the tree.", minimum=1)
    cells: int = setting(200, "Cells.", minimum=1)
    bins: int = setting(1500, "per_bin: bins in all.", minimum=20)
    chromosomes: int = setting(1, "per_bin: chromosomes.", minimum=1, maximum=22)
    candidates: int = setting(0, "per_bin: add false candidates up to this many.", minimum=0)
    event_bins: float = setting(15.0, "per_bin: an event's mean length.", minimum=1)
    noise: float = setting(0.2, "per_bin: the spread of a count at two copies.", minimum=0)
    wild: float = setting(0.1, "per_bin: the share of wild counts.", minimum=0, maximum=1)
    reuse_breakpoints: bool = setting(
        True, "Steps alone: an event may share an end with one of its ancestors."
    )


@dataclass(frozen=True)
class Simulation:
    """There are no true copy numbers where only steps were drawn."""

    counts: CellMatrix
    tree: CloneTree
    copy_number: CellMatrix | None


def uniform_tree(nodes: int, rng: np.random.Generator) -> Ints:
    """Uniform over labelled trees: the first visits of a random walk. Parents come first."""
    parent, at, left = np.full(nodes, -1), 0, nodes - 1
    while left:
        before, at = at, int(rng.integers(nodes))
        if at and parent[at] < 0:
            parent[at], left = before, left - 1
    order = np.array(preorder(parent))
    return np.append(-1, np.argsort(order)[parent[order[1:]]])


def _cells(settings: Settings) -> tuple[str, ...]:
    return tuple(f"cell{i}" for i in range(settings.cells))


def _truth(
    parent: Ints, spans: list[tuple[int, int]], bins: Bins, attachment: Ints, cells: tuple[str, ...]
) -> CloneTree:
    events = [
        Event(node, "gain", bins.chromosome[start], int(bins.start[start]), int(bins.end[end - 1]))
        for node, (start, end) in enumerate(spans, 1)
    ]
    return CloneTree(parent, tuple(events), cells, attachment, np.ones(len(cells)))


def _per_bin(settings: Settings, rng: np.random.Generator) -> Simulation:
    sizes = np.diff(np.linspace(0, settings.bins, settings.chromosomes + 1).astype(int))
    bins = Bins.tile(
        {f"chr{i + 1}": int(n) * BIN_WIDTH for i, n in enumerate(sizes) if n}, BIN_WIDTH
    )
    parent = uniform_tree(settings.events + 1, rng)
    profiles = np.full((len(parent), len(bins)), 2, np.int16)
    spans: list[tuple[int, int]] = []
    for node in range(1, len(parent)):
        for _ in range(1000):
            start, change = (
                int(rng.integers(len(bins))),
                rng.choice([-2, -1, 1, 2], p=[0.05, 0.45, 0.35, 0.15]),
            )
            last = bins.offsets[bins.chromosome_index[start] + 1]
            end = int(min(last, start + rng.geometric(1 / settings.event_bins)))
            if (start, end) not in spans and profiles[parent[node], start:end].min() >= max(
                1, -change
            ):
                break
        else:
            raise InputError(f"{settings.events} events do not fit into {len(bins)} bins.")
        spans.append((start, end))
        profiles[node] = profiles[parent[node]]
        profiles[node, start:end] += change
    attachment = rng.integers(1, len(parent), settings.cells)
    truth = profiles[attachment]
    wild = rng.choice(5, truth.shape, p=[0.02, 0.2, 0.68, 0.05, 0.05])
    level = np.where(rng.random(truth.shape) < settings.wild, wild, truth)
    counts = np.abs(rng.normal(level, settings.noise * np.sqrt(np.maximum(level, 1) / 2)))
    candidates = np.isin(np.arange(len(bins)), spans) | bins.first
    false = max(0, settings.candidates - int(candidates.sum()))
    candidates[rng.permutation(np.flatnonzero(~candidates))[:false]] = True
    cells = _cells(settings)
    return Simulation(
        CellMatrix(bins, cells, counts.round(2).astype(np.float32), candidates=candidates),
        _truth(parent, spans, bins, attachment, cells),
        CellMatrix(bins, cells, truth),
    )


def _positive_normal(mean: Floats, spread: Floats, rng: np.random.Generator) -> Floats:
    values = rng.normal(mean, spread)
    while (again := values < 0).any():
        values[again] = rng.normal(mean[again], spread[again])
    return values


def _counts_with_steps(steps: Floats) -> Floats:
    """A bin for each locus but the last, which is the chromosome's end, and one more for that."""
    counts, level = np.empty_like(steps), np.full(len(steps), 2.0)
    for locus in range(steps.shape[1] - 1):
        step = steps[:, locus]
        counts[:, locus] = level = np.where(
            (level > 2) & (level >= step), level - step, level + step
        )
    counts[:, -1] = 2 + steps[:, -1]
    return counts


def _per_breakpoint(settings: Settings, rng: np.random.Generator) -> Simulation:
    parent, loci = uniform_tree(settings.events + 1, rng), 2 * (settings.events + 1)
    starts, ends = np.triu_indices(loci, 1)
    chance, has = np.exp(starts - ends), np.zeros((len(parent), loci), bool)
    spans = []
    for node in range(1, len(parent)):
        has[node] = has[parent[node]]
        allowed = chance * (settings.reuse_breakpoints | ~(has[node, starts] | has[node, ends]))
        event = rng.choice(len(chance), p=allowed / allowed.sum())
        chance[event], has[node, [starts[event], ends[event]]] = 0, True
        spans.append((starts[event], ends[event] + (ends[event] == loci - 1)))
    attachment = rng.choice(len(parent), settings.cells, p=rng.dirichlet(np.ones(len(parent))))
    null, spreads = _SPREADS[settings.data]
    mean = has[attachment] * rng.choice([1, 2, 3], (settings.cells, loci), p=[0.5, 0.35, 0.15])
    steps = _positive_normal(mean.astype(float), np.array([null, *spreads])[mean], rng).round(2)
    edges = (np.append(np.arange(loci - 1), [loci - 1.5, loci - 1]) * BIN_WIDTH).astype(np.int64)
    bins, cells = Bins(("chr1",), np.array([0, loci]), edges[:-1], edges[1:]), _cells(settings)
    values, candidates = _counts_with_steps(steps).astype(np.float32), np.arange(loci) < loci - 1
    counts = CellMatrix(bins, cells, values, candidates=candidates)
    return Simulation(counts, _truth(parent, spans, bins, attachment, cells), None)


def simulate(settings: Settings, seed: int) -> Simulation:
    draw = _per_bin if settings.data == "per_bin" else _per_breakpoint
    return draw(settings, stream(seed, "simulate event tree"))
