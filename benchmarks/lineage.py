"""Clones and lineages on simulations: the paper's four experiments, and any shape of tree."""

from collections.abc import Iterator

import pandas as pd

from benchmarks.harness import Context, Figure, run_script
from karyotree.evaluate.lineages import compare_clones, compare_variants
from karyotree.history.cells import SeenVariants, resolved_tree
from karyotree.history.pooling import Sample
from karyotree.lineage.descent import TOLERANCE
from karyotree.lineage.infer import find_lineage
from karyotree.lineage.published import infer_lineage
from karyotree.lineage.settings import LineageSettings
from karyotree.simulate.lineage import Settings, simulate

# 5 clones, 100 cells, 100 SNVs, 100 breakpoints and 2% errors are common to all four.
EXPERIMENTS = {
    "1 to 4: the common setting": Settings(),
    "1: no errors": Settings(snv_error=0, copy_error=0),
    "1: 4% wrong SNVs": Settings(snv_error=0.04, copy_error=0.08),
    "2: 3 clones": Settings(clones=3),
    "2: 7 clones": Settings(clones=7),
    "3: 25 SNVs, 50 breakpoints": Settings(snvs=25, svs=25),
    "3: 50 SNVs, 100 breakpoints": Settings(snvs=50),
    "3: 100 SNVs, 200 breakpoints": Settings(svs=100),
    "4: 20 cells": Settings(cells=20),
    "4: 50 cells": Settings(cells=50),
}


def _scores(design: Settings, seed: int, clones: int | None) -> dict[str, float]:
    true = simulate(design, seed)
    cells = resolved_tree(true.calls, SeenVariants.of_calls(true.variants), seed=seed)
    settings = LineageSettings(clones=clones)
    found = find_lineage(Sample(true.calls), cells, true.variants, settings, seed)[0]
    variants = compare_variants(found.tree, found.variants, true.tree, true.true_variants)
    return compare_clones(found.tree, true.tree) | variants


def _experiments(context: Context) -> Iterator[Figure]:
    for name, design in EXPERIMENTS.items():
        runs = pd.DataFrame([_scores(design, seed, design.clones) for seed in context.seeds])
        for title, key, better, bar in (
            ("ARI", "ari", "higher", 1),
            ("CASet", "caset", "lower", 0),
        ):
            data, values = f"experiment {name}", runs[key].tolist()
            yield Figure(f"lineage: {title}", data, values, better, bar, None, bar, "paper")


def _any_shape(context: Context) -> Iterator[Figure]:
    """Odd seeds have no normal clone, and an unobserved ancestor."""
    for clones, cells in ((5, 120), (7, 120), (12, 120), (30, 300)):
        designs = {
            seed: Settings(
                clones, cells, shape="any", normal_clone=seed % 2 == 0, unobserved=seed % 2
            )
            for seed in context.seeds
        }
        runs = pd.DataFrame([_scores(design, seed, None) for seed, design in designs.items()])
        data = f"{clones} clones on any tree, {cells} cells, number not given"
        yield Figure("lineage: ARI", data, runs.ari.tolist(), "higher", 0.98)
        yield Figure("lineage: parents right", data, runs.parents_right.tolist(), "higher", 1)


def _solver(context: Context) -> Iterator[Figure]:
    """Sc-TUSV-ext's ILP, on binary trees."""
    for clones in (5, 9):
        made = {s: simulate(Settings(clones, 120), s) for s in context.seeds}
        solves = [
            infer_lineage(true.calls, true.variants, clones, LineageSettings(), seed).best
            for seed, true in made.items()
        ]
        data = f"{clones} clones, 120 cells"
        yield Figure("lineage: gap", data, [each.gap for each in solves], "lower")
        improved = [each.objective < each.start - TOLERANCE for each in solves]
        yield Figure(
            "lineage: runs in which the ILP improved its start",
            data,
            [sum(improved)],
            note=f"of {len(solves)}",
        )


def _whole_run(context: Context) -> Iterator[Figure]:
    folder = context.scratch / "twelve-clones-input"
    design = "--clones=12", "--cells=120", "--shape=any", f"--seed={context.seeds[0]}"
    run_script("simulate_lineage", *design, "--folder", folder)
    row = {"sample": "twelve-clones", "kind": "variants", "path": folder / "cells", "truth": folder}
    used = context.run(row)[1]
    yield Figure(
        "lineage: CPU-s, whole run", "12 clones, 120 cells", [used.cpu_seconds], "lower", 180
    )


def measure(context: Context) -> Iterator[Figure]:
    yield from _experiments(context)
    yield from _any_shape(context)
    yield from _solver(context)
    yield from _whole_run(context)
