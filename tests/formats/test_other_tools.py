"""Tables as other tools write them, and as we write them for other tools."""

import gzip
import shutil
import subprocess
import zipfile
from unicodedata import normalize

import anndata
import numpy as np
import pandas as pd
import pytest
import scipy.io
import scipy.sparse

from karyotree.cli.init import draft_sheet
from karyotree.formats import limits
from karyotree.formats.annotations import Annotations, annotate
from karyotree.formats.matrices import read_matrix
from karyotree.formats.results.exports import write_h5ad, write_medicc2, write_seg
from karyotree.formats.text.cell_names import read_cell_names
from karyotree.model.bins import Bins
from karyotree.model.errors import InputError
from karyotree.model.matrix import CellMatrix
from karyotree.workflow.samples import read_sheet
from tests.formats.saving import as_rds, as_xlsx, saved
from tests.support import data

STEP = 10_000_000
BINS = Bins.tile({"chr1": 9 * STEP, "chr22": 3 * STEP, "chrX": 7 * STEP, "chrY": 2 * STEP}, STEP)
PLACES = list(zip(BINS.chromosome, BINS.start.tolist(), BINS.end.tolist(), strict=True))
CELLS = ("cell_1", "007", "A-1")


def calls(seed):
    rng = np.random.default_rng(seed)
    runs = np.cumsum(rng.random((3, len(BINS))) < 0.4, axis=1)
    alleles = rng.integers(0, 4, (3, len(BINS) + 1, 2))[np.arange(3)[:, None], runs]
    return CellMatrix(BINS, CELLS, alleles.sum(axis=2), alleles)


def segments(matrix):
    for cell, row in zip(matrix.cells, matrix.values.tolist(), strict=True):
        first = np.flatnonzero(BINS.first | np.append(True, np.diff(row) != 0))
        for a, b in zip(first, [*first[1:], len(BINS)], strict=True):
            yield cell, *PLACES[a][:2], PLACES[b - 1][2], row[a]


def by_bin(matrix, head, place):
    rows = zip(PLACES, matrix.values.T.tolist(), strict=True)
    return [[*head, *CELLS], *([*place(*at), *row] for at, row in rows)]


def tracks(matrix):
    rows, last = [], None
    for cell, chrom, start, end, copies in segments(matrix):
        rows += [[f'track name="CNV state for {cell}" itemRgb=On']] * (cell != last)
        rows.append([chrom, start, end, f"{copies}-somy", 0, ".", start, end, "0,238,118"])
        last = cell
    return rows


TABLES = {
    "regions as row names": lambda m: by_bin(m, [], lambda c, s, e: [f"{c}:{s + 1}-{e}"]),
    "regions under a heading": lambda m: by_bin(m, ["bin"], lambda c, s, e: [f"{c}-{s}-{e}"]),
    "cells in rows": lambda m: [
        *zip(*by_bin(m, [""], lambda c, s, e: [f"{c}_{s}_{e}"]), strict=True)
    ],
    "23 and 24": lambda m: by_bin(
        m, ["chr", "start", "end"], lambda c, s, e: [{"X": 23, "Y": 24}.get(c[3:], c[3:]), s, e]
    ),
    "a column of text": lambda m: by_bin(
        m, ["chr", "start", "end", "gene"], lambda c, s, e: [c, s, e, "TP53" * (s > 0)]
    ),
    "own segments": lambda m: [["id", "chromosome", "start", "end", "cn"], *segments(m)],
    "browser tracks": tracks,
}


def assert_same(found, expected, alleles=False):
    """At every position, whatever the bins."""
    rows, at = [found.cells.index(c) for c in expected.cells], found.bins.match(expected.bins)
    assert len(found.cells) == len(rows) and found.bins.width.sum() == expected.bins.width.sum()
    assert (at >= 0).all() and np.array_equal(found.values[rows][:, at], expected.values)
    assert not alleles or np.array_equal(found.alleles[rows][:, at], expected.alleles)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("way", ["plain", "semicolons, mark and CRLF", "commas, all quoted"])
@pytest.mark.parametrize("layout", TABLES)
def test_each_layout_gives_the_calls(tmp_path, layout, way, seed):
    rows = TABLES[layout](matrix := calls(seed))
    found = read_matrix(saved(tmp_path, rows, way), "profiles")
    assert_same(found, matrix)
    assert np.array_equal(found.bins.start, BINS.start)
    assert [row["kind"] for row in draft_sheet(tmp_path)] == ["profiles"]


@pytest.mark.parametrize("seed", range(3))
def test_what_is_written_for_other_programs_reads_back(tmp_path, seed):
    matrix = calls(seed)
    write_seg(tmp_path / "seg", matrix)
    write_medicc2(tmp_path / "medicc2", matrix)
    write_h5ad(tmp_path / "h5ad", matrix, {}, {}, "")
    for name in ("seg", "medicc2", "h5ad"):
        assert_same(read_matrix(tmp_path / name, "profiles"), matrix, alleles=name != "seg")


def test_a_faulty_first_region_or_a_row_of_totals_is_named(tmp_path):
    rows = [["a", "b"], ["chr1:1-x", 2, 3], ["chr1:11-20", 2, 1]]
    with pytest.raises(InputError, match='line 3: found "chr1:1-x"'):
        read_matrix(saved(tmp_path, [["A title"], *rows]), "profiles")
    rows = [["", "1:1-10", "1:11-20", "clone"], ["a", 2, 3, "A"], ["Total", 2, 3, ""]]
    assert read_matrix(saved(tmp_path, rows[:2]), "profiles").values.tolist() == [[2, 3]]
    with pytest.raises(InputError, match='line 3, its name: found "Total"'):
        read_matrix(saved(tmp_path, rows), "profiles")


def test_segments_off_any_grid_are_cut_at_all_ends_and_gaps_stay_missing(tmp_path):
    rows = [["cell", "chr", "start", "end", "cn"], ["a", 1, 1, 30, 2], ["b", 1, 1, 7, 3]]
    found = read_matrix(saved(tmp_path, [*rows, ["b", 1, 8, 20, 4]]), "profiles")
    assert found.bins.end.tolist() == [7, 20, 30]
    assert np.array_equal(found.values, [[2, 2, 2], [3, 4, np.nan]], equal_nan=True)
    with pytest.raises(InputError, match=r"line 4 .* segment of b overlaps that of line 3"):
        read_matrix(saved(tmp_path, [*rows, ["b", 1, 3, 20, 4]]), "profiles")


def test_copykits_own_segments():
    found = read_matrix(data("real/mm1s/copykit_segments.tsv.gz"), "profiles")
    at = found.bins.locate("1", np.array([50_000_000, 100_000_000, 200_000_000]))
    assert found.values[found.cells.index("P33410_1001"), at].tolist() == [2, 1, 3]


def test_23_is_x_only_where_the_genome_or_its_length_shows_it(tmp_path):
    path = saved(tmp_path, [["chr", "start", "end", "a"], [22, 0, 50, 2], [23, 0, 45, 2]])
    bins = read_matrix(path, "profiles").bins
    assert bins.chromosomes == annotate(bins, Annotations("danRer11"), path).chromosomes
    assert annotate(bins, Annotations("hg38"), path).chromosomes == ("22", "X")


def test_medicc2s_root_and_inner_nodes_are_no_cells(tmp_path):
    rows = [["sample_id", "chrom", "start", "end", "cn_a", "cn_b", "is_clonal"]]
    rows += [[name, 1, 0, 9, 1, 1, "False"] for name in ("a", "diploid", "internal_1", "b")]
    assert read_matrix(saved(tmp_path, rows), "profiles").cells == ("a", "b")


def test_major_and_minor_layers_are_alleles_if_they_sum_to_the_state(tmp_path):
    def read(**layers):
        layers = {name: np.array([values]) for name, values in layers.items()}
        var = pd.DataFrame(index=["1:1-10", "1:11-20"])
        frame = anndata.AnnData(np.ones((1, 2)), pd.DataFrame(index=["a"]), var, layers=layers)
        frame.write_h5ad(tmp_path / "x")
        return read_matrix(tmp_path / "x", "profiles")

    assert read(Maj=[2, 1], Min=[1, 0]).alleles.tolist() == [[[2, 1], [1, 0]]]
    totals = read(state=[3, 4], A=[2, np.nan], B=[1, np.nan])
    assert totals.alleles is None and totals.values.tolist() == [[3, 4]]


@pytest.mark.parametrize("named", [True, False])
def test_one_negative_copy_does_not_shift_a_dlp_cell_and_a_failed_state_is_missing(tmp_path, named):
    rows = [["chr", "start", "end", "reads", "state", "copy", "cell_id"]]
    values = [(1, -0.1), (2, 2.1), (3, 2.9), (-1, "NA")]
    rows += [[1, 10 * i + 1, 10 * i + 10, 50, *value, "a"] for i, value in enumerate(values)]
    found = read_matrix(saved(tmp_path, [row[: 6 + named] for row in rows]), "profiles")
    assert np.array_equal(found.values, [[1, 2, 3, np.nan]], equal_nan=True)


def test_codes_for_loss_normal_and_gain_get_a_warning(tmp_path, caplog):
    codes = calls(0).with_values(np.tile([1, 1, 1, 1, 0, 2, 1], (3, 3)))
    read_matrix(saved(tmp_path, TABLES["own segments"](codes)), "profiles")
    assert "codes for loss, normal and gain" in caplog.text


@pytest.mark.parametrize("cells_in_rows", [False, True])
def test_a_matrix_market_folder(tmp_path, cells_in_rows):
    values = (matrix := calls(0)).values
    with gzip.open(tmp_path / "matrix.mtx.gz", "wb") as out:
        scipy.io.mmwrite(out, scipy.sparse.coo_array(values if cells_in_rows else values.T))
    saved(tmp_path, [[cell] for cell in CELLS], "gzip", "barcodes.tsv.gz")
    names = [[f"{c}:{s}-{e}", "x", "Peaks"] for c, s, e in PLACES]
    saved(tmp_path, PLACES if cells_in_rows else names, name="features.tsv")
    assert_same(read_matrix(tmp_path, "profiles"), matrix)
    saved(tmp_path, PLACES[1:], name="features.tsv")
    with pytest.raises(InputError, match="name 20 bins and 3 cells"):
        read_matrix(tmp_path, "profiles")


def test_parquet_with_regions_as_its_index(tmp_path):
    regions = [f"{c}:{s}-{e}" for c, s, e in PLACES]
    pd.DataFrame(calls(0).values.T, regions, CELLS).to_parquet(tmp_path / "x")
    assert_same(read_matrix(tmp_path / "x", "profiles"), calls(0))


@pytest.mark.skipif(not shutil.which("Rscript"), reason="needs R")
def test_what_r_itself_saves(tmp_path):
    saved(tmp_path, TABLES["regions as row names"](calls(0)))
    code = """d <- read.delim("table.txt", check.names=FALSE); m <- as.matrix(d)
        saveRDS(d, "frame"); saveRDS(m, "matrix", compress="xz"); saveRDS(t(m) + 0, "turned")
        saveRDS(data.frame(t(m)), "renamed", version=2); saveRDS(list(m), "list")
        saveRDS(1:2e9, "huge"); saveRDS(Matrix::Matrix(m, sparse=TRUE), "sparse")
        p <- do.call(rbind, strsplit(rownames(m), "[:-]"))
        long <- data.frame(cell=rep(colnames(m), each=nrow(m)), chr=factor(p[, 1]),
            start=as.numeric(p[, 2]), end=as.integer(p[, 3]), cn=c(m), note=NA)
        saveRDS(structure(long, class=c("tbl_df", "tbl", "data.frame")), "tibble")"""
    subprocess.run(["Rscript", "-e", code], cwd=tmp_path, check=True)
    for name in ("frame", "matrix", "turned", "renamed", "sparse", "tibble"):
        assert_same(read_matrix(tmp_path / name, "profiles"), calls(0))
    for name, message in (("list", "neither a matrix nor a data frame"), ("huge", "the limit")):
        with pytest.raises(InputError, match=message):
            read_matrix(tmp_path / name, "profiles")


def test_a_small_file_that_unpacks_to_a_huge_one_is_refused(tmp_path, monkeypatch):
    monkeypatch.setitem(limits.LIMITS, limits.UNPACKED, 1_000_000)
    rows, padding = TABLES["23 and 24"](calls(0)), b" " * 2_000_000
    (tmp_path / "xlsx").write_bytes(as_xlsx(rows))
    with zipfile.ZipFile(tmp_path / "xlsx", "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/padding.xml", padding)
    (tmp_path / "rds").write_bytes(gzip.compress(as_rds([["a"], [1]]) + padding))
    pd.DataFrame({"chrom": ["x" * 10_000] * 200}).to_parquet(tmp_path / "parquet")
    (tmp_path / "mtx").mkdir()
    (tmp_path / "mtx/matrix.mtx.gz").write_bytes(gzip.compress(padding))
    saved(tmp_path / "mtx", [["a"]], name="barcodes.tsv")
    saved(tmp_path / "mtx", PLACES, name="bins.bed")
    for name in ("xlsx", "rds", "parquet", "mtx"):
        with pytest.raises(InputError, match="but the limit is 1,000,000"):
            read_matrix(tmp_path / name, "profiles")
    monkeypatch.setitem(limits.LIMITS, "segments", 3)
    for layout in ("own segments", "browser tracks"):
        with pytest.raises(InputError, match="segments, but the limit is 3"):
            read_matrix(saved(tmp_path, TABLES[layout](calls(0))), "profiles")


def test_a_sheet_as_xlsx_with_names_as_macos_stores_them(tmp_path, caplog):
    apart = normalize("NFD", "célula")
    saved(tmp_path, [["célula"]], name="célula.txt")
    rows = [["sample", "kind", "path", "sex"], [apart, "counts", f"{apart}.txt"], [7, "bam", "."]]
    (tmp_path / "sheet.xlsx").write_bytes(as_xlsx([["A cover"]], rows))
    first, second = read_sheet(tmp_path / "sheet.xlsx")
    assert (first.name, second.name) == ("célula", "7") and "several sheets" in caplog.text
    assert read_cell_names(first.path, [apart]) == {apart}
