import h5py
import numpy as np
import pandas as pd
import pytest

from karyotree.formats.matrices import read_matrix
from karyotree.formats.settings import InputSettings
from karyotree.model.errors import InputError
from tests.formats.saving import saved
from tests.support import data


@pytest.mark.parametrize(
    ("file", "kind", "cells", "bins", "first_start", "alleles"),
    [
        ("real/t10/genome_cov.bed.gz", "counts", 99, 5075, 1_000_000, False),
        ("real/peo1/PEO1_counts.tsv.gz", "counts", 99, 5776, 0, False),
        ("real/kim-p2/calls.tsv.gz", "counts", 89, 565, 0, False),
        ("real/kim-p2/calls.tsv.gz", "profiles", 89, 565, 0, True),
        ("real/ov2295/reads.csv.gz", "profiles", 25, 6206, 0, False),
        ("real/gundem/PTX005_input_df.tsv", "profiles", 3, 143, 762_601, True),
        ("real/pan-cancer/L1_cn.tsv.gz", "profiles", 563, 12167, 977_836, False),
        ("cell-trees/clean250/profiles.tsv.gz", "profiles", 250, 2877, 0, True),
        ("event-trees/events20-cells200/corrected_counts.csv.gz", "corrected", 200, 1500, 0, False),
        ("layouts/ginkgo/SegCopy", "profiles", 3, 2665, 0, False),
        ("layouts/other/CJA0918.varbin.txt.gz", "counts", 1, 10000, 0, False),
        ("layouts/other/ex_state_dat.tsv.gz", "profiles", None, None, 2_000_000, False),
        ("layouts/other/cnvTree_bins_long.tsv.gz", "counts", None, None, 0, False),
        ("layouts/other/cnvTree_bins_long.tsv.gz", "profiles", None, None, 0, False),
        ("layouts/other/scDNA.CNV.txt", "profiles", None, 200, None, False),
    ],
)
def test_real_examples(file, kind, cells, bins, first_start, alleles):
    matrix = read_matrix(data(file), kind)
    found = len(matrix.cells), len(matrix.bins), matrix.bins.start[0]
    assert all(
        want in (None, got) for want, got in zip((cells, bins, first_start), found, strict=True)
    )
    assert (matrix.alleles is not None) == alleles and np.isfinite(matrix.values).mean() > 0.8


def test_ginkgos_data_file_is_refused_for_its_missing_coordinates():
    with pytest.raises(InputError, match="no coordinates"):
        read_matrix(data("layouts/ginkgo/data"), "counts")


def test_ov2295_is_the_same_from_its_h5ad_and_its_csv():
    a, b = (
        read_matrix(data(f"real/ov2295/{f}"), "counts").in_content_order()
        for f in ("reads.csv.gz", "OV2295_HMMCopy_reduced.h5ad")
    )
    assert a.cells == b.cells and np.array_equal(a.values, b.values)
    assert np.array_equal(a.bins.start, b.bins.start) and np.array_equal(
        a.bins.gc, b.bins.gc, equal_nan=True
    )


@pytest.mark.parametrize(
    "rows",
    [
        [["#CHR", "START", "END", "CELL", "COUNT", "HAP_CN"], ["chr1", 0, 9, "a", 70, "2|1"]],
        [
            ["cell_id", "chr", "start", "end", "state", "A", "B", "alleleA"],
            ["a", 1, 1, 9, 3, 2, 1, 40],
        ],
        [["cell_id", "chr", "start", "end", "Maj", "Min"], ["a", 1, 1, 9, 2, 1]],
        [["sample_id", "chrom", "start", "end", "cn_a", "cn_b"], ["a", "chrom1", 0, 9, 2, 1]],
        [["node", "chrom", "start", "end", "cn_a", "cn_b"], ["a", 1, 5, 5, 2, 1]],
        [["CELL", "chrom", "start", "end", "CN states"], ["a", "chr1", 0, 9, "2,1"]],
    ],
    ids=["CHISEL", "signals", "signals by major", "MEDICC2", "Lazac", "DICE"],
)
def test_alleles_of_each_long_layout(tmp_path, rows):
    matrix = read_matrix(saved(tmp_path, rows), "profiles")
    assert (matrix.cells, matrix.alleles.tolist(), matrix.values.tolist()) == (
        ("a",),
        [[[2, 1]]],
        [[3]],
    )


def test_aneufinders_copy_number_is_taken_over_its_state(tmp_path):
    rows = [
        ["cellID", "seqnames", "start", "end", "counts", "state", "copy.number"],
        ["a", 1, 1, 9, 26.0, "3-somy", 3],
    ]
    assert [
        read_matrix(saved(tmp_path, rows), kind).values[0, 0] for kind in ("counts", "profiles")
    ] == [26, 3]


def test_conets_csv_keeps_its_candidates_and_names_x(tmp_path):
    rows = [
        ["chr", "start", "end", "width", "candidate_brkp", "c"],
        [23, 0, 5, 5, 0, 2.1],
        [1, 0, 5, 5, 1, 1.9],
    ]
    matrix = read_matrix(saved(tmp_path, rows), "corrected")
    assert (matrix.cells, matrix.bins.chromosomes, matrix.candidates.tolist()) == (
        ("c",),
        ("1", "X"),
        [True, False],
    )


def test_hmmcopy_states_are_told_apart_by_the_copy_column_or_a_setting(tmp_path):
    def states(copy, **settings):
        rows = [["chr", "start", "end", "state", "cell_id", "copy"]]
        rows += [
            [1, 10 * i + 1, 10 * i + 10, state, "a", copy] for i, state in enumerate([3, 3, 2])
        ]
        path = saved(tmp_path, [row[: 5 + (copy is not None)] for row in rows])
        return read_matrix(path, "profiles", InputSettings(**settings)).values[0].tolist()

    assert states(2.9) == states(None, neutral_state=2) == [3, 3, 2]
    assert states(-0.1) == states(None, neutral_state=3) == [2, 2, 1]
    with pytest.raises(InputError, match=r"input\.neutral_state"):
        states(None)


@pytest.mark.parametrize(
    "rows_of",
    [
        lambda n: [["chr1", 0, 10, n, 3, 10, 0.3], ["chr1", 10, 20, 7, 3, 10, 0.3]],
        lambda n: [["chr1", 0, 10, n], ["chr1", 10, 20, 7]],
        lambda n: [
            ["chrom", "chrompos", "abspos", "bincount", "ratio"],
            ["chr1", 0, 0, n, 0.4],
            ["chr1", 10, 10, 7, 1.1],
        ],
    ],
    ids=["bedtools coverage", "bedtools -counts", "varbin"],
)
def test_a_folder_with_a_file_a_cell(tmp_path, rows_of):
    saved(tmp_path, rows_of(50), name="a.1.bed")
    saved(tmp_path, rows_of(60), "gzip", name="b.varbin.txt.gz")
    matrix = read_matrix(tmp_path, "counts")
    assert (matrix.cells, matrix.values.tolist()) == (("a.1", "b"), [[50, 7], [60, 7]])
    saved(tmp_path, rows_of(60)[:-1], name="c.bed")
    with pytest.raises(InputError, match=r"c\.bed: its 1 bins are not the 2"):
        read_matrix(tmp_path, "counts")


def test_anndata_in_any_order(tmp_path):
    import anndata

    var = pd.DataFrame(
        {"chr": ["2", "1"], "start": [1, 1], "end": [1000, 1000], "gc": [-1, 0.4]}, ["x", "y"]
    )
    layers = {"state": np.array([[3, 1]])}
    anndata.AnnData(np.array([[30, 10]]), pd.DataFrame(index=["a"]), var, layers=layers).write_h5ad(
        tmp_path / "x"
    )
    counts = read_matrix(tmp_path / "x", "counts")
    assert counts.values.tolist() == [[10, 30]] and np.isnan(counts.bins.gc[1])
    assert read_matrix(tmp_path / "x", "profiles").values.tolist() == [[1, 3]]


def test_10x_bins_are_merged_and_only_the_cells_rows_are_read(tmp_path):
    with h5py.File(path := tmp_path / "cnv_data.h5", "w") as file:
        file["cell_barcodes"], file["constants/bin_size"] = [b"AA-1", b"CC-1"], 20_000
        file["raw_counts/chr1"] = np.arange(18).reshape(3, 6)
        file["cnvs/chr1"] = np.int8(
            [[2, -2, 3, -127, -127, 1], [-128, -128, -128, -128, 4, -128], [9] * 6]
        )
        for track, values in (
            ("gc_fraction", [0.4] * 6),
            ("mappability", [1.0] * 6),
            ("is_mappable", [1, 0, 1, 1, 1, 1]),
        ):
            file[f"genome_tracks/{track}/chr1"] = values
    counts, calls = (
        read_matrix(path, kind, InputSettings(bin_size=60_000)) for kind in ("counts", "profiles")
    )
    assert counts.cells == ("AA-1", "CC-1") and counts.values.tolist() == [[2, 12], [14, 30]]
    assert np.allclose(counts.bins.mappability, [2 / 3, 1]) and np.allclose(counts.bins.gc, 0.4)
    assert np.array_equal(calls.values, [[2, 0], [np.nan, 4]], equal_nan=True)
    with pytest.raises(InputError, match="50,000, is no multiple"):
        read_matrix(path, "counts", InputSettings(bin_size=50_000))
