"""The recommended cell tree against the trees of single distances."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from benchmarks.harness import Context, Figure, cpu_time
from karyotree.cell_tree.recommended import recommended_tree
from karyotree.cell_tree.settings import CellTreeSettings
from karyotree.evaluate.cell_trees import best_clade_f1, robinson_foulds
from karyotree.formats.newick import read_newick
from karyotree.formats.store import load
from karyotree.model.matrix import CellMatrix
from karyotree.model.trees import CellTree
from karyotree.profiles.distances import SIMPLE
from karyotree.simulate.cell_divisions import Settings, simulate
from karyotree.trees.balanced import minimum_evolution
from karyotree.trees.joining import distance_tree, join_neighbours

DEFAULT = CellTreeSettings()
SIMULATED = {
    "no noise": Settings(cells=100),
    "noisy": Settings(cells=100, boundary_error=2, count_error=0.1),
    "noisy, long events": Settings(
        cells=100, boundary_error=2, count_error=0.1, event_bins=40, whole_share=0.2
    ),
}


def _calls(context: Context, row: Mapping[str, object]) -> CellMatrix:
    return load(context.run(row, "store/calls.h5")[0] / "store/calls.h5", CellMatrix)


def _best_simple(calls: CellMatrix, truth: CellTree) -> float:
    matrices = [distance(calls) for distance in SIMPLE.values()]
    return min(
        robinson_foulds(distance_tree(matrix, build), truth)[1]
        for matrix in matrices
        for build in (join_neighbours, minimum_evolution)
    )


def _simulations(context: Context) -> Iterator[Figure]:
    for name, bar, goal in (("clean250", 0.093, 0.06), ("noisy250", 0.25, 0.17)):
        folder = context.data / "cell-trees" / name
        calls = _calls(
            context, {"sample": name, "kind": "profiles", "path": folder / "profiles.tsv.gz"}
        )
        truth = read_newick(folder / "true_tree.nwk")
        trees = [recommended_tree(calls, DEFAULT, seed) for seed in context.seeds[:3]]
        scores = [robinson_foulds(tree, truth)[1] for tree in trees]
        simple = _best_simple(calls, truth)
        note = "against the best of eight simple methods"
        yield Figure(
            "Normalised RF", name, scores, "lower", bar, goal, simple, "ours, simpler", note
        )
        resolved = recommended_tree(calls, replace(DEFAULT, min_support=0), context.seeds[0])
        yield Figure(
            "Normalised RF, min_support 0", name, [robinson_foulds(resolved, truth)[1]], "lower"
        )
    for name, settings in SIMULATED.items():
        runs = [
            (calls.in_content_order(), truth)
            for calls, truth in (simulate(settings, s) for s in context.seeds)
        ]
        scores = [
            robinson_foulds(recommended_tree(calls, DEFAULT, 1), truth)[1] for calls, truth in runs
        ]
        simple = float(np.mean([_best_simple(*run) for run in runs]))
        yield Figure(
            "Normalised RF",
            f"100 dividing cells, {name}",
            scores,
            "lower",
            None,
            None,
            simple,
            "ours, simpler",
            note,
        )


def _line_segments(context: Context) -> Iterator[Figure]:
    names = ("tree", *SIMPLE, "cnd", "wcnd", "pair_hmm")
    scores: dict[str, list[float]] = {name: [] for name in names}
    for sample in ("A20", "B20", "C20", "D20", "B128"):
        results, _ = context.run(
            context.line_segments(sample), *(f"cell_tree/{n}.nwk" for n in names)
        )
        truth = read_newick(context.data / "line-segments" / sample / "true_tree.nwk")
        for name in names:
            scores[name].append(
                robinson_foulds(read_newick(results / f"cell_tree/{name}.nwk"), truth)[1]
            )
    ours = sum(scores.pop("tree"))
    data, best = "line-segments from counts, five sets", min(map(sum, scores.values()))
    note = ", ".join(f"{name} {sum(each):.2f}" for name, each in scores.items())
    yield Figure("Summed normalised RF", data, [ours], "lower", round(best, 3), note=note)


def _real(context: Context) -> Iterator[Figure]:
    folder = context.data / "real/pan-cancer"
    for name in ("L1", "G1", "K7"):
        calls = _calls(
            context, {"sample": name, "kind": "profiles", "path": folder / f"{name}_cn.tsv.gz"}
        )
        clone = pd.read_csv(folder / f"{name}_cells.tsv", sep="\t", index_col=0).cluster
        ours, euclidean = (
            float(
                np.nanmean([best_clade_f1(tree, cells.index) for _, cells in clone.groupby(clone)])
            )
            for tree in (
                recommended_tree(calls, DEFAULT, 1),
                distance_tree(SIMPLE["euclidean"](calls)),
            )
        )
        yield Figure(
            "Mean clade F1 of the authors' subclones",
            name,
            [ours],
            "higher",
            round(euclidean, 3),
            note="the bar is the Euclidean tree",
        )
    tree, sorting = (
        recommended_tree(_calls(context, context.t10()), DEFAULT, 1),
        context.t10_sorting(),
    )
    for name in ("H", "AA", "AB"):
        found = best_clade_f1(tree, sorting.index[sorting["sub"] == name], sorting.index)
        yield Figure(f"Clade F1 of {name}", "T10", [found], "higher", 0.95)


def measure(context: Context) -> Iterator[Figure]:
    yield from _simulations(context)
    yield from _real(context)
    yield from _line_segments(context)
    calls, truth = simulate(replace(SIMULATED["noisy"], cells=600), context.seeds[0])
    tree, seconds = cpu_time(lambda: recommended_tree(calls.in_content_order(), DEFAULT, 1))
    yield Figure(
        "Normalised RF", "600 dividing cells, noisy", [robinson_foulds(tree, truth)[1]], "lower"
    )
    yield Figure("CPU-s", "600 dividing cells, noisy", [seconds], "lower")
