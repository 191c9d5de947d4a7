"""Doublings and the minimum-event distance on bulk samples, and how the solver scales."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from benchmarks.harness import Context, Figure, cpu_time, run_script
from karyotree.formats.matrices import read_matrix
from karyotree.formats.store import load, save
from karyotree.model.matrix import CellMatrix
from karyotree.model.trees import CloneTree
from karyotree.profiles.minimum_events import minimum_event_distances
from karyotree.simulate.lineage import Settings, simulate

LINEAGE = "store/lineage/clone_tree.h5"


def _profiles(context: Context, name: str) -> CellMatrix:
    matrix = read_matrix(context.data / "real" / name, "profiles").in_content_order()
    matrix = matrix.select_bins(~np.isnan(matrix.values).any(axis=0))
    return replace(matrix, values=matrix.values.astype(np.int16))


def _gundem(context: Context) -> Iterator[Figure]:
    for patient, doubled in (("PTX005", 0), ("PTX011", 1)):
        calls = _profiles(context, f"gundem/{patient}_input_df.tsv")
        path, cells = (
            context.data / f"real/gundem/{patient}_pairwise_distances.tsv",
            list(calls.cells),
        )
        theirs, ours = pd.read_csv(path, sep="\t", index_col=0), minimum_event_distances(calls)
        same = (ours.values == theirs.loc[cells, cells].to_numpy())[np.triu_indices(len(cells), 1)]
        same = np.append(same, ours.from_normal == theirs.loc["diploid", cells])
        yield Figure("MED: pairs equal to MEDICC2's", patient, [same.mean()], "higher", 0.9, 1)
        row = {
            "sample": patient,
            "kind": "profiles",
            "path": path.with_name(f"{patient}_input_df.tsv"),
        }
        tree = load(context.run(row, LINEAGE)[0] / LINEAGE, CloneTree)
        called = sum(event.type == "wgd" for event in tree.events)
        yield Figure("lineage: doublings", patient, [called], other=doubled, source="peer")


def _minimum_events(context: Context) -> Iterator[Figure]:
    calls = _profiles(context, "pan-cancer/L1_cn.tsv.gz")
    seconds = cpu_time(lambda: minimum_event_distances(calls))[1]
    yield Figure("MED: CPU-s for all pairs", f"L1, {len(calls.cells)} cells", [seconds], "lower")


def _scaling(context: Context) -> Iterator[Figure]:
    files = {
        name: context.scratch / f"scaling-{name}.h5"
        for name in ("calls", "variants", "tree", "node-variants")
    }
    flags = [f"--{name}={path}" for name, path in files.items()]
    for clones, variants in (
        (3, 100),
        (7, 100),
        (12, 100),
        (20, 100),
        (7, 1000),
        (7, 10_000),
        (20, 10_000),
    ):
        design = Settings(clones, 120, snvs=variants - 30, svs=30, shape="any")
        true = simulate(design, context.seeds[0])
        save(files["calls"], true.calls)
        save(files["variants"], true.variants)
        used = run_script("lineage", *flags, "--folder", context.scratch)
        solver = pd.read_csv(context.scratch / "solver.tsv", sep="\t", keep_default_na=False).iloc[
            0
        ]
        data, note = (
            f"{clones} clones, {variants:,} variants",
            solver.limit and f"limit: {solver.limit}",
        )
        yield Figure("lineage: CPU-s", data, [used.cpu_seconds], "lower")
        yield Figure("lineage: gap", data, [solver.gap], "lower", note=note)
        yield Figure("lineage: peak MB", data, [used.peak_mb], "lower", 2000)


def measure(context: Context) -> Iterator[Figure]:
    for part in (_gundem, _minimum_events, _scaling):
        yield from part(context)
