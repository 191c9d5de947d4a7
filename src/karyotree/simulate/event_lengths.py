"""The simulation of Zeira and Raphael: events of unequal lengths on one chromosome.

Every node of a random binary tree is observed. The root is the normal profile.
"""

from dataclasses import dataclass

import numpy as np

from karyotree.distance.weights import length_probabilities
from karyotree.model.arrays import Ints
from karyotree.model.bins import Bins
from karyotree.model.matrix import CellMatrix
from karyotree.model.seeds import stream
from karyotree.model.settings import setting


@dataclass(frozen=True)
class Settings:
    divisions: int = setting(30, "Each adds two profiles to the root.", minimum=1)
    bins: int = setting(50, "The length of a profile (m).", minimum=1)
    extra_events: float = setting(1.0, "Mean events on an edge beyond one (lambda).", minimum=0)
    gain_probability: float = setting(0.6, "That an event is a gain (p).", minimum=0, maximum=1)
    length_decay: float = setting(
        5.0, "Positive favours short events, negative long ones (beta).", minimum=-100, maximum=100
    )


@dataclass(frozen=True)
class Simulation:
    """`events` counts those on the edge from each cell's `parent`, which is -1 for the root."""

    calls: CellMatrix
    parent: Ints
    events: Ints


def simulate(settings: Settings, seed: int) -> Simulation:
    random, size = stream(seed, "event_lengths"), settings.bins
    leaves, parent = [-1], []
    for _ in range(settings.divisions):
        parent += [leaves.pop(random.integers(len(leaves)))] * 2
        leaves += [len(parent) - 2, len(parent) - 1]
    events = 1 + random.poisson(settings.extra_events, len(parent))
    profiles = np.full((len(parent) + 1, size), 2, np.int16)
    chances = length_probabilities(size, settings.length_decay)
    for node, above in enumerate(parent):
        profiles[node] = profiles[above]
        for length in 1 + random.choice(size, events[node], p=chances):
            start = random.integers(size - length + 1)
            part = profiles[node, start : start + length]
            part[part > 0] += 1 if random.random() < settings.gain_probability else -1
    # Ties in an arborescence are broken by index, which must not reveal who came first.
    order = random.permutation(len(parent))
    number = np.append(np.argsort(order), -1)
    cells = tuple(f"cell{i + 1}" for i in range(len(parent)))
    calls = CellMatrix(Bins.tile({"chr1": size * 1_000_000}, 1_000_000), cells, profiles[order])
    return Simulation(calls, number[np.array(parent)[order]], events[order])
