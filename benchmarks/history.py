"""Default runs on real tumours, on their reads split in two, and on planted clones."""

from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.haplotypes import baseline, call, hidden_clones
from benchmarks.harness import Context, Figure
from benchmarks.planted import halves, plant, real_noise, sequence
from karyotree.evaluate.cell_trees import best_clade_f1
from karyotree.evaluate.event_trees import found_again
from karyotree.formats.bins.wide import write_wide
from karyotree.formats.matrices import read_matrix
from karyotree.formats.store import load
from karyotree.history.cells import resolved_tree
from karyotree.history.pooling import Sample
from karyotree.lineage.infer import find_lineage
from karyotree.lineage.settings import LineageSettings
from karyotree.model.matrix import CellMatrix
from karyotree.model.trees import CellTree, CloneTree, ancestry
from karyotree.model.variants import Variants
from karyotree.simulate.haplotypes import haplotype_reads
from karyotree.trees.agreement import adjusted_rand_index

EVENTS, CLONES = (f"store/{method}/clone_tree.h5" for method in ("event_tree", "lineage"))
CELLS = "store/cell_tree.h5"
TWO_BINS = 1_000_000
PLANTED = {
    "8 clones, 20 reads a bin": (20, {"clones": 8, "cells": 200, "normal_cells": 30}),
    "5 doubled clones, no normal cells, 60 reads a bin": (
        60,
        {"clones": 5, "cells": 150, "doubled": True},
    ),
    "one clone, 60 reads a bin": (60, {"clones": 1, "cells": 100, "normal_cells": 20}),
}


def _trees(
    context: Context, row: Mapping[str, object], *more: str
) -> tuple[Path, CloneTree, CloneTree]:
    results = context.run(row, CLONES, EVENTS, *more)[0]
    return results, load(results / EVENTS, CloneTree), load(results / CLONES, CloneTree)


def _ari(tree: CloneTree, labels: pd.Series) -> float:
    labels = labels.reindex(tree.cells)
    return adjusted_rand_index(tree.attachment[labels.notna()], labels.dropna().astype(str))


def _agreement(name: str, events: CloneTree, clones: CloneTree, tree: CellTree) -> Iterator[Figure]:
    cells = np.array(events.cells)
    groups = {
        "Clones": [clones.attachment == node for node in np.unique(clones.attachment) if node],
        "Event-tree nodes of 3 cells or more": [
            below for below in ancestry(events.parent)[1:, events.attachment] if below.sum() > 2
        ],
    }
    for what, members in groups.items():
        share = np.mean([best_clade_f1(tree, cells[each]) >= 0.9 for each in members])
        yield Figure(f"{what} that are clades of the cell tree", name, [share], "higher", 0.9)
    known = {(e.type, e.chrom, e.start, e.end) for e in events.events}
    share = np.mean([(e.type, e.chrom, e.start, e.end) in known for e in clones.events])
    yield Figure("Lineage events that the event tree has", name, [share], "higher", 0.9)


def _published_clones(context: Context) -> Iterator[Figure]:
    real = context.data / "real"

    def column(file: str, name: str) -> pd.Series:
        return pd.read_csv(real / file, sep="\t", index_col=0)[name]

    ovarian = column("ov2295-890/published_cells.tsv", "clone")
    without_gc = {key: value for key, value in context.ovarian().items() if key != "gc"}
    samples = [
        (context.t10(), context.t10_sorting()["sub"], None),
        (context.ovarian(), ovarian, 0.7),
        (without_gc | {"sample": "ov2295-890 without GC"}, ovarian, 0.7),
    ]
    for name, bar in (("L1", 0.6), ("G1", 0.8), ("K7", 0.9)):
        row = {"sample": name, "kind": "profiles", "path": real / f"pan-cancer/{name}_cn.tsv.gz"}
        samples.append((row, column(f"pan-cancer/{name}_cells.tsv", "cluster"), bar))
    row = {"sample": "kim-p2", "kind": "profiles", "path": real / "kim-p2/calls.tsv.gz"}
    samples.append((row, column("kim-p2/mapping.tsv", "CLONE"), None))
    for row, labels, bar in samples:
        name, (results, events, clones) = str(row["sample"]), _trees(context, row, CELLS)
        note = f"{np.count_nonzero(clones.sizes)} groups of cells against {labels.nunique()}"
        ari = _ari(clones, labels)
        yield Figure("ARI against the authors' clones", name, [ari], "higher", bar, 0.9, note=note)
        if name in ("T10", "ov2295-890"):
            tree = load(results / CELLS, CellTree)
            yield from _agreement(name, events, clones, tree)
        if name == "ov2295-890":
            f1 = [
                best_clade_f1(tree, each.index, labels.index) for _, each in labels.groupby(labels)
            ]
            yield Figure(
                "Mean clade F1 of the authors' clones", name, [np.mean(f1)], "higher", 0.89
            )


def _written(context: Context, name: str, counts: CellMatrix, gc: object) -> dict[str, object]:
    path = context.scratch / f"{name}.tsv.gz"
    if not path.exists():
        write_wide(path, counts, decimals=0)
    return {"sample": name, "kind": "counts", "path": path, "gc": gc}


def _replicates(context: Context) -> Iterator[Figure]:
    folder = context.data / "real/peo1"
    peo1 = {
        "sample": "PEO1",
        "path": folder / "PEO1_counts.tsv.gz",
        "gc": folder / "PEO1_bins.tsv.gz",
    }
    for row in (context.t10(), peo1):
        counts, scores = read_matrix(Path(str(row["path"])), "counts"), []
        for seed in context.seeds:
            (results, *one), (_, *other) = (
                _trees(context, _written(context, f"{row['sample']}-{seed}{side}", half, row["gc"]))
                for side, half in zip("ab", halves(counts, seed), strict=True)
            )
            tumour = ~load(results / "store/calls.h5", CellMatrix).is_normal
            ari = _ari(other[1], pd.Series(one[1].attachment, one[1].cells)[tumour])
            both = found_again(one[0], other[0], TWO_BINS), found_again(other[0], one[0], TWO_BINS)
            support, again = np.concatenate(both).T
            sure = support >= 0.9
            scores.append((ari, again.mean(), sure.mean(), again[sure].mean()))
        names = {
            "ARI of the tumour cells' clones": 0.9,
            "Events in 3 cells or more that are found again": 0.75,
            "Those with a support of 0.9 or more": 0.5,
            "Of those, found again": 0.9,
        }
        for (name, bar), values in zip(names.items(), np.transpose(scores), strict=True):
            yield Figure(name, f"{row['sample']}, reads split in two", values, "higher", bar)


def _planted(context: Context) -> Iterator[Figure]:
    noise = real_noise(context.data)
    bins = noise.bins
    for number, (name, (reads, design)) in enumerate(PLANTED.items()):
        aris, shares = [], []
        for seed in context.seeds:
            true = plant(bins, seed=seed, **design)
            counts = sequence(true.copies, noise, reads, seed)
            row = _written(context, f"planted-{number}-{seed}", counts, context.t10()["gc"])
            clones = _trees(context, row)[2]
            aris.append(_ari(clones, pd.Series(true.clone, counts.cells)))
            found = [
                any(
                    e.chrom == bins.chromosome[first]
                    and (e.change or 0) * change > 0
                    and max(abs(e.start - bins.start[first]), abs(e.end - bins.end[end - 1]))
                    <= TWO_BINS
                    for e in clones.events
                )
                for clone, first, end, change in true.events
                if clone > 1
            ]
            shares += [np.mean(found)] if found else []
        yield Figure("ARI of clones", f"planted: {name}", aris, "higher", 0.95)
        if shares:
            yield Figure(
                "Events below the founder found", f"planted: {name}", shares, "higher", 0.8, 0.95
            )


def _hidden(context: Context) -> Iterator[Figure]:
    noise, scores = real_noise(context.data), []
    for seed in range(context.seeds[0], context.seeds[0] + 10):
        truth, alleles = hidden_clones(noise.bins, 400, seed)
        counts, rng = sequence(truth.copies, noise, 100, seed), np.random.default_rng(seed)
        calls = call(*baseline(counts), haplotype_reads(counts, alleles, 0.05, rng)).calls
        cells, none = resolved_tree(calls, seed=seed), Variants.none(len(calls.cells))
        tree = find_lineage(Sample(calls), cells, none, LineageSettings(), seed)[0].tree
        true = pd.Series(truth.clone, counts.cells)[list(tree.cells)]
        scores.append(adjusted_rand_index(true, tree.attachment))
    data = "ten samples of 400 planted cells, with clones that only haplotypes show"
    yield Figure("ARI of clones, in the worst sample", data, [min(scores)], "higher", 0.95)


def measure(context: Context) -> Iterator[Figure]:
    for part in (_published_clones, _replicates, _planted, _hidden):
        yield from part(context)
