"""The event tree on counts: accuracy on the reference sets and on fresh ones, time, and T10."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from benchmarks.harness import Context, Figure, cpu_time, run_script
from karyotree import api
from karyotree.evaluate.event_trees import compare_cells, compare_events, copy_number_rmse
from karyotree.event_tree.infer import EventTree, from_cell_tree
from karyotree.event_tree.settings import EventTreeSettings
from karyotree.formats.bins.wide import read_wide
from karyotree.formats.results.event_truth import read_event_truth
from karyotree.formats.store import load
from karyotree.model.matrix import CellMatrix
from karyotree.model.trees import CloneTree
from karyotree.simulate.event_tree import Settings, simulate
from karyotree.trees.clades import FIRM

ORIGINAL_SECONDS = 1399
# Name, bar, goal, and the original's figure on events20-cells200.
METRICS = {
    "event_f1": ("F1 of events", 0.9, 1, 0.85),
    "order_f1": ("F1 of ancestor-descendant pairs", 0.8, 0.94, 0.76),
    "attachment_ari": ("ARI of attachments", 0.9, 0.98, 0.64),
    "rmse": ("RMSE of copy numbers", 0.02, 0.005, 0.043),
}
REAL_SIZE = "260 cells, 17,600 bins, 2,044 candidates, 100 events"
TREE = "store/event_tree/clone_tree.h5"


def _infer(counts: CellMatrix, seed: int = 1) -> EventTree:
    called = api.call_copy_numbers(counts, "corrected")
    tree = api.infer_cell_tree(called, seed=seed)
    return from_cell_tree(api.sample_of(called), tree, EventTreeSettings(), seed)


def _scores(found: EventTree, tree: CloneTree, copy_number: CellMatrix) -> dict[str, float]:
    rmse = copy_number_rmse(found.copy_number, copy_number)
    return compare_events(found.tree, tree) | compare_cells(found.tree, tree) | {"rmse": rmse}


def _accuracy(data: str, runs: list[dict[str, float]]) -> Iterator[Figure]:
    for key, (name, bar, goal, original) in METRICS.items():
        other = (original, "original, recorded") if data == "events20-cells200" else (None, "")
        better = "lower" if key == "rmse" else "higher"
        yield Figure(
            f"event tree: {name}", data, [run[key] for run in runs], better, bar, goal, *other
        )


def _reference_sets(context: Context) -> Iterator[Figure]:
    for name in ("events40-cells600", "events20-cells200"):
        folder = context.data / "event-trees" / name
        path = folder / "corrected_counts.csv.gz"
        counts, true = read_wide(path, "corrected").in_content_order(), read_event_truth(folder)
        copy_number = read_wide(folder / "true_copy_number.tsv.gz")
        yield from _accuracy(
            name, [_scores(_infer(counts, s), true, copy_number) for s in context.seeds]
        )
    seconds = cpu_time(lambda: _infer(counts))[1]
    _, whole = context.run({"sample": name, "kind": "corrected", "path": path}, TREE)
    for what, ours, bar in (("inference", seconds, 100), ("whole run", whole.cpu_seconds, 50)):
        yield Figure(
            f"event tree: times less CPU than CONET, {what}",
            name,
            [ORIGINAL_SECONDS / ours],
            "higher",
            bar,
            500 if what == "inference" else None,
            note=f"{ours:.2f} CPU-s, against {ORIGINAL_SECONDS:,} recorded on another machine",
        )


def _fresh(context: Context) -> Iterator[Figure]:
    sets = [simulate(Settings(events=40, cells=600, bins=4000), seed) for seed in context.seeds]
    runs = [_scores(_infer(each.counts), each.tree, each.copy_number) for each in sets]
    yield from _accuracy("simulated: 40 events, 600 cells", runs)
    folder = context.scratch / "real-size-input"
    size = (
        "--cells=260 --bins=17600 --candidates=2044 --events=100 --chromosomes=22 --event-bins=60"
    )
    run_script(
        "simulate_event_tree", *size.split(), f"--seed={context.seeds[0]}", "--folder", folder
    )
    path, scores = folder / "corrected_counts.csv.gz", "store/scores/event_tree.tsv"
    row = {"sample": "real-size", "kind": "corrected", "path": path, "truth": folder}
    results, used = context.run(row, scores)
    rmse = pd.read_csv(results / scores, sep="\t").set_index("metric").value["rmse"]
    yield Figure("event tree: RMSE of copy numbers", REAL_SIZE, [rmse], "lower", 0.05)
    yield Figure("event tree: CPU-s, whole run", REAL_SIZE, [used.cpu_seconds], "lower", 600)
    yield Figure("event tree: peak MB", REAL_SIZE, [used.peak_mb], "lower", 2000)


def _best_subtree_f1(tree: CloneTree, group: np.ndarray) -> float:
    below = tree.attachment == np.arange(len(tree.parent))[:, None]
    for node in range(len(tree.parent) - 1, 0, -1):
        below[tree.parent[node]] |= below[node]
    return float(np.max(2 * (below & group).sum(axis=1) / (below.sum(axis=1) + group.sum())))


def _found_again(tree: CloneTree, other: CloneTree) -> float:
    theirs = {(e.type, e.chrom, e.start, e.end) for e in other.events}
    sure = [e for e in tree.events if e.support >= FIRM]
    return float(np.mean([(e.type, e.chrom, e.start, e.end) in theirs for e in sure]))


def _another_seed(context: Context) -> CloneTree:
    results = context.run(context.t10() | {"sample": "T10-again"}, TREE, seed=2)[0]
    return load(results / TREE, CloneTree)


def _t10(context: Context) -> Iterator[Figure]:
    results, _ = context.run(context.t10(), TREE)
    tree, other = load(results / TREE, CloneTree), _another_seed(context)
    sorting = context.t10_sorting()["sub"].reindex(tree.cells).to_numpy()
    for group in ("H", "AA", "AB"):
        f1 = _best_subtree_f1(tree, sorting == group)
        yield Figure(f"event tree: F1 of the subtree of {group}", "T10", [f1], "higher", 0.95)
    normal = load(results / "store/corrected.h5", CellMatrix).is_normal
    at_root = np.mean(tree.attachment[normal] == 0)
    yield Figure("event tree: normal cells at the root", "T10", [at_root], "higher", 1)
    again = [_found_again(tree, other), _found_again(other, tree)]
    name = "event tree: well-supported events that a second seed finds, with the same ends"
    yield Figure(name, "T10", again, "higher", 0.9)


def measure(context: Context) -> Iterator[Figure]:
    yield from _reference_sets(context)
    yield from _fresh(context)
    yield from _t10(context)
