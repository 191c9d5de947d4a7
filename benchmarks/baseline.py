"""Copy numbers without trustworthy normal cells, from few reads, and from depth ratios."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise

import numpy as np
import pandas as pd

from benchmarks.baseline_cases import KINDS, Case
from benchmarks.harness import Context, Figure
from benchmarks.planted import plant, real_noise, sequence
from karyotree.cell_states.detection import find_states
from karyotree.cell_states.settings import CellStateSettings
from karyotree.formats.annotations import Annotations, annotate
from karyotree.formats.bins.wide import read_wide
from karyotree.formats.matrices import read_matrix
from karyotree.hmm.calls import shared_calls
from karyotree.hmm.emissions import Observations
from karyotree.hmm.pooled import pool
from karyotree.hmm.settings import CallSettings, SingleHmmSettings
from karyotree.hmm.single import fit_cells
from karyotree.model.arrays import Bools, Floats, Ints
from karyotree.model.curation import Curation
from karyotree.model.matrix import CellMatrix
from karyotree.preprocess.normalize import depth_of_ratios, fit_depth
from karyotree.preprocess.qc import quality_control
from karyotree.preprocess.settings import NormalizeSettings, QcSettings
from karyotree.profiles.segmentation import stretches

SHARES = (0.1, 0.5, 0.9)
TOP_STATE = SingleHmmSettings().max_copy_number
CONFIDENCES = (0, 0.6, 0.8, 0.95, 1.01)
Judged = list[tuple[Floats, Bools]]  # each cell's confidence, and whether its ploidy was right


def call(
    matrix: CellMatrix,
    named: Collection[str] = (),
    sex: str = "",
    kind: str = "counts",
    ploidy: float | None = None,
    curation: Curation | None = None,
    states: bool = False,
) -> tuple[CellMatrix, Floats]:
    """The calls, and each cell's confidence. With `states`, S phase and doublets are sought."""
    search = partial(find_states, settings=CellStateSettings()) if states else None
    matrix = matrix.in_content_order()
    kept = quality_control(matrix, kind, QcSettings(), named, sex, (), search, curation).matrix
    fit = fit_depth if kind == "counts" else depth_of_ratios
    depth = fit(kept, NormalizeSettings(), ploidy=ploidy)
    data = Observations.under(SingleHmmSettings(), kept, depth)
    calls = shared_calls(kept, pool(data, [fit_cells(data)]), CallSettings())
    return kept.with_values(calls), depth.confidence


@dataclass(frozen=True)
class Score:
    """The share of the worst event that was found, of false calls, and of cells misjudged."""

    event: float
    false: float
    misjudged: float

    @property
    def passes(self) -> bool:
        return self.event >= 0.85 and self.false < 0.005 and self.misjudged <= 0.02


def score(calls: CellMatrix, truth: CellMatrix, normal: Ints, is_normal: Bools) -> Score:
    """A dropped cell or bin counts as an event that was missed."""
    rows, columns = [truth.cells.index(c) for c in calls.cells], truth.bins.match(calls.bins)
    found, flagged = np.full(truth.values.shape, -1), np.zeros(len(truth.cells), bool)
    found[np.ix_(rows, columns)], flagged[rows] = calls.values, calls.is_normal
    right = found == np.minimum(truth.values, TOP_STATE)
    altered = (truth.values != normal) & ~is_normal[:, None]
    events = [
        right[:, run][here[:, run]].mean()
        for copies in np.unique(truth.values[altered])
        for here in [altered & (truth.values == copies)]
        for run in stretches(here.any(axis=0), truth.bins.first)
    ]
    false = np.mean(~right[~altered & (found >= 0)])
    return Score(min(events), false, np.mean(flagged != is_normal))


def score_case(case: Case, seed: int) -> Score:
    counts = case.counts(seed)
    calls, _ = call(counts, [counts.cells[cell] for cell in case.named], case.sex)
    is_normal = (case.copies == case.normal).all(axis=1)
    is_normal[case.named] = (case.copies[case.named] == 2)[:, case.bins.autosomal].all(axis=1)
    return score(calls, counts.with_values(case.copies), case.normal, is_normal)


def variants(context: Context) -> Iterator[Figure]:
    for name, make in KINDS.items():
        scores = [
            score_case(make(np.random.default_rng([seed, number]), share), seed)
            for seed in context.seeds
            for number, share in enumerate(SHARES)
        ]
        note = f"worst event {min(s.event for s in scores):.0%}, "
        note += f"most false calls {max(s.false for s in scores):.2%}"
        passed = np.mean([each.passes for each in scores])
        yield Figure("share of samples right", name, [passed], "higher", 1, note=note)


def given_cases(context: Context) -> Iterator[Figure]:
    folder, passed = context.data.parent / "cases/baseline", []
    for row in pd.read_csv(folder / "samples.tsv", sep="\t").fillna("").itertuples():
        named = (folder / row.normals).read_text().split() if row.normals else []
        calls, _ = call(read_matrix(folder / row.path, "counts"), named, row.sex)
        truth = read_wide(folder / row.sample / "true_copy_number.tsv.gz")
        is_normal = np.array([cell.startswith("N") for cell in truth.cells])
        normal = truth.values[is_normal][0] if is_normal.any() else 2 * ~truth.bins.on("Y")
        if row.sample == "controls-of-other-sex":
            normal = 2 * ~truth.bins.on("Y")
        if row.sample == "near-haploid":  # either ploidy is right
            calls.values[~calls.is_normal] //= round(calls.ploidy[~calls.is_normal].mean())
        passed.append(score(calls, truth, normal, is_normal).passes)
    yield Figure("samples right, of 14", "cases/baseline", [sum(passed)], "higher", 14)


def t10_counts(context: Context) -> CellMatrix:
    row = context.t10()
    counts = read_matrix(row["path"], "counts")
    return replace(counts, bins=annotate(counts.bins, Annotations(gc=row["gc"]), row["path"]))


def t10(context: Context, judged: Judged) -> Iterator[Figure]:
    counts, sorting = t10_counts(context), context.t10_sorting()["ploidy"]
    for depth, bar in ((8, 88), (3, None)):
        within = []
        for seed in context.seeds:
            kept = np.minimum(depth / counts.values.mean(axis=1, keepdims=True), 1)
            reads = np.random.default_rng(seed).binomial(counts.values.astype(int), kept)
            calls, confidence = call(counts.with_values(reads.astype(np.float32)))
            measured = sorting.reindex(calls.cells).to_numpy()
            right, known = np.abs(calls.ploidy / measured - 1) <= 0.15, np.isfinite(measured)
            within.append(right.sum())
            judged.append((confidence[known & ~calls.is_normal], right[known & ~calls.is_normal]))
        name = "cells within 15% of the flow-sorted ploidy, of 94"
        yield Figure(name, f"T10 at {depth} reads a bin", within, "higher", bar)


def doubled(context: Context, judged: Judged) -> Iterator[Figure]:
    noise = real_noise(context.data)
    for depth, bar in ((60, 0.015), (6, None)):
        wrong = []
        for seed in context.seeds:
            copies = plant(noise.bins, 4, 60, seed, doubled=True).copies
            calls, confidence = call(sequence(copies, noise, depth, seed))
            truth = copies[[int(cell[1:]) for cell in calls.cells]][:, noise.bins.match(calls.bins)]
            wrong.append(np.median((truth != calls.values).mean(axis=1)))
            right = np.abs(calls.ploidy / calls.with_values(truth).ploidy - 1) <= 0.15
            judged.append((confidence, right))
        data = f"doubled, no normal cells, T10's noise at {depth} reads a bin"
        yield Figure("share of the median cell's bins wrong", data, wrong, "lower", bar)


def normal_cells(context: Context) -> Iterator[Figure]:
    for name in ("gastric", "hg00733"):
        counts = read_matrix(context.data / f"real/normal/{name}_counts.tsv.gz", "counts")
        share = call(counts)[0].is_normal.sum() / len(counts.cells)
        yield Figure("share of cells kept and called normal", name, [share], "higher", 0.8)


def sorted_ratios(context: Context, judged: Judged) -> Iterator[Figure]:
    act = pd.read_csv(context.data / "real/act/ploidy.tsv", sep="\t").to_numpy()
    samples = [(f"act/{name}_log2_ratio.tsv.gz", f"ACT {name}", ploidy) for name, ploidy in act]
    for file, name, measured in [*samples, ("tn1/ratios.tsv.gz", "TN1, 10x", 3.45)]:
        ratios = read_matrix(context.data / "real" / file, "ratios")
        calls, confidence = call(ratios, kind="ratios")
        right = np.abs(calls.ploidy / measured - 1) <= 0.15
        judged.append((confidence, right))
        share = right.sum() / len(ratios.cells)
        yield Figure("share within 15% of the flow-sorted ploidy", name, [share], "higher", 0.95)


def mm1s(context: Context) -> Iterator[Figure]:
    folder = context.data / "real/mm1s"
    calls, _ = call(read_matrix(folder / "ratios.tsv.gz", "ratios"), kind="ratios")
    bulk, middle = np.full(len(calls.bins), -1), (calls.bins.start + calls.bins.end) // 2
    for row in pd.read_csv(folder / "bulk_pacbio.tsv.gz", sep="\t").itertuples():
        bulk[(calls.bins.chromosome == row.chrom) & (middle >= row.start) & (middle < row.end)] = (
            row.cn
        )
    used = (bulk >= 0) & calls.bins.autosomal
    equal = pd.Series((calls.values == bulk)[:, used].mean(axis=1), calls.cells)
    cells = pd.read_csv(folder / "cells.tsv", sep="\t", index_col="cell").query("single")
    for kit, bar, ginkgo in (("MDA", 0.85, 0.705), ("PTA", 0.975, 0.974)):
        median = equal.reindex(cells.index[cells["kit"].str.startswith(kit)]).fillna(0).median()
        name = "share of autosomal bins equal to bulk, median cell"
        yield Figure(name, f"MM1S, {kit}", [median], "higher", bar, None, ginkgo, "peer", "Ginkgo")


def calibration(judged: Judged, data: str) -> Iterator[Figure]:
    confidence, right = (np.concatenate(part) for part in zip(*judged, strict=True))
    for low, high in pairwise(CONFIDENCES):
        if (chosen := (confidence >= low) & (confidence < high)).any():
            yield Figure(
                f"share with the right ploidy, at a confidence of {low:g} to {min(high, 1):g}",
                data,
                [right[chosen].mean()],
                note=f"{chosen.sum():,} cells, mean confidence {confidence[chosen].mean():.2f}",
            )


def measure(context: Context) -> Iterator[Figure]:
    judged: Judged = []
    yield from given_cases(context)
    yield from variants(context)
    yield from t10(context, judged)
    yield from doubled(context, judged)
    yield from normal_cells(context)
    yield from sorted_ratios(context, judged)
    yield from mm1s(context)
    yield from calibration(judged, "thinned T10, planted, ACT and TN1")
