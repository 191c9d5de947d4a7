"""Three ovarian cell lines of one patient on one tree, with their SNVs."""

import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.ndimage import gaussian_filter1d
from scipy.stats import chi2_contingency

from benchmarks.harness import ROOT, Context, Figure, cpu_time, run_script, usage_of
from karyotree.evaluate.mutations import on_right_edge
from karyotree.formats.annotations import Annotations, annotate
from karyotree.formats.matrices import read_matrix
from karyotree.formats.store import load
from karyotree.history.cells import SeenVariants, resolved_tree
from karyotree.history.pooling import Sample
from karyotree.lineage.infer import find_lineage
from karyotree.lineage.settings import LineageSettings
from karyotree.lineage.with_reads import PLACEMENT_COLUMNS, Annotated, with_reads
from karyotree.model.trees import CloneTree, ancestry
from karyotree.model.variants import Variants
from karyotree.simulate.mutations import TRUE_PARENT, simulate_reads
from karyotree.trees.agreement import adjusted_rand_index

LINES = ("SA1090", "SA921", "SA922")


def write_sheet(data: Path, folder: Path, seed: int) -> None:
    """Patient `lines` has the three lines. Each line is also one, in halves of unlike bias."""
    source, gc_file = data / "real/ov2295-890", data / "reference/gc_hg19_500kb.wig"
    counts = pd.read_csv(source / "counts.tsv.gz", sep="\t", index_col=[0, 1, 2])
    bins = annotate(
        read_matrix(source / "counts.tsv.gz", "counts").bins, Annotations(gc=gc_file), source
    )
    places = zip(bins.chromosome, bins.start, strict=True)
    gc = pd.Series(bins.gc, pd.MultiIndex.from_tuples(places)).reindex(counts.index.droplevel(2))
    by_gc, rng = ((gc - gc.mean()) / gc.std()).fillna(0).to_numpy(), np.random.default_rng(seed)
    folder.mkdir(parents=True, exist_ok=True)
    rows = []
    for line in LINES:
        cells = counts.filter(like=line)
        chosen = rng.permutation(cells.shape[1]) % 2 == 0
        waves = gaussian_filter1d(rng.normal(size=len(counts)), 1.5)
        bias = np.exp(0.1 * by_gc + 0.05 * waves / waves.std())
        for name, patient, part in (
            (line, "lines", cells),
            (f"{line}-plain", line, cells.loc[:, chosen]),
            (f"{line}-biased", line, cells.loc[:, ~chosen].mul(bias, axis=0).round().astype(int)),
        ):
            part.to_csv(folder / f"{name}.tsv", sep="\t")
            mutations = source / "snvs.vcf.gz" if patient == "lines" else ""
            rows.append((name, "counts", f"{name}.tsv", gc_file, "hg19", patient, mutations))
    columns = ["sample", "kind", "path", "gc", "genome", "patient", "mutations"]
    pd.DataFrame(rows, columns=columns).to_csv(folder / "samples.tsv", sep="\t", index=False)
    (folder / "config.yaml").write_text("samples: samples.tsv\n")


def _halves(patients: Path) -> Iterator[Figure]:
    tables = [pd.read_csv(patients / line / "fractions.tsv", sep="\t") for line in LINES]
    cells = [table.pivot(index="node", columns="sample", values="cells") for table in tables]
    data = "each ovarian line in random halves, one with a further GC bias and waves"
    alone = [float((each.min(axis=1) == 0).sum()) for each in cells]
    yield Figure("Clones in one half only", data, alone, "lower", 0)
    apart = [float((each / each.sum()).diff(axis=1).abs().sum().sum() / 2) for each in cells]
    note = "0 for equal shares, 1 if no clone is in both. Chance gives about 0.06"
    yield Figure("Share of cells in which the halves differ", data, apart, "lower", note=note)
    chance = [float(chi2_contingency(each).pvalue) for each in cells]
    yield Figure("p of equal shares, by a chi-square test", data, [min(chance)], "higher", 0.01)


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
    yield Figure("CPU-s that the SNVs add", data, [seconds], "lower", 30)
    yield Figure("Peak MB", data, [max(read.peak_mb, placed.peak_mb)], "lower", 1000)


def _placed(cells: int, snvs: int, covered: float, seed: int) -> tuple[float, float, float]:
    """The ARI of clones, the share of placed SNVs on the right edge, and CPU seconds."""
    made = simulate_reads(cells, snvs, covered, seed)

    def lineage() -> Annotated:
        tree = resolved_tree(made.calls, SeenVariants.of_reads(made.mutations), seed=seed)
        given = find_lineage(
            Sample(made.calls), tree, Variants.none(cells), LineageSettings(), seed
        )
        return with_reads(given[0], made.calls, made.mutations)

    found, seconds = cpu_time(lineage)
    table, tree = pd.DataFrame(found.placements, columns=PLACEMENT_COLUMNS), found.lineage.tree
    node = table.node.fillna(-1).to_numpy(int)
    right = on_right_edge(tree, node, TRUE_PARENT, made.clone, made.origin)
    ari = adjusted_rand_index(tree.attachment, made.clone)
    return ari, float(right[table.verdict == "placed"].mean()), seconds


def measure(context: Context) -> Iterator[Figure]:
    folder, source = context.scratch / "patients", context.data / "real/ov2295-890"
    patients = folder / "results/cohort/patients"
    targets = [patients / name / "fractions.tsv" for name in ("lines", *LINES)]
    if not all(target.exists() for target in targets):
        write_sheet(context.data, folder, context.seeds[0])
        command = [sys.executable, "-m", "snakemake", "-s", ROOT / "Snakefile", "--cores", "2"]
        usage_of([*command, *(target.relative_to(folder) for target in targets)], folder)
    yield from _lines(patients / "lines", source)
    yield from _halves(patients)
    yield from _cost(folder / "results", source)
    for covered in (0.02, 0.05, 0.25):
        data = f"500 cells, 5,000 SNVs, a read at {covered:.0%}; only SNVs mark one of the clones"
        ari, right, _ = zip(*(_placed(500, 5000, covered, s) for s in context.seeds), strict=True)
        yield Figure("ARI of clones", data, ari, "higher", note="0.72 without that clone")
        yield Figure("Placed SNVs on the right edge", data, right, "higher", 0.95)
    seconds = _placed(5000, 100_000, 0.02, context.seeds[0])[2]
    yield Figure("CPU-s to place", "100,000 SNVs in 5,000 cells, a read at 2%", [seconds], "lower")
