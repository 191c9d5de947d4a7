"""Clones, lineages and the minimum-event distance on real data, and how the solver scales."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from benchmarks.harness import Context, Figure, cpu_time, run_script
from karyotree.formats.matrices import read_matrix
from karyotree.formats.store import load, save
from karyotree.formats.variants.vcf_folder import read_vcf_folder
from karyotree.lineage.infer import infer_lineage
from karyotree.lineage.result import describe
from karyotree.lineage.settings import LineageSettings
from karyotree.model.matrix import CellMatrix
from karyotree.model.trees import CloneTree
from karyotree.model.variants import Variants
from karyotree.profiles.minimum_events import minimum_event_distances
from karyotree.simulate.lineage import Settings, simulate
from karyotree.trees.agreement import adjusted_rand_index


def _profiles(context: Context, name: str) -> CellMatrix:
    matrix = read_matrix(context.data / "real" / name, "profiles").in_content_order()
    matrix = matrix.select_bins(~np.isnan(matrix.values).any(axis=0))
    return replace(matrix, values=matrix.values.astype(np.int16))


def _tree(calls: CellMatrix, **settings: int) -> CloneTree:
    found = infer_lineage(calls, Variants.none(len(calls.cells)), LineageSettings(**settings), 1)
    return describe(calls, found).tree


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
        called = sum(event.type == "wgd" for event in _tree(calls).events)
        yield Figure("lineage: doublings", patient, [called], other=doubled, source="peer")


def _example(context: Context) -> Iterator[Figure]:
    calls, variants = read_vcf_folder(context.data / "lineage/example")
    value = infer_lineage(calls, variants, LineageSettings("published", 5), 1).best.objective
    name = "lineage: objective of the published form"
    yield Figure(name, "its example", [value], "lower", 52.857, None, 52.857, "original, recorded")


def _against(name: str, tree: CloneTree, published: pd.Series) -> Figure:
    labels = published.reindex(tree.cells)
    known = labels.notna().to_numpy()
    ari = adjusted_rand_index(tree.attachment[known], labels[known].astype(str))
    note = f"{np.count_nonzero(tree.sizes)} groups of cells against {labels.nunique()}"
    return Figure("lineage: ARI against the published clones", name, [ari], "higher", note=note)


def _tumours(context: Context) -> Iterator[Figure]:
    results, _ = context.run(context.t10(), "store/calls.h5")
    tree, sorting = (
        _tree(load(results / "store/calls.h5", CellMatrix)),
        context.t10_sorting()["sub"],
    )
    yield _against("T10", tree, sorting)
    groups = sorting[sorting.isin(["H", "AA", "AB"])].reindex(tree.cells).to_numpy()
    apart = pd.crosstab(tree.attachment, groups).to_numpy()
    name = "lineage: H, AA and AB cells in a clone of their own kind"
    yield Figure(name, "T10", [apart.max(axis=1).sum() / apart.sum()], "higher", 0.95, 1)
    published = pd.read_csv(context.data / "real/kim-p2/mapping.tsv", sep="\t", index_col=0)
    yield _against("kim-p2", _tree(_profiles(context, "kim-p2/calls.tsv.gz")), published.CLONE)
    for name in ("G1", "K7", "L1"):
        published = pd.read_csv(
            context.data / f"real/pan-cancer/{name}_cells.tsv", sep="\t", index_col=0
        )
        calls = _profiles(context, f"pan-cancer/{name}_cn.tsv.gz")
        yield _against(name, _tree(calls, max_constraints=0), published.cluster)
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
    for part in (_gundem, _example, _tumours, _scaling):
        yield from part(context)
