"""Three ovarian cell lines of one patient on one tree, with their SNVs."""

import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.ndimage import gaussian_filter1d

from benchmarks.harness import ROOT, Context, Figure, cpu_time, run_script, usage_of
from karyotree.evaluate.mutations import on_right_edge
from karyotree.formats.annotations import Annotations, annotate
from karyotree.formats.matrices import read_matrix
from karyotree.formats.store import load
from karyotree.lineage.result import CloneLineage
from karyotree.lineage.with_reads import PLACEMENT_COLUMNS, with_reads
from karyotree.model.trees import CloneTree, ancestry
from karyotree.model.variants import Variants
from karyotree.simulate.mutations import TRUE_PARENT, simulate_reads
from karyotree.trees.agreement import adjusted_rand_index

SPLIT_LINE = "SA922"


def write_sheet(data: Path, folder: Path) -> None:
    """Patient `lines` has the three lines. `halves` has one of them, half of it with more bias."""
    source, gc_file = data / "real/ov2295-890", data / "reference/gc_hg19_500kb.wig"
    counts = pd.read_csv(source / "counts.tsv.gz", sep="\t", index_col=[0, 1, 2])
    parts = {line: counts.filter(like=line) for line in ("SA1090", "SA921", "SA922")}
    rng = np.random.default_rng(1)
    line = parts[SPLIT_LINE]
    chosen = rng.permutation(line.shape[1]) % 2 == 0
    bins = annotate(
        read_matrix(source / "counts.tsv.gz", "counts").bins, Annotations(gc=gc_file), source
    )
    places = zip(bins.chromosome, bins.start, strict=True)
    gc = pd.Series(bins.gc, pd.MultiIndex.from_tuples(places)).reindex(counts.index.droplevel(2))
    waves = gaussian_filter1d(rng.normal(size=len(counts)), 1.5)
    bias = np.exp(
        0.1 * ((gc - gc.mean()) / gc.std()).fillna(0).to_numpy() + 0.05 * waves / waves.std()
    )
    parts["plain"] = line.loc[:, chosen]
    parts["biased"] = line.loc[:, ~chosen].mul(bias, axis=0).round().astype(int)
    folder.mkdir(parents=True, exist_ok=True)
    rows = []
    for name, part in parts.items():
        part.to_csv(folder / f"{name}.tsv", sep="\t")
        whole = name.startswith("SA")
        rows.append(
            {
                "sample": name,
                "kind": "counts",
                "path": f"{name}.tsv",
                "gc": gc_file,
                "genome": "hg19",
            }
            | {"patient": "lines" if whole else "halves"}
            | {"mutations": source / "snvs.vcf.gz" if whole else ""}
        )
    pd.DataFrame(rows).to_csv(folder / "samples.tsv", sep="\t", index=False)
    (folder / "config.yaml").write_text("samples: samples.tsv\n")


def _halves(folder: Path) -> Iterator[Figure]:
    shares = pd.read_csv(folder / "fractions.tsv", sep="\t")
    shares = shares.pivot(index="node", columns="sample", values="fraction")
    data = f"{SPLIT_LINE} split in two, one half with a further GC bias and waves"
    apart = float((shares.plain - shares.biased).abs().sum() / 2)
    note = "0 for equal shares, 1 if no clone is in both"
    yield Figure("Share of cells in which the halves differ", data, [apart], "lower", note=note)
    alone = float(((shares.min(axis=1) == 0) & (shares.max(axis=1) > 0)).sum())
    yield Figure("Clones in one half only", data, [alone], "lower", 0)


def _lines(folder: Path, source: Path) -> Iterator[Figure]:
    data = "ov2295-890 as three samples, with 14,068 SNVs"
    tree = load(folder / "store/lineage/clone_tree.h5", CloneTree)
    cells = pd.read_csv(source / "published_cells.tsv", sep="\t", index_col=0)
    ours = cells.loc[list(tree.cells)]
    ari = adjusted_rand_index(tree.attachment, pd.factorize(ours.clone)[0])
    yield Figure("ARI against the authors' clones", data, [ari], "higher", 0.7)
    at_node = pd.crosstab(tree.attachment, ours.line.to_numpy())
    at_node = at_node.reindex(range(len(tree.parent)), fill_value=0)
    below = (ancestry(tree.parent) @ at_node.to_numpy()) / at_node.sum().to_numpy()
    sisters = ((below > 0.95) == (at_node.columns != "SA1090")).all(axis=1) & (below[:, 0] < 0.05)
    yield Figure("SA921 and SA922 are sisters", data, [float(sisters.any())], "higher", 1)
    theirs = pd.read_csv(source / "published_snvs.tsv.gz", sep="\t").query("not lost")
    placed = pd.read_csv(folder / "lineage/mutations.tsv.gz", sep="\t")
    placed = theirs.merge(placed.assign(pos=placed.position + 1), "left", ["chrom", "pos"])
    lines_of = pd.crosstab(cells.clone, cells.line)[at_node.columns]
    expected = placed[lines_of.index].to_numpy() @ lines_of.to_numpy() > 0
    found = (below > 0.02)[placed.node.fillna(0).astype(int)] & placed.node.notna().to_numpy()[
        :, None
    ]
    same = float((found == expected).all(axis=1).mean())
    yield Figure("SNVs in the authors' cell lines", data, [same], "higher", 0.97)


def _cost(results: Path, source: Path) -> Iterator[Figure]:
    patient, scratch = results / "cohort/patients/lines", results.parent / "cost"
    read = run_script(
        "read_mutations",
        *("--mutations", source / "snvs.vcf.gz", "--cells", patient / "qc/cells.tsv"),
        *("--stored", stored := scratch / "mutations.h5"),
    )
    flags = (
        *("--calls", patient / "store/calls.h5", "--folder", scratch),
        *("--history", patient / "store/event_tree/history.h5"),
        *("--tree", scratch / "tree.h5", "--node-variants", scratch / "variants.h5"),
    )
    without, placed = (
        run_script("lineage", *flags),
        run_script("lineage", *flags, "--mutations", stored),
    )
    seconds, data = (
        read.cpu_seconds + placed.cpu_seconds - without.cpu_seconds,
        "14,068 SNVs, 890 cells",
    )
    yield Figure("CPU-s to read and place the SNVs", data, [seconds], "lower", 30)
    yield Figure("Peak MB", data, [max(read.peak_mb, placed.peak_mb)], "lower", 1000)


def _placed(cells: int, snvs: int, covered: float, seed: int) -> tuple[float, float, float]:
    """The ARI of clones, the share of placed SNVs on the right edge, and CPU seconds."""
    made = simulate_reads(cells, snvs, covered, seed)
    given = CloneLineage(made.tree, made.profiles, Variants.none(len(made.tree.parent)))
    found, seconds = cpu_time(lambda: with_reads(given, made.calls, made.mutations))
    table, tree = pd.DataFrame(found.placements, columns=PLACEMENT_COLUMNS), found.lineage.tree
    node = table.node.fillna(-1).to_numpy(int)
    right = on_right_edge(tree, node, TRUE_PARENT, made.clone, made.origin)
    ari = adjusted_rand_index(tree.attachment, made.clone)
    return ari, float(right[table.verdict == "placed"].mean()), seconds


def measure(context: Context) -> Iterator[Figure]:
    folder, source = context.scratch / "patients", context.data / "real/ov2295-890"
    patients = folder / "results/cohort/patients"
    targets = [patients / name / "fractions.tsv" for name in ("lines", "halves")]
    if not all(target.exists() for target in targets):
        write_sheet(context.data, folder)
        command = [sys.executable, "-m", "snakemake", "-s", ROOT / "Snakefile", "--cores", "2"]
        usage_of([*command, *(target.relative_to(folder) for target in targets)], folder)
    yield from _lines(patients / "lines", source)
    yield from _halves(patients / "halves")
    yield from _cost(folder / "results", source)
    for covered in (0.02, 0.05, 0.25):
        data = f"500 cells, 5,000 SNVs, a read at {covered:.0%}; only SNVs mark one of the clones"
        ari, right, _ = zip(*(_placed(500, 5000, covered, s) for s in context.seeds), strict=True)
        yield Figure("ARI of clones", data, ari, "higher", note="0.72 without that clone")
        yield Figure("Placed SNVs on the right edge", data, right, "higher", 0.95)
    seconds = _placed(5000, 100_000, 0.02, context.seeds[0])[2]
    yield Figure("CPU-s to place", "100,000 SNVs in 5,000 cells, a read at 2%", [seconds], "lower")
