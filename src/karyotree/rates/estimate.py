"""Event rates by EM: explain each tumour by its lightest events, count them by class, repeat."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from karyotree.distance.simplex import solve_counts
from karyotree.model.arrays import Floats, Ints
from karyotree.model.errors import InputError
from karyotree.model.event_classes import ARM_CLASSES, ARM_SHAPES, EventRates, arm_shapes
from karyotree.model.genome import Genome
from karyotree.model.names import chromosome_key, natural_order
from karyotree.model.notes import method, progress, remark, warn
from karyotree.model.seeds import stream
from karyotree.model.segments import Segments
from karyotree.rates.cohort import Tumour, autosomes
from karyotree.rates.settings import RateSettings

# Added to each class, so that an unseen one has a finite weight and can come back.
PSEUDOCOUNT = 0.1
# The solver's time grows with the cube of the segments, and this many are shattered or noise.
MOST_SEGMENTS = 200


class Profile(NamedTuple):
    """One tumour's chromosome, and the shape of an event between each two of its breakpoints."""

    source: Ints
    target: Ints
    shapes: Ints


def _profile(start: Ints, end: Ints, copies: Ints, baseline: int, centromere: int) -> Profile:
    cuts = np.concatenate([[0], np.flatnonzero(np.diff(copies)) + 1, [len(copies)]])
    shapes = arm_shapes(start, end, centromere, cuts)
    return Profile(np.full(len(cuts) - 1, baseline), copies[cuts[:-1]], shapes)


def count_events(profiles: Sequence[Profile], rates: Floats) -> Floats:
    """The events of each class in the likeliest transformations under these rates."""
    weights, counts = -np.log(rates).reshape(2, -1), np.zeros((2, len(ARM_SHAPES)))
    for source, target, shapes in profiles:
        for (phase, i, j), times in solve_counts(source, target, weights.take(shapes, 1)).items():
            counts[phase & 1, shapes[i, j]] += times
    return counts.ravel().round(6)


def _shares(counts: Floats) -> Floats:
    return (counts + PSEUDOCOUNT) / (counts + PSEUDOCOUNT).sum(axis=-1, keepdims=True)


def fit_counts(
    profiles: Sequence[Profile], settings: RateSettings, random: np.random.Generator
) -> Floats:
    """The counts of the likeliest run. The first starts from equal rates, the others at random."""
    runs: list[Floats] = []
    counts: Floats
    for start in range(settings.starts):
        counts = random.exponential(size=len(ARM_CLASSES)) if start else np.ones(len(ARM_CLASSES))
        for _ in range(settings.max_iterations):
            before, counts = counts, count_events(profiles, _shares(counts))
            if np.array_equal(before, counts):
                break
        runs.append(counts)
    return max(runs, key=lambda counts: float(counts @ np.log(_shares(counts))))


def estimate_rates(
    segments: Segments, tumours: Sequence[Tumour], genome: Genome, settings: RateSettings, seed: int
) -> tuple[EventRates, Floats]:
    """The rates, and the counts behind them, of each group and chromosome that has any event."""
    method(
        "Rates of event classes were estimated by expectation maximisation on the weighted "
        f"copy-number distance [WCND], from {settings.starts} starts."
    )
    usable, copies = autosomes(segments, genome), np.rint(segments.copies).astype(np.int64)
    opens = np.flatnonzero(
        np.diff(segments.tumour, prepend=-1) | np.diff(segments.chromosome, prepend=-1)
    )
    units: dict[tuple[str, int], list[Profile]] = defaultdict(list)
    shattered = 0
    for part in map(slice, opens, [*opens[1:], len(copies)]):
        tumour, at = tumours[segments.tumour[part.start]], int(segments.chromosome[part.start])
        if not (tumour.kept and usable[at]):
            continue
        profiles = units[tumour.group, at]
        if np.count_nonzero(np.diff(copies[part])) >= MOST_SEGMENTS:
            shattered += 1
        elif (copies[part] != tumour.baseline).any():
            centromere = genome.centromeres.get(chromosome_key(segments.chromosomes[at]), 0)
            profiles.append(
                _profile(
                    segments.start[part],
                    segments.end[part],
                    copies[part],
                    tumour.baseline,
                    centromere,
                )
            )
    if shattered:
        warn(f"{shattered} chromosomes with over {MOST_SEGMENTS} segments were left out.")
    keys = sorted((key for key in units if units[key]), key=lambda k: (natural_order(k[0]), k[1]))
    if not keys:
        raise InputError("no tumour differs from its baseline, so there are no events to count.")
    if len(keys) < len(units):
        remark(
            f"{len(units) - len(keys)} pairs of group and chromosome have no event, so no rates."
        )
    counts = np.array(
        [
            fit_counts(units[key], settings, stream(seed, "rates", *key))
            for key in progress(keys, "rates")
        ]
    )
    chromosomes = tuple(segments.chromosomes[at] for _, at in keys)
    return EventRates(tuple(group for group, _ in keys), chromosomes, _shares(counts)), counts
