"""Panel trees: the paper's simulations, its leukaemia samples, and speed."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.harness import Context, Figure, cpu_time, run_script
from karyotree.evaluate.panel_trees import LabelledTree, copy_number_errors, error_rates
from karyotree.formats.panel.layouts import read_panel
from karyotree.model.panel import Panel
from karyotree.model.shards import Shard
from karyotree.panel_tree.annealing import Search, first_tree, random_for
from karyotree.panel_tree.chains import Outcome, combine, run_chains
from karyotree.panel_tree.result import events_of
from karyotree.panel_tree.selection import judge_cells
from karyotree.panel_tree.settings import PanelTreeSettings
from karyotree.simulate.panel import Settings, simulate

DEFAULT = PanelTreeSettings()
# CPU seconds of one of the original's four chains, which has two phases of 5,000 steps.
ORIGINAL = {"59": 98, "99": 222, "101": 327, "107": 150}
RATES = {
    "false_positive_rate": (0.01, 0.01, 0.01),
    "false_negative_rate": (0.15, 0.05, 0.23),
    "false_negative_rate_supported": (None, None, 0.10),
    "false_negative_rate_unsupported": (0.40, 0.15, 0.73),
}


def infer(
    panel: Panel, settings: PanelTreeSettings, weights: dict[str, float] | None = None
) -> Outcome:
    search = Search(panel, settings, weights)
    return combine(search, [run_chains(search, 1, Shard())], 1)


def event_tree(outcome: Outcome) -> LabelledTree:
    found = outcome.fit.genotypes
    return LabelledTree(found.tree.parent, events_of(outcome.search.panel, found, {}))


def simulated(settings: Settings, seed: int, chains: int) -> tuple[LabelledTree, LabelledTree]:
    made = simulate(settings, seed)
    true = LabelledTree(made.genotypes.tree.parent, events_of(made.panel, made.genotypes, {}))
    return event_tree(infer(made.panel, replace(DEFAULT, chains=chains))), true


def leukaemia(folder: Path, name: str) -> Panel:
    found = read_panel(
        folder / f"{name}_variants.csv.gz", folder / f"{name}_regions.csv.gz", name, DEFAULT
    )
    sex = pd.read_csv(folder / "sex.tsv", sep="\t", index_col=0).sex[name]
    kept = np.equal(judge_cells(found.panel, found.counted)[1], "")
    return replace(found.panel, sex=sex).select_cells(kept).in_content_order()


def _speed(context: Context) -> Iterator[Figure]:
    folder = context.data / "real/aml"
    for number, seconds in [("59", 0), *ORIGINAL.items()]:  # the first run compiles
        name, out = f"AML-{number}-001", context.scratch / f"panel{number}"
        sex = pd.read_csv(folder / "sex.tsv", sep="\t", index_col=0).sex[name]
        reading = {
            "path": folder / f"{name}_variants.csv.gz",
            "regions": folder / f"{name}_regions.csv.gz",
            "sex": sex,
            "panel": out / "panel.h5",
            "cells": out / "cells.tsv",
            "variants": out / "variants.tsv",
        }
        searching = {"panels": out / "panel.h5", "tree": out / "tree.h5", "folder": out}
        used = [
            run_script(script, *(f"--{flag}={value}" for flag, value in flags.items()))
            for script, flags in (("read_panel", reading), ("panel_tree", searching))
        ]
        if not seconds:
            continue
        total = sum(each.cpu_seconds for each in used)
        yield Figure(
            "CPU-s from the files to the tree",
            name,
            [total],
            "lower",
            other=4 * seconds,
            source="original, recorded",
        )
        yield Figure("Speed-up", name, [4 * seconds / total], "higher", 50, 200)
        yield Figure("Peak MB", name, [max(each.peak_mb for each in used)], "lower", 1000)
        search, random = Search(leukaemia(folder, name), DEFAULT), random_for(1, 0)
        fit = search.anneal(
            search.fit(first_tree(search.panel, search.layout, random)), random, 1000
        )
        search.calibrated(fit.genotypes.tree)
        step = cpu_time(lambda: search.anneal(search.fit(fit.genotypes.tree), random, 1000))[1]  # noqa: B023
        yield Figure(
            "CPU-ms a step",
            name,
            [step],
            "lower",
            other=seconds / 10,
            source="original, recorded",
            note="ours in the second phase",
        )


def measure(context: Context) -> Iterator[Figure]:
    yield from _speed(context)
    for data, settings, trees in (
        ("Table 2 setting", Settings(), 40),
        ("the same with correlated depths", Settings(correlation=0.5), 8),
    ):
        runs = [
            simulated(settings, 1000 * seed + i, 2) for seed in context.seeds for i in range(trees)
        ]
        counts = sum((copy_number_errors(*run) for run in runs), Counter[str]())
        note = f"{len(runs)} trees, two chains, {counts['called']} calls"
        for name, rate in error_rates(counts):
            bar, goal, paper = RATES[name] if not settings.correlation else (None, None, None)
            title = name.replace("_", " ").capitalize()
            yield Figure(
                title, data, [rate], "lower", bar, goal, paper, "paper" if paper else "", note
            )
