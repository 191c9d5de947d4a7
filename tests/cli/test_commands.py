import re
import shutil

import pytest

from karyotree.cli.check import check_cohort
from karyotree.cli.init import draft_sheet, initialise
from karyotree.model.errors import InputError
from tests.support import ROOT, data, read_tsv, shell, write_cohort

EXAMPLE = ROOT / "resources/example"


def test_init_gives_a_cohort_that_checks_and_overwrites_nothing(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    initialise(None)
    assert check_cohort(None) == []
    assert re.search(r"counts\.tsv\.gz.*wide.*\b60 cells", capsys.readouterr().out)
    with pytest.raises(InputError, match=r"config\.yaml|samples\.tsv"):
        initialise(None)


def test_a_drafted_sheet_has_the_kinds_of_the_example():
    expected = read_tsv(ROOT / "config/samples.tsv", index_col="sample")["kind"].to_dict()
    assert {row["sample"]: row["kind"] for row in draft_sheet(EXAMPLE)} == expected


def test_a_drafted_sheet_recognises_other_tools_files():
    kinds = {row["path"].rsplit("/", 1)[1]: row["kind"] for row in draft_sheet(data("layouts"))}
    assert kinds == {
        **dict.fromkeys(["possorted_4cells_chr1_1Mb.bam", "dlp_one_cell.bam"], "bam"),
        **dict.fromkeys(["CJA0918.varbin.txt.gz", "cnvTree_bins_long.tsv.gz"], "counts"),
        **dict.fromkeys(["SegCopy", "ex_state_dat.tsv.gz", "scDNA.CNV.txt"], "profiles"),
        "Tapestri-3.h5": "panel",
    }


def test_check_lists_every_fault_at_once(tmp_path):
    shutil.copy(EXAMPLE / "tumour/counts.tsv.gz", tmp_path / "good.gz")
    (tmp_path / "bad.tsv").write_text("chr\tstart\tend\tc1\n1\t0\t10\t-5\n")
    (tmp_path / "normals.txt").write_text("normal999\n")
    rows = [
        {"sample": "a", "kind": "counts", "path": "missing.tsv"},
        {"sample": "b", "kind": "counts", "path": "bad.tsv"},
        {
            "sample": "c",
            "kind": "counts",
            "path": "good.gz",
            "genome": "mm10",
            "normals": "normals.txt",
        },
    ]
    write_cohort(tmp_path, rows, sead=1)
    expected = ["sead", "missing.tsv", '"-5"', "mm10", "normal999"]
    assert all(
        part in fault
        for part, fault in zip(expected, check_cohort(tmp_path / "config.yaml"), strict=True)
    )


def test_a_step_runs_by_its_name(tmp_path):
    assert "--vcf" in shell("karyotree step read_snps --help", tmp_path)
