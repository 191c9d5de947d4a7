"""Bulk tumours in groups that favour different events, on human chromosomes."""

from dataclasses import dataclass

import numpy as np

from karyotree.model.arrays import Ints
from karyotree.model.event_classes import ARM_CLASSES, ARM_SHAPES, EventRates
from karyotree.model.genome import Genome
from karyotree.model.seeds import stream
from karyotree.model.segments import Label, Segments
from karyotree.model.settings import setting

GRID = 1_000_000


@dataclass(frozen=True)
class Settings:
    groups: int = setting(3, "Groups, each with its own rates.", minimum=1)
    tumours: int = setting(30, "Tumours in a group.", minimum=1)
    chromosomes: int = setting(6, "The first chromosomes of hg38.", minimum=1, maximum=12)
    events: float = setting(1.0, "Mean events on a chromosome.", minimum=0)
    doubled: float = setting(0.3, "The share of doubled genomes.", minimum=0, maximum=1)


def _span(shape: str, centromere: int, size: int, random: np.random.Generator) -> Ints:
    if shape == "cross_focal":
        return centromere + random.integers(size // 20 + 1, size // 5, 2) * np.array([-1, 1], int)
    low, high = {"w": (0, size), "p": (0, centromere), "q": (centromere, size)}[shape[0]]
    if not shape.endswith("focal"):
        return np.array([low, high])
    length = random.integers(1, (high - low) // 3)
    return random.integers(low, high - length) + np.array([0, length])


def simulate(
    settings: Settings, genome: Genome, seed: int
) -> tuple[Segments, dict[str, Label], EventRates]:
    random, labels, rows = stream(seed, "bulk_cohort"), {}, []
    groups = [f"type{i + 1}" for i in range(settings.groups)]
    chromosomes = tuple(str(i + 1) for i in range(settings.chromosomes))
    rates = random.dirichlet(np.full(len(ARM_CLASSES), 0.7), settings.groups)
    for tumour in range(settings.groups * settings.tumours):
        group, doublings = tumour // settings.tumours, int(random.random() < settings.doubled)
        labels[f"tumour{tumour + 1}"] = Label(groups[group], doublings)
        for at, name in enumerate(chromosomes):
            copies = np.full(genome.lengths[name] // GRID, 2 + 2 * doublings)
            for event in random.choice(
                len(ARM_CLASSES), random.poisson(settings.events), p=rates[group]
            ):
                gain, shape = divmod(event, len(ARM_SHAPES))
                span = _span(
                    ARM_SHAPES[shape], genome.centromeres[name] // GRID, len(copies), random
                )
                part = copies[span[0] : span[1]]
                part[part > 0] += 1 if gain else -1
            starts = np.flatnonzero(np.diff(copies, prepend=-1))
            for start, end in zip(starts, [*starts[1:], len(copies)], strict=True):
                rows.append((tumour, at, start * GRID, end * GRID, copies[start]))
    true = EventRates(
        tuple(group for group in groups for _ in chromosomes),
        chromosomes * len(groups),
        np.repeat(rates, len(chromosomes), axis=0),
    )
    return Segments(tuple(labels), chromosomes, *np.array(rows).T), labels, true
