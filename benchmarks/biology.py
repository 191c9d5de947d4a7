"""Doubled subclones, measured ploidies, batches and focal drivers."""

import logging
from collections.abc import Iterator
from dataclasses import replace
from itertools import product

import numpy as np

from benchmarks.baseline import TOP_STATE, Judged, calibration, call, t10_counts
from benchmarks.biology_cases import KINDS, Tumour
from benchmarks.harness import Context, Figure
from karyotree.cli.step import Notes
from karyotree.formats.matrices import read_matrix
from karyotree.model.curation import Curation
from karyotree.model.notes import LOG
from karyotree.simulate.line_segments import Settings, simulate

SAMPLES_A_SEED = 2
MYC_IN_HG19 = 128_750_000


def warns_of_batches(tumour: Tumour, seed: int) -> bool:
    LOG.addHandler(notes := Notes())
    LOG.setLevel(logging.INFO)
    call(tumour.case.counts(seed, tumour.depth), states=True)
    LOG.removeHandler(notes)
    return any("batches" in warning for warning in notes.content["warnings"])


def shares_right(tumour: Tumour, seed: int) -> tuple[float, float, float]:
    """Of the ploidies in the worst clone, of all calls, and of the calls at the focal event."""
    counts, case = tumour.case.counts(seed, tumour.depth), tumour.case
    curation = Curation(batch=dict(zip(counts.cells, tumour.batch, strict=False)))
    calls, _ = call(counts, curation=curation, states=True)
    rows, columns = [counts.cells.index(c) for c in calls.cells], case.bins.match(calls.bins)
    truth, found = np.minimum(case.copies, TOP_STATE), np.full(case.copies.shape, -1)
    found[np.ix_(rows, columns)] = calls.values
    ploidy = truth[:, columns].mean(axis=1)
    near, doubled = (
        np.abs(found[:, columns].mean(axis=1) / ploidy - 1) < 0.1,
        ploidy > 1.5 * ploidy[0],
    )
    worst = min(near[side].mean() for side in (doubled, ~doubled) if side.any())
    # Two bins cannot tell eight copies from nine.
    focal = (np.abs(found - truth) <= 0.2 * truth)[:, tumour.focal].mean() if tumour.focal else 1
    return worst, (found == truth)[:, columns].mean(), focal


def is_right(tumour: Tumour, seed: int) -> bool:
    ploidies, calls, focal = shares_right(tumour, seed)
    warned = not tumour.batch or warns_of_batches(tumour, seed)
    return ploidies >= 0.85 and calls >= 0.97 and focal >= 0.9 and warned


def t10(context: Context) -> Iterator[Figure]:
    counts, sorting = t10_counts(context), context.t10_sorting()
    for given in (1.7, 3.0, 3.3):
        calls, _ = call(counts, ploidy=given)
        right = np.abs(calls.ploidy / sorting["ploidy"].reindex(calls.cells).to_numpy() - 1) <= 0.15
        name = "cells within 15% of the flow-sorted ploidy, of 94"
        yield Figure(name, f"T10, given a ploidy of {given}", [right.sum()], "higher", 90)
    seen, hypodiploid = [], np.flatnonzero(sorting["sub"].reindex(counts.cells) == "H")
    for seed in context.seeds:
        rng, reads = np.random.default_rng(seed), counts.values.copy()
        cells = rng.choice(hypodiploid, 8, replace=False)
        # These have two copies in the hypodiploid clone, so three of four after a doubling.
        lost = np.ix_(cells, counts.bins.on("7", "11", "20"))
        reads[lost] = rng.binomial(reads[lost].astype(int), 0.75)
        calls, _ = call(replace(counts, values=reads), states=True)
        chosen = np.isin(calls.cells, np.array(counts.cells)[cells])
        seen.append(np.sum(calls.ploidy[chosen] > 3))
    data = "T10, 8 hypodiploid cells thinned to 75% on three chromosomes"
    yield Figure("cells seen as doubled, of 8", data, seen, "higher", 7)


def unseen_calibration(context: Context) -> Iterator[Figure]:
    """On a simulator that had no part in setting the confidence. Some doublings leave no trace."""
    judged: Judged = []
    designs = product((3, 6, 20), (6, 25), (False, True), context.seeds)
    for index, (depth, events, doubling, seed) in enumerate(designs):
        settings = Settings("clones", 40, 0, 4, 2000, depth, events=events, gc_bias=0.05)
        made = simulate(replace(settings, doubling=doubling), 1000 * seed + index)
        calls, confidence = call(made.counts)
        truth = made.truth.values[[made.truth.cells.index(cell) for cell in calls.cells]]
        ploidy = calls.with_values(truth[:, made.truth.bins.match(calls.bins)]).ploidy
        judged.append((confidence, np.abs(calls.ploidy / ploidy - 1) <= 0.15))
    data = f"{len(judged)} unseen simulations at 3 to 20 reads a bin, half of them doubled"
    yield from calibration(judged, data)


def lx33(context: Context) -> Iterator[Figure]:
    calls, _ = call(read_matrix(context.data / "real/lx33/counts.tsv.gz", "counts"), states=True)
    at = calls.bins.locate("8", np.array([MYC_IN_HG19]))[0]
    share = np.mean(calls.values[:, at] == TOP_STATE) if at >= 0 else 0
    yield Figure("share of cells with MYC in the top state", "LX33", [share], "higher", 0.9)


def measure(context: Context) -> Iterator[Figure]:
    seeds = [seed * SAMPLES_A_SEED + i for seed in context.seeds for i in range(SAMPLES_A_SEED)]
    for name, make in KINDS.items():
        right = np.mean([is_right(make(np.random.default_rng([seed, 1])), seed) for seed in seeds])
        yield Figure(f"share of {len(seeds)} samples right", name, [right], "higher", 0.9)
    for part in (t10, lx33, unseen_calibration):
        yield from part(context)
