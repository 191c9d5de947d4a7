"""The copy-number distances: agreement with the original, speed, and the paper's simulation."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.harness import Context, Figure, cpu_time
from karyotree.distance.arborescence import descent, with_normal
from karyotree.distance.cnd import directed_cnd
from karyotree.distance.settings import DistanceSettings
from karyotree.distance.transformations import transformations
from karyotree.distance.wcnd import directed_wcnd
from karyotree.distance.weights import choose_weights
from karyotree.evaluate.arborescence import edge_rate, excess_events
from karyotree.formats.store import load
from karyotree.model.bins import Bins
from karyotree.model.matrix import CellMatrix
from karyotree.profiles.distances import euclidean
from karyotree.simulate.event_lengths import Settings, simulate

ORIGINAL_SECONDS = {"weighted": 0.040, "unweighted": 0.0012}
DECAYS = (10, 5, 1, -1, -5, -10)


def weighted(calls: CellMatrix, settings: DistanceSettings) -> np.ndarray:
    return directed_wcnd(calls, choose_weights(calls.bins, settings), settings).values


def reproduced(path: Path) -> dict[str, int]:
    """How many of the original's distances ours equal."""
    by_class = DistanceSettings(weights="class")
    equal = dict.fromkeys(("cnd", "min_weight", "min_weight_among_shortest"), 0)
    for row in pd.read_csv(path, sep="\t").to_dict("records"):
        values = np.array([row[end].split(",") for end in ("source", "target")]).astype(np.int16)
        calls = CellMatrix(Bins.tile({"1": values.shape[1]}, 1), ("source", "target"), values)
        ours = (
            directed_cnd(calls).values,
            weighted(calls, by_class),
            weighted(calls, replace(by_class, problem="shortest")),
        )
        for name, matrix in zip(equal, ours, strict=True):
            equal[name] += abs(matrix[0, 1] - row[name]) < 1e-5
    return equal


def simulated_scores(decay: float, seed: int) -> dict[str, tuple[float, float]]:
    """The edge rate and the excess of events of each distance's arborescence."""
    made = simulate(Settings(length_decay=decay), seed)
    calls, rooted = made.calls, with_normal(made.calls)
    known = DistanceSettings(weights="length", length_decay=decay, gain_probability=0.6)
    true = {str(v): (str(u), made.events[v]) for v, u in enumerate(made.parent)}
    scores = {}
    for name, matrix in (
        ("Euclidean", euclidean(rooted).values),
        ("unweighted", directed_cnd(rooted).values),
        ("weighted", weighted(rooted, known)),
    ):
        edges = [(u, v) for v, u in enumerate(descent(calls, matrix))]
        settings = known if name == "weighted" else replace(known, problem="shortest")
        found = transformations(calls, edges, choose_weights(calls.bins, settings), settings)
        inferred = {str(v): (str(u), len(found[v])) for u, v in edges}
        scores[name] = edge_rate(inferred, true), excess_events(inferred, true)
    return scores


def _speed(context: Context) -> Iterator[Figure]:
    row = {"kind": "profiles", "path": context.data / "real/pan-cancer/L1_cn.tsv.gz"}
    target = "distances/wcnd.tsv.gz"
    context.run({"sample": "L1-compile", **row}, target)
    results, usage = context.run({"sample": "L1-wcnd", **row}, target)
    calls = load(results / "store/calls.h5", CellMatrix)
    pairs = len(calls.cells) * (len(calls.cells) - 1) // 2
    data = f"L1, {pairs:,} pairs"
    for name, seconds, bar, goal in (
        ("weighted", cpu_time(lambda: weighted(calls, DistanceSettings()))[1], 500, 5000),
        ("unweighted", cpu_time(lambda: directed_cnd(calls))[1], None, None),
    ):
        original = ORIGINAL_SECONDS[name]
        yield Figure(
            f"CPU-ms a pair, {name} distance",
            data,
            [1e3 * seconds / pairs],
            "lower",
            other=1e3 * original,
            source="original, recorded",
        )
        yield Figure(
            f"Speed-up, {name} distance", data, [original * pairs / seconds], "higher", bar, goal
        )
    yield Figure(
        "Speed-up, weighted distance from the file to the table",
        data,
        [ORIGINAL_SECONDS["weighted"] * pairs / usage.cpu_seconds],
        "higher",
        300,
        note="Snakemake, reading and QC included; kernels compiled before",
    )


def measure(context: Context) -> Iterator[Figure]:
    for name, equal in reproduced(context.data / "cn-distance/pairs.tsv").items():
        yield Figure(f"Pairs with the original's {name}", "500 pairs", [equal], "higher", 500)
    yield from _speed(context)
    for decay in DECAYS:
        runs = [[simulated_scores(decay, 10 * s + i) for i in range(10)] for s in context.seeds]
        for name in runs[0][0]:
            means = np.array([[tree[name] for tree in trees] for trees in runs]).mean(axis=1)
            data = f"event lengths, beta {decay}, ten trees a seed"
            yield Figure(f"Edge rate, {name}", data, means[:, 0].tolist(), "higher")
            yield Figure(f"Excess events, {name}", data, means[:, 1].tolist())
