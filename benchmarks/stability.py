"""Whether the clones of real tumours stay put, and how well the tree explains unseen SNVs."""

from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.harness import Context, Figure, run_workflow
from benchmarks.simple_tree import simple_tree
from karyotree.evaluate.histories import unseen_snv_score
from karyotree.formats.store import load
from karyotree.history.cells import resolved_tree
from karyotree.model.matrix import CellMatrix
from karyotree.model.mutations import Mutations
from karyotree.model.trees import CloneTree
from karyotree.trees.agreement import adjusted_rand_index, shared_cells

CLONES = "store/lineage/clone_tree.h5"
PLACES = ("chrom", "start", "end", "n_bins")
SECOND_SAMPLE = 0.12  # of the cells
SUBSET_CELLS = 300
Row = Mapping[str, object]


def tumours(context: Context) -> list[Row]:
    real = context.data / "real"
    act = {name: real / f"act/{name}_log2_ratio.tsv.gz" for name in ("TN1", "TN3", "TN5", "TN7")}
    return [
        {"sample": "tn1", "kind": "ratios", "path": real / "tn1/ratios.tsv.gz", "genome": "hg38"},
        context.ovarian(),
        *({"sample": f"ACT-{name}", "kind": "ratios", "path": path} for name, path in act.items()),
        {"sample": "sa1035", "kind": "profiles", "path": real / "sa1035/calls.tsv.gz"},
    ]


def _variants_of(row: Row, folder: Path, seed: int) -> list[Row]:
    """The sample, the same without five cells, and its cells as two samples of a patient."""
    table, rng = pd.read_csv(str(row["path"]), sep="\t", dtype=str), np.random.default_rng(seed)
    cells = rng.permutation([name for name in table if name not in PLACES])
    second = int(SECOND_SAMPLE * len(cells))
    rows = [{**row, "sample": "all"}]
    for name, dropped in (("fewer", cells[:5]), ("one", cells[:second]), ("two", cells[second:])):
        if not (path := folder / f"{name}.tsv").exists():
            table.drop(columns=dropped).to_csv(path, sep="\t", index=False)
        rows.append({**row, "sample": name, "path": path, "patient": "both" * (name != "fewer")})
    return rows


def _ari(one: CloneTree, other: CloneTree) -> list[float]:
    return [adjusted_rand_index(*shared_cells(one, other))]


def _stability(context: Context, row: Row) -> Iterator[Figure]:
    name, seed = str(row["sample"]), context.seeds[0]
    (folder := context.scratch / f"stability-{name}").mkdir(parents=True, exist_ok=True)
    rows = _variants_of(row, folder, seed)
    if name == "tn1":
        haplotypes = context.data / "real/tn1/haplotypes.tsv.gz"
        rows.append({**row, "sample": "phased", "haplotypes": haplotypes})
    pd.DataFrame(rows).to_csv(folder / "samples.tsv", sep="\t", index=False)

    def clones(seed: int, *samples: str) -> list[CloneTree]:
        (folder / "config.yaml").write_text(f"samples: samples.tsv\nseed: {seed}\n")
        files = [f"results/{each}/{CLONES}" for each in samples]
        run_workflow(context.checkout, folder, *files)
        return [load(folder / file, CloneTree) for file in files]

    (again,) = clones(seed, "all")
    whole, fewer, both = clones(1, "all", "fewer", "cohort/patients/both")
    note = f"{len(whole.clones)} clones"
    yield Figure("ARI with another seed", name, _ari(whole, again), "higher", 0.95, note=note)
    yield Figure("ARI with five cells less", name, _ari(whole, fewer), "higher", 0.95)
    yield Figure("ARI as two samples", name, _ari(whole, both), "higher", 0.9)
    if name == "tn1":
        yield Figure("ARI with haplotypes", name, _ari(whole, *clones(1, "phased")), "higher", 0.9)


def _unseen_snvs(context: Context) -> Iterator[Figure]:
    source, files = context.data / "real/ov2295-890", ("store/calls.h5", "store/mutations.h5")
    row = context.ovarian() | {"sample": "ov-snvs", "mutations": source / "snvs.vcf.gz"}
    results = context.run(row, *files)[0]
    calls, reads = load(results / files[0], CellMatrix), load(results / files[1], Mutations).reads
    line = pd.read_csv(source / "published_cells.tsv", sep="\t", index_col=0).line

    def scores(calls: CellMatrix, seed: int) -> list[float]:
        """Ours and the simple tree's, beyond that of the tree of the three lines."""
        cells, at = len(calls.cells), np.unique(line[list(calls.cells)], return_inverse=True)[1]
        lines = np.append(cells + at, cells + np.array([4, 3, 3, 4, -1 - cells]))
        trees = resolved_tree(calls, seed=seed).parent, simple_tree(calls).parent, lines
        *found, floor = (unseen_snv_score(parent, calls.cells, reads) for parent in trees)
        return [each - floor for each in found]

    some = [
        np.sort(np.random.default_rng(seed).permutation(len(calls.cells))[:SUBSET_CELLS])
        for seed in context.seeds
    ]
    for data, runs in (
        ("ov2295-890", [scores(calls, context.seeds[0])]),
        (
            f"random sets of {SUBSET_CELLS} of its cells",
            [scores(calls.select_cells(s), 1) for s in some],
        ),
    ):
        ours, simple = np.transpose(runs)
        bar = float(simple.mean())
        yield Figure(
            "Log-likelihood of unseen SNVs",
            data,
            ours,
            "higher",
            bar,
            other=bar,
            source="ours, simpler",
        )


def measure(context: Context) -> Iterator[Figure]:
    for row in tumours(context):
        yield from _stability(context, row)
    yield from _unseen_snvs(context)
