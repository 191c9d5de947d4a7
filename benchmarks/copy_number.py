"""Accuracy and speed of the single-cell HMM, the pair HMM and the recommended calls."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.harness import Context, Figure, cpu_time, run_script
from karyotree.evaluate.cell_trees import robinson_foulds
from karyotree.evaluate.copy_number import branch_scores, profile_scores
from karyotree.formats.annotations import Annotations, annotate
from karyotree.formats.bins.wide import read_wide
from karyotree.formats.matrices import read_matrix
from karyotree.formats.newick import read_newick
from karyotree.formats.store import load, save
from karyotree.hmm.calls import shared_calls
from karyotree.hmm.consensus import consensus
from karyotree.hmm.emissions import Observations
from karyotree.hmm.pairs import PairFits, fit_pairs, pair_distances
from karyotree.hmm.pooled import Pooled, pool
from karyotree.hmm.settings import CallSettings, PairHmmSettings, SingleHmmSettings
from karyotree.hmm.single import fit_cells
from karyotree.model.distances import DistanceMatrix
from karyotree.model.matrix import CellMatrix
from karyotree.model.shards import Shard
from karyotree.model.trees import CellTree
from karyotree.preprocess.normalize import fit_depth
from karyotree.preprocess.qc import quality_control
from karyotree.preprocess.settings import NormalizeSettings, QcSettings
from karyotree.simulate.line_segments import Settings, simulate
from karyotree.trees.joining import distance_tree

# The paper's single-cell SSE, its best consensus, and its R squared of t2 + t3.
PAPER = {
    "A": (37.31, 17.83, 0.551),
    "B": (28.37, 14.74, None),
    "C": (73.19, 22.20, None),
    "D": (60.13, 23.05, 0.686),
}
ORIGINAL_ON_A4 = [
    *((0.00197, 0.00487, 0.00302), (0.00411, 0.00221, 0.00154), (0.00380, 0.00365, 0.00400)),
    *((0.00223, 0.00279, 0.00375), (0.00164, 0.00348, 0.00634), (0.00296, 0.00340, 0.00528)),
]


def single_stage(counts: CellMatrix, normals: list[str], k: int = 10) -> tuple[CellMatrix, Pooled]:
    kept = quality_control(counts.in_content_order(), "counts", QcSettings(), normals).matrix
    depth = fit_depth(kept, NormalizeSettings(), bool(normals))
    data = Observations.under(SingleHmmSettings(max_copy_number=k), kept, depth)
    return kept, pool(data, [fit_cells(data)])


def read_set(folder: Path) -> tuple[CellMatrix, list[str]]:
    return read_matrix(folder / "counts.tsv.gz", "counts"), (
        folder / "normal_cells.txt"
    ).read_text().split()


def scores(
    counts: CellMatrix, normals: list[str], truth: CellMatrix, tree: CellTree
) -> dict[str, float]:
    kept, pooled = single_stage(counts, normals)
    fits, calls = (
        fit_pairs(kept, pooled, PairHmmSettings(), Shard()),
        shared_calls(kept, pooled, CallSettings()),
    )
    profiles = {
        "single": pooled.calls,
        "consensus": consensus(pooled.calls, [fits], "mean"),
        "calls": calls,
    }
    found = {
        name: profile_scores(kept.with_values(v), truth)["sse"] for name, v in profiles.items()
    }
    found |= branch_scores(
        [(kept.cells[a], kept.cells[b]) for a, b in fits.pairs], fits.times, tree
    )
    apart = np.array([np.linalg.norm(calls - row, axis=1) for row in [*calls, kept.normal_profile]])
    distances = {
        "pair": pair_distances(kept, pooled, [fits]),
        "euclidean": DistanceMatrix(kept.cells, apart[:-1], apart[-1]),
    }
    return found | {
        name: robinson_foulds(distance_tree(d), tree)[0] for name, d in distances.items()
    }


def line_segments(context: Context) -> Iterator[Figure]:
    found = {}
    for shape, (single, best, r2) in PAPER.items():
        folder, data = context.data / f"line-segments/{shape}20", f"{shape}20"
        truth = read_wide(folder / "true_copy_number.tsv.gz"), read_newick(folder / "true_tree.nwk")
        found[shape] = ours = scores(*read_set(folder), *truth)
        yield Figure(
            "median SSE, single cells",
            data,
            [ours["single"]],
            "lower",
            single,
            None,
            single,
            "paper",
        )
        for name in ("consensus", "calls"):
            yield Figure(
                f"median SSE, {name}",
                data,
                [ours[name]],
                "lower",
                best,
                round(best / 2, 1),
                best,
                "paper",
            )
        yield Figure(
            "R² of t2 + t3",
            data,
            [ours["r2_t2_t3"]],
            "higher",
            r2 and round(r2, 2),
            None,
            r2,
            "paper" if r2 else "",
        )
    pair, euclidean = (sum(each[name] for each in found.values()) for name in ("pair", "euclidean"))
    yield Figure(
        "RF of the t2 + t3 tree, summed",
        "A20 to D20",
        [pair],
        "lower",
        euclidean,
        note="the bar is the Euclidean tree's",
    )


def fresh_seeds(context: Context) -> Iterator[Figure]:
    settings = Settings(tree="B", normal_cells=0, bins=6000, gc_bias=0.1, sex="male")
    made = [simulate(settings, seed) for seed in context.seeds]
    found = [scores(each.counts, [], each.truth, each.tree) for each in made]
    data = "tree B, 20 male cells, 6,000 bins, GC bias, no normal cells"
    for name in ("single", "consensus", "calls"):
        yield Figure(f"median SSE, {name}", data, [each[name] for each in found], "lower")


def a4(context: Context) -> Iterator[Figure]:
    folder = context.data / "line-segments/A4"
    (kept, pooled), truth = (
        single_stage(*read_set(folder), k=5),
        read_wide(folder / "true_copy_number.tsv.gz"),
    )
    fits = fit_pairs(kept, pooled, PairHmmSettings(), Shard())
    theirs = [
        pd.read_csv(folder / f"published/{c}.mean.bed.gz", sep="\t", header=None)[3]
        for c in truth.cells
    ]
    original = profile_scores(truth.with_values(np.array(theirs)), truth)["sse"]
    ours = profile_scores(kept.with_values(consensus(pooled.calls, [fits], "mean")), truth)["sse"]
    yield Figure(
        "median SSE, consensus",
        "A4, k = 5",
        [ours],
        "lower",
        original,
        None,
        original,
        "original, recorded",
    )
    times = {}
    for (a, b), (t1, t2, t3) in zip(fits.pairs, fits.times, strict=True):
        times[kept.cells[a], kept.cells[b]], times[kept.cells[b], kept.cells[a]] = (
            (t1, t2, t3),
            (t1, t3, t2),
        )
    lengths = np.array([times[pair] for pair in sorted(times) if pair[0] < pair[1]])
    note = f"beta {pooled.rates.beta:.2g}, gamma {pooled.rates.gamma:.0f}"
    note += "; the original has 0.008 and 820"
    yield Figure(
        "branch lengths over the original's",
        "A4, k = 5",
        list((lengths / ORIGINAL_ON_A4).ravel()),
        note=note,
    )
    yield Figure(
        "their correlation with the original's",
        "A4, k = 5",
        [np.corrcoef(lengths.ravel(), np.ravel(ORIGINAL_ON_A4))[0, 1]],
    )


def t10(context: Context) -> Iterator[Figure]:
    row, sorting = context.t10(), context.t10_sorting()
    counts = read_matrix(row["path"], "counts")
    kept, pooled = single_stage(
        replace(counts, bins=annotate(counts.bins, Annotations(gc=row["gc"]), row["path"])), []
    )
    calls = shared_calls(kept, pooled, CallSettings())
    ploidy = pd.Series(kept.with_values(calls).ploidy, kept.cells).reindex(sorting.index)
    within = int((abs(ploidy / sorting["ploidy"] - 1) <= 0.15).sum())
    yield Figure(
        "cells within 15% of the flow-sorted ploidy, of 94",
        "T10",
        [within],
        "higher",
        90,
        94,
        89,
        "peer",
        "SeCNV",
    )
    yield Figure(
        "mean absolute error of ploidy",
        "T10",
        [abs(ploidy - sorting["ploidy"]).mean()],
        "lower",
        None,
        None,
        0.07,
        "peer",
        "SeCNV",
    )
    for group in ("H", "AA", "AB"):
        rows = [
            kept.cells.index(cell)
            for cell in sorting.index[sorting["sub"] == group]
            if cell in kept.cells
        ]
        single, shared = (
            np.mean([(v[a] != v[b]).mean() for a in rows for b in rows if a < b])
            for v in (pooled.calls, calls)
        )
        note = "the bar is that of the single-cell calls"
        yield Figure(
            "share of bins where two cells differ",
            f"T10, {group}",
            [shared],
            "lower",
            single,
            note=note,
        )


def speed(context: Context) -> Iterator[Figure]:
    counts, normals = read_set(context.data / "line-segments/B128")
    (kept, pooled), seconds = cpu_time(lambda: single_stage(counts, normals))
    note = "QC and normalisation included"
    each = seconds / len(kept.cells)
    yield Figure(
        "CPU-s a cell, single-cell stage",
        "B128",
        [each],
        "lower",
        0.25,
        0.064,
        127,
        "original, recorded",
        note,
    )
    files = {name: context.scratch / f"B128-{name}.h5" for name in ("kept", "pooled", "fits")}
    save(files["kept"], kept)
    save(files["pooled"], pooled)
    usage = run_script("pair_hmm", *(f"--{name}={path}" for name, path in files.items()))
    each = 1000 * usage.cpu_seconds / len(load(files["fits"], PairFits).pairs)
    yield Figure(
        "CPU-ms a pair, all 8,128",
        "B128",
        [each],
        "lower",
        20,
        6,
        118_000,
        "original, recorded",
        "the whole job",
    )
    yield Figure("MB of that job", "B128", [usage.peak_mb], "lower", 1000)


def measure(context: Context) -> Iterator[Figure]:
    for part in (line_segments, fresh_seeds, a4, t10, speed):
        yield from part(context)
