"""The history of unstable tumours with a true tree, beside the simplest tree that could work."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from benchmarks.haplotypes import baseline, call
from benchmarks.harness import Context, Figure
from benchmarks.planted import real_noise, sequence
from benchmarks.simple_tree import simple_tree
from karyotree import api
from karyotree.evaluate.histories import score_clades, true_events
from karyotree.history.cells import resolved_tree
from karyotree.history.pooling import Sample
from karyotree.lineage.infer import find_lineage
from karyotree.lineage.settings import LineageSettings
from karyotree.model.arrays import Array
from karyotree.model.trees import ancestry
from karyotree.model.variants import Variants
from karyotree.profiles.distances import SIMPLE
from karyotree.profiles.minimum_events import minimum_event_distances
from karyotree.simulate.haplotypes import haplotype_reads
from karyotree.simulate.unstable import Settings, Tumour, simulate
from karyotree.trees.agreement import adjusted_rand_index
from karyotree.trees.clades import FIRM, SAME_CLADE, likeness
from karyotree.trees.joining import distance_tree

KINDS: dict[str, tuple[Settings, int, bool]] = {  # the design, reads a bin, and haplotypes
    "plain": (Settings(), 40, False),
    "doubled on the trunk": (Settings(doubling="trunk"), 60, False),
    "doubled in one clone": (Settings(clones=5, doubling="clone"), 40, False),
    "shallow": (Settings(clones=5), 15, False),
    "with haplotypes": (Settings(), 40, True),
}
DISTANCES = {
    "Euclidean": SIMPLE["euclidean"],
    "weighted copy-number": api.weighted_distances,
    "minimum-event": minimum_event_distances,
}
MARKING_BASES = 10_000_000
BANDS = (0.0, 0.3, 0.5, 0.7, 0.9, 1.01)
SNP_SHARE = 0.1  # of the reads


def tumour(context: Context, kind: str, seed: int) -> tuple[Tumour, Sample]:
    """The truth, and our calls on its reads."""
    (settings, reads, phased), noise = KINDS[kind], real_noise(context.data)
    seed = 10 * seed + list(KINDS).index(kind)
    truth = simulate(noise.bins, settings, seed)
    counts = sequence(truth.alleles.sum(axis=2), noise, reads, seed)
    sample = api.sample_of(api.call_copy_numbers(counts))
    if phased:
        alleles = haplotype_reads(counts, truth.alleles, SNP_SHARE, np.random.default_rng(seed))
        sample = replace(sample, calls=call(*baseline(counts), alleles).calls)
    return truth, sample


def scores(context: Context, truth: Tumour, sample: Sample, seed: int) -> dict[str, Any]:
    bins, calls = real_noise(context.data).bins, sample.calls
    long = [c.node for c in truth.changes if bins.width[c.first : c.end].sum() >= MARKING_BASES]
    marked = np.isin(np.arange(len(truth.tree.parent)), long)
    tree = resolved_tree(calls, confidence=sample.confidence, seed=seed)
    none = Variants.none(len(calls.cells))
    clones = find_lineage(sample, tree, none, LineageSettings(), seed)[0].tree
    rows = [int(cell[1:]) for cell in calls.cells]
    sets = np.zeros((len(clones.parent), len(truth.clone)), bool)
    sets[:, rows] = ancestry(clones.parent)[:, clones.attachment]
    is_clade = likeness(truth.tree.parent, sets).max(axis=0) >= SAME_CLADE
    true_clone = [
        np.bincount(truth.clone[rows][clones.attachment == v], minlength=1).argmax()
        for v in range(len(sets))
    ]
    events = [e for e in clones.events if e.type != "wgd"]
    return {
        "ours": score_clades(tree, truth.tree, marked),
        "simple": score_clades(simple_tree(calls), truth.tree, marked),
        **{
            name: score_clades(distance_tree(distance(calls)), truth.tree, marked)
            for name, distance in DISTANCES.items()
        },
        "doublings": sum(e.type == "wgd" for e in clones.events) == len(truth.doubled),
        "ari": adjusted_rand_index(clones.attachment, truth.clone[rows]),
        "clones": (clones.support[1:], is_clade[1:]),
        "events": ([e.support for e in events], true_events(events, sets, truth, bins)),
        "cells": (clones.probability, np.array(true_clone)[clones.attachment] == truth.clone[rows]),
    }


def _calibration(what: str, data: str, pairs: list[tuple[Array, Array]]) -> Iterator[Figure]:
    stated, true = (np.concatenate(each) for each in zip(*pairs, strict=True))
    for low, high in pairwise(BANDS):
        if (inside := (stated >= low) & (stated < high)).any():
            name = f"{what} at {low:g} to {min(high, 1):g} that are true"
            note = f"of {inside.sum():,}, whose mean is {stated[inside].mean():.2f}"
            bar = FIRM if low == FIRM else None
            yield Figure(
                name, data, [true[inside].mean()], "higher" if bar else None, bar, note=note
            )


def figures(found: dict[str, list[dict[str, Any]]]) -> Iterator[Figure]:
    every = [each for own in found.values() for each in own]
    data = f"{len(every)} unstable tumours"
    for name, own in {data: every, **found}.items():
        ours, simple = ([each[tree].found.mean() for each in own] for tree in ("ours", "simple"))
        bar = float(np.mean(simple))
        yield Figure(
            "True clades found", name, ours, "higher", bar, other=bar, source="ours, simpler"
        )
    for name in DISTANCES:
        values = [each[name].found.mean() for each in every]
        yield Figure(f"True clades found by neighbour joining on the {name} distance", data, values)
    firm = [each["ours"].true[each["ours"].support >= FIRM].mean() for each in every]
    yield Figure("Firm clades that are true", data, firm, "higher", 0.9)
    yield Figure(
        "True clades that are firm", data, [e["ours"].firm.mean() for e in every], "higher", 0.45
    )
    yield Figure(
        "The number of doublings is right",
        data,
        [float(e["doublings"]) for e in every],
        "higher",
        1,
    )
    yield Figure("ARI of clones", data, [each["ari"] for each in every], "higher")
    yield from _calibration("Clades", data, [(e["ours"].support, e["ours"].true) for e in every])
    for what, key in (
        ("Clones and ancestors", "clones"),
        ("Events", "events"),
        ("Cells' clones", "cells"),
    ):
        yield from _calibration(what, data, [each[key] for each in every])


def measure(context: Context) -> Iterator[Figure]:
    yield from figures(
        {
            kind: [
                scores(context, *tumour(context, kind, seed), seed) for seed in context.seeds[:3]
            ]
            for kind in KINDS
        }
    )
