import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pysam
import pytest

from karyotree.cli.check import check_cohort
from karyotree.model.bins import Bins
from karyotree.model.errors import InputError
from karyotree.model.matrix import CellMatrix
from karyotree.model.trees import CloneTree
from karyotree.model.variants import Variants
from karyotree.profiles.common_bins import join_calls, join_variants
from karyotree.report.patient_tables import fraction_rows, joined_table, shares_by_node
from karyotree.workflow.patients import patients_of
from karyotree.workflow.samples import Sample
from tests.support import ROOT, read_tsv, snakemake, write_cohort

A = Sample("a", "counts", Path("a"), genome="hg19", sex="male", patient="P/1")


def test_a_patient_gets_a_safe_folder_and_two_names_of_a_build_are_one():
    other = replace(A, name="b", kind="profiles", genome="GRCh37", sex="")
    (patient,) = patients_of([A, other, replace(A, name="c", patient="")])
    assert (patient.name, patient.members) == ("cohort/patients/P_1", ("a", "b"))


@pytest.mark.parametrize(
    "change, facts",
    [
        ({"genome": "hg38"}, r"\ba\b.*hg19.*\bb\b.*hg38"),
        ({"kind": "panel"}, r"\ba\b.*counts.*\bb\b.*panel"),
        ({"sex": "female"}, r"\ba\b.*\bmale.*\bb\b.*female"),
        ({"patient": "p_1"}, '"P/1".*"p_1"'),
    ],
)
def test_samples_that_cannot_be_joined_are_refused_with_both_values(change, facts):
    with pytest.raises(InputError, match=facts):
        patients_of([A, replace(A, name="b", **change)])


def test_calls_are_joined_on_the_widest_bins_that_all_samples_cover():
    fine = CellMatrix(Bins.tile({"1": 80}, 10), ("x",), np.array([[2, 2, 2, 3, 4, 4, 4, 4]]))
    wide = CellMatrix(Bins.tile({"chr1": 80, "chr2": 40}, 40), ("y",), np.array([[2, 4, 1]]))
    joined = join_calls({"fine": fine, "wide": wide}, ("x", "y"))
    assert joined.bins.end.tolist() == [40, 80] and joined.values.tolist() == [[2, 4], [2, 4]]
    with pytest.raises(InputError, match=r"\ba\b.*\bbin\b.*\bb\b"):
        join_calls({"a": fine, "b": replace(wide, bins=Bins.tile({"3": 120}, 40))}, ("x", "y"))


def test_segments_keep_all_ends_and_variants_are_matched_by_place():
    one = CellMatrix(Bins.tile({"1": 60}, 30), ("x",), np.array([[1, 3]]))
    two = CellMatrix(Bins.tile({"1": 80}, 40), ("y",), np.array([[4, 5]]))
    calls = join_calls({"a": one, "b": two}, ("x", "y"), segments=True)
    assert calls.values.tolist() == [[1, 3, 3, 2], [4, 4, 5, 5]]
    first = Variants(("p", "q"), *map(np.array, ([0, 1], [0, 1], [5, 35], [[1, 2]])))
    second = Variants(("r",), *map(np.array, ([0], [0], [35], [[3]])))
    joined = join_variants([(first, one.bins), (second, two.bins)], calls.bins)
    assert joined.copies.tolist() == [[1, 2], [0, 3]] and joined.segment.tolist() == [0, 1]


def test_fractions_leave_out_doublets_and_bound_an_absent_clone():
    rows = [["cell", "doublet"], *([f"c{i}", str(i == 10).lower()] for i in range(11))]
    qc = joined_table({"a": rows, "b": rows}, renamed=True)
    cells = tuple(row[0] for row in qc[1:])
    tree = CloneTree(np.array([-1, 0, 0]), (), cells, np.repeat([1, 2], 11), np.ones(22))
    assert [row[:6] for row in fraction_rows(tree, qc)][:2] == [
        ("a", 1, 1, 10, 0.7225, 1),
        ("a", 2, 0, 0, 0, 0.2775),
    ]
    table = [[], *([*map(str, row)] for row in fraction_rows(tree, qc))]
    assert shares_by_node(table)[2] == {"a": "none (up to 27.8%)", "b": "100.0% (72.2% to 100.0%)"}


@pytest.mark.slow
def test_a_sample_given_twice_has_the_same_clones_in_the_same_shares(tmp_path):
    path = ROOT / "resources/example/events/true_copy_number.tsv.gz"
    rows = [{"sample": name, "kind": "profiles", "path": path, "patient": "P"} for name in "ab"]
    write_cohort(tmp_path, rows)
    snakemake(tmp_path, page := "results/cohort/patients/P/report.html")
    assert "share of b (95% interval)" in (tmp_path / page).read_text()
    shares = read_tsv(tmp_path / "results/cohort/patients/P/fractions.tsv")
    shares = shares.pivot(index="node", columns="sample", values="fraction")
    assert len(shares) > 1 and np.allclose(shares.a, shares.b, atol=0.03)


@pytest.mark.parametrize(
    "change, kind",
    [
        ({"kind": "bam", "ploidy": (3.0,)}, "counts"),
        ({"kind": "corrected"}, "ratios"),
        ({"kind": "profiles"}, "profiles"),
    ],
)
def test_counts_are_joined_where_all_samples_have_them(change, kind):
    assert patients_of([A, replace(A, name="b", **change)])[0].kind == kind


def test_a_patient_has_haplotypes_only_if_all_its_samples_do():
    phased = replace(A, snps=Path("snps.vcf"))
    assert patients_of([phased, replace(phased, name="b")])[0].phased
    assert not patients_of([phased, replace(A, name="b")])[0].phased


def test_reads_of_finer_bins_are_summed_and_a_dropped_part_is_made_up():
    bins = Bins.tile({"1": 80}, 20).select(np.array([True, True, True, False]))
    fine = CellMatrix(bins, ("x",), np.array([[10.0, 30, 7]]))
    wide = CellMatrix(Bins.tile({"1": 80}, 40), ("y",), np.array([[5.0, 6]]))
    joined = join_calls({"fine": fine, "wide": wide}, ("x", "y"), reads=True)
    assert joined.values.tolist() == [[40, 14], [5, 6]]


def bams(folder, length):
    folder.mkdir()
    header = pysam.AlignmentHeader.from_references(["chr1"], [length])
    for cell in "xy":
        line = f"r\t0\tchr1\t1\t60\t20M\t*\t0\t0\t{'A' * 20}\t{'I' * 20}"
        with pysam.AlignmentFile(str(folder / f"{cell}.bam"), "wb", header=header) as out:
            out.write(pysam.AlignedSegment.fromstring(line, header))
    return {"sample": folder.name, "kind": "bam", "path": folder}


def test_check_names_both_lengths_of_two_builds_and_the_cells_of_foreign_mutations(tmp_path):
    (reads := tmp_path / "reads.csv").write_text(
        "cell,chrom,pos,ref_reads,alt_reads\n" + "".join(f"{c},1,5,1,1\n" for c in "pqr")
    )
    rows = [
        bams(tmp_path / n, size) for n, size in zip("abc", (2000000, 2000001, 2000000), strict=True)
    ]
    further = [("P", ""), ("P", ""), ("", reads)]
    rows = [row | {"patient": p, "mutations": m} for row, (p, m) in zip(rows, further, strict=True)]
    write_cohort(tmp_path, rows)
    cells, builds = check_cohort(tmp_path / "config.yaml")
    assert re.search('"p".*"x"', cells)
    assert re.search(r"2,000,000.*\ba\b.*2,000,001.*\bb\b", builds)


@pytest.mark.slow
def test_a_further_sample_reruns_only_its_patient(tmp_path):
    path = ROOT / "resources/example/variants/cells"
    rows = [
        {"sample": name, "kind": "variants", "path": path, "patient": patient}
        for name, patient in zip("abc", "PQP", strict=True)
    ]
    targets = [f"results/cohort/patients/{patient}/fractions.tsv" for patient in "PQ"]
    for count in (2, 3):
        before = {file: file.stat().st_mtime_ns for file in tmp_path.glob("results/**/*.h5")}
        write_cohort(tmp_path, rows[:count])
        snakemake(tmp_path, *targets)
    redone = [file for file, time in before.items() if file.stat().st_mtime_ns != time]
    assert redone and all("patients/P/" in str(file) for file in redone)
    assert set(read_tsv(tmp_path / targets[0])["sample"]) == {"a", "c"}
