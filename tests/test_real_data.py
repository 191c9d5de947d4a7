"""From raw counts to calls and trees, on real tumours and on the paper's simulations."""

from dataclasses import replace

import numpy as np
import pytest

from karyotree.cell_tree.recommended import recommended_tree
from karyotree.cell_tree.settings import CellTreeSettings
from karyotree.evaluate.cell_trees import best_clade_f1
from karyotree.formats.annotations import Annotations, annotate
from karyotree.formats.matrices import read_matrix
from karyotree.formats.newick import read_newick
from tests.formats.saving import WAYS, saved
from tests.support import data, read_tsv, snakemake, write_cohort
from tests.tumours import called, fitted

pytestmark = pytest.mark.slow


def t10_rows():
    table = read_tsv(data("real/t10/genome_cov.bed.gz")).dropna(axis=1, how="all")
    return [list(table.columns), *table.to_numpy().tolist()]


def test_t10_agrees_with_flow_sorting_however_its_cells_are_named_and_ordered(tmp_path):
    rng, (header, *rows) = np.random.default_rng(0), t10_rows()
    order = [0, 1, 2, *(3 + rng.permutation(len(header) - 3))]
    shuffled = [
        [
            "seqnames",
            "chromStart",
            "chromEnd",
            *(f"x{header[i][::-1]}" for i in order[3:]),
            "empty well",
        ]
    ]
    for c, s, e, *counts in ([rows[r][i] for i in order] for r in rng.permutation(len(rows))):
        shuffled.append([c[3:], s - 1, e, *counts, 0])
    sample = {"kind": "counts", "gc": data("real/t10/gc_map.tsv.gz")}
    paths = {"a": data("real/t10/genome_cov.bed.gz"), "b": saved(tmp_path, shuffled, "UTF-16")}
    write_cohort(
        tmp_path, [sample | {"sample": name, "path": path} for name, path in paths.items()]
    )
    snakemake(tmp_path, "results/a/cell_tree/tree.nwk", "results/b/cell_tree/tree.nwk")

    sorting = read_tsv(data("real/t10/navin_T10.guide.txt"), index_col="seq.unit.id")
    ploidy = read_tsv(tmp_path / "results/a/copy_number/cells.tsv", index_col="cell")["ploidy"]
    assert (abs(ploidy / sorting["ploidy"] - 1) <= 0.15).sum() >= 90
    tree, other = (read_newick(tmp_path / f"results/{name}/cell_tree/tree.nwk") for name in "ab")
    for group in ("H", "AA", "AB"):
        cells = [cell for cell in sorting.index[sorting["sub"] == group] if cell in tree.cells]
        assert best_clade_f1(tree, cells, sorting.index) >= 0.95
    assert [f"x{cell[::-1]}" for cell in tree.cells] == list(other.cells)
    assert np.array_equal(tree.parent, other.parent)
    a, b = (read_tsv(tmp_path / f"results/{name}/copy_number/calls.tsv.gz") for name in "ab")
    assert np.array_equal(a[list(tree.cells)], b[list(other.cells)])


@pytest.mark.parametrize("way", [*list(WAYS)[1:4], "title and empty rows", "long"])
def test_t10_reads_the_same_however_it_is_saved(tmp_path, way):
    header, *rows = t10_rows()
    if way == "long":
        long = (
            [cell, *row[:3], n] for row in rows for cell, n in zip(header[3:], row[3:], strict=True)
        )
        path = saved(tmp_path, [["cell_id", "chr", "start", "end", "reads"], *long])
    else:
        path = saved(tmp_path, [header, *rows], way)
    a, b = (read_matrix(file, "counts") for file in (path, data("real/t10/genome_cov.bed.gz")))
    assert (
        a.cells == b.cells
        and np.array_equal(a.values, b.values)
        and np.array_equal(a.bins.start, b.bins.start)
    )


def test_the_three_ovarian_lines_separate():
    calls = called(read_matrix(data("real/ov2295/reads.csv.gz"), "counts").in_content_order())
    tree = recommended_tree(calls, CellTreeSettings(), 1)
    for line in ("SA921", "SA922", "SA1090"):
        assert best_clade_f1(tree, [cell for cell in calls.cells if cell.startswith(line)]) > 0.9


@pytest.mark.parametrize("gc", ["reference/gc_hg19_500kb.wig", None])
def test_the_ovarian_primary_is_near_diploid_and_both_relapses_are_doubled(gc):
    path = data("real/ov2295-890/counts.tsv.gz")
    counts = read_matrix(path, "counts").in_content_order()
    bins = annotate(counts.bins, Annotations(gc=gc and data(gc)), path)
    kept, pooled = fitted(replace(counts, bins=bins))
    primary = np.char.startswith(kept.cells, "SA1090")
    assert np.mean((pooled.calls.mean(axis=1) < 2.5) == primary) > 0.97


@pytest.mark.parametrize(
    ("name", "bar"), [("A20", 17.83), ("B20", 14.74), ("C20", 22.20), ("D20", 23.05)]
)
def test_integer_calls_beat_the_papers_best(name, bar):
    folder = data(f"line-segments/{name}")
    calls = called(
        read_matrix(folder / "counts.tsv.gz", "counts"),
        (folder / "normal_cells.txt").read_text().split(),
    )
    truth = read_tsv(folder / "true_copy_number.tsv.gz").iloc[:, 3:]
    assert (
        np.median([np.sum((calls.values[calls.cells.index(c)] - truth[c]) ** 2) for c in truth])
        <= bar
    )
