"""Copy numbers per allele on a coalescent tree of cells, with the faults of a caller.

A caller misplaces boundaries, which can swallow a short segment, and miscounts high copy numbers.
"""

from dataclasses import dataclass

import numpy as np

from karyotree.model.arrays import Ints
from karyotree.model.bins import Bins
from karyotree.model.matrix import CellMatrix
from karyotree.model.seeds import stream
from karyotree.model.settings import setting
from karyotree.model.trees import CellTree, preorder


@dataclass(frozen=True)
class Settings:
    cells: int = setting(250, "Leaves of the tree.", minimum=2)
    chromosomes: int = setting(22, "Chromosomes of equal length.", minimum=1)
    bins: int = setting(130, "Bins of 1 Mb in a chromosome.", minimum=1)
    events: float = setting(2.0, "Mean events on an edge.", minimum=0)
    trunk_events: int = setting(20, "Events that all cells share.", minimum=0)
    event_bins: float = setting(7.0, "The mean length of an event.", minimum=1)
    whole_share: float = setting(0.02, "Events over a whole chromosome.", minimum=0, maximum=1)
    boundary_error: float = setting(0.0, "A boundary's standard deviation, in bins.", minimum=0)
    count_error: float = setting(0.0, "A bin's standard deviation, for each copy.", minimum=0)


def _coalescent(cells: int, random: np.random.Generator) -> Ints:
    parent, lineages = np.full(2 * cells - 1, -1), list(range(cells))
    for node in range(cells, 2 * cells - 1):
        for _ in range(2):
            parent[lineages.pop(random.integers(len(lineages)))] = node
        lineages.append(node)
    return parent


def _mutate(genome: Ints, settings: Settings, random: np.random.Generator) -> None:
    piece = genome[random.integers(len(genome))]
    if random.random() < settings.whole_share:
        part, gain = piece, 1
    else:
        length = min(random.geometric(1 / settings.event_bins), len(piece))
        start = random.integers(len(piece) - length + 1)
        part, gain = piece[start : start + length], random.geometric(0.6)
    part[part > 0] += gain if random.random() < 0.5 else -1


def _miscalled(piece: Ints, settings: Settings, random: np.random.Generator) -> Ints:
    cuts = np.flatnonzero(np.diff(piece)) + 1
    moved = cuts + np.rint(random.laplace(0, settings.boundary_error / 2**0.5, len(cuts)))
    edges = np.clip(np.maximum.accumulate([0, *moved, len(piece)]), 0, len(piece)).astype(int)
    shifted = np.repeat(piece[[0, *cuts]], np.diff(edges))
    return np.maximum(np.rint(random.normal(shifted, settings.count_error * shifted)), 0)


def simulate(settings: Settings, seed: int) -> tuple[CellMatrix, CellTree]:
    """The calls, and the true tree with the events of each edge as its length."""
    random, count = stream(seed, "cell_divisions"), settings.cells
    parent = _coalescent(count, random)
    events = np.append(random.poisson(settings.events, len(parent) - 1), settings.trunk_events)
    genomes = np.ones((len(parent), 2 * settings.chromosomes, settings.bins), np.int16)
    for node in preorder(parent):
        genomes[node] = genomes[parent[node]]
        for _ in range(events[node]):
            _mutate(genomes[node], settings, random)
    for piece in genomes[:count].reshape(-1, settings.bins):
        piece[:] = _miscalled(piece, settings, random)
    alleles = np.ascontiguousarray(genomes[:count].reshape(count, 2, -1).transpose(0, 2, 1))
    lengths = {f"chr{i + 1}": settings.bins * 1_000_000 for i in range(settings.chromosomes)}
    cells = tuple(f"cell{i + 1}" for i in range(count))
    calls = CellMatrix(Bins.tile(lengths, 1_000_000), cells, alleles.sum(2, np.int16), alleles)
    return calls, CellTree(cells, parent, events.astype(float))
