import re
from pathlib import Path

import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st

from karyotree.model.errors import InputError
from karyotree.workflow.cohort import Cohort, prefix_pattern
from karyotree.workflow.config import load_config
from karyotree.workflow.documents import commented_config, kept_documents
from karyotree.workflow.samples import read_sheet
from karyotree.workflow.size import guess_size
from tests.formats.saving import WAYS, saved
from tests.support import ROOT, data


@pytest.mark.parametrize(
    ("config", "facts"),
    [
        ({"sead": 2}, '"sead".*"seed"'),
        ({"pair_hmm": {"neighbors": 2}}, '"pair_hmm.neighbors".*"neighbours"'),
        ({"pair_hmm": {"summary": "meen"}}, 'pair_hmm.summary.*"meen".*"mean"'),
        ({"seed": -1}, "seed.*-1"),
        ({"qc": {"max_noise": float("nan")}}, "(?i)qc.max_noise.*nan"),
        ({"qc": 3}, "qc.*3"),
        ({"samples": "nowhere.tsv"}, "samples.*nowhere.tsv"),
        ({"simulate": {"a": {"model": "line_segments", "cels": 3}}}, 'cels.*"cells"'),
        ({"simulate": {"../a": {"model": "line_segments"}}}, r"simulate.*\.\./a"),
    ],
)
def test_a_wrong_config_is_refused_with_its_key_and_value(config, facts):
    with pytest.raises(InputError, match=facts):
        load_config(config)


def test_the_commented_config_states_the_defaults(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("samples.tsv").touch()
    texts = commented_config(), commented_config().replace("## ", "#").replace("# ", "")
    plain, spelled_out = (load_config(yaml.safe_load(text)) for text in texts)
    assert plain == spelled_out == load_config({"samples": "samples.tsv"})


def test_the_schema_and_the_settings_page_are_up_to_date():
    for path, text in kept_documents().items():
        assert path.read_text("utf-8") == text, "run: python -m karyotree.workflow.documents"


@pytest.mark.parametrize("way", WAYS)
def test_however_a_sheet_is_saved_it_reads_the_same(tmp_path, way):
    (tmp_path / "d é $x.tsv").touch()
    rows = [["Sample", "Kind", "Path", "Sex", "my notes"]]
    rows += [
        [name, "Counts", "d é $x.tsv", sex, ""]
        for name, sex in (("001", "M"), ("NA", ""), ("1e5", "female"))
    ]
    samples = read_sheet(saved(tmp_path, rows, way))
    assert [(s.name, s.kind, s.sex) for s in samples] == [
        ("001", "counts", "male"),
        ("NA", "counts", ""),
        ("1e5", "counts", "female"),
    ]
    assert samples[0].path == tmp_path / "d é $x.tsv"


@pytest.mark.parametrize(
    "name", ["../x", "a/b", "..", ".hidden", "cohort", "a;rm", "$(x)", "=1+1", "-n", "a{b}"]
)
def test_a_name_that_is_no_plain_folder_name_is_refused(tmp_path, name):
    with pytest.raises(InputError, match=rf"line 2, sample.*{re.escape(name)}"):
        read_sheet(saved(tmp_path, [["sample", "kind", "path"], [name, "counts", "."]]))


def test_all_faults_of_a_sheet_are_listed_at_once(tmp_path):
    rows = [
        ["sample", "kind", "path"],
        ["a", "count", "."],
        ["b", "bam", "no"],
        ["c", "bam", "."],
        ["C", "bam", "."],
        ["d", "bam"],
    ]
    with pytest.raises(InputError) as error:
        read_sheet(saved(tmp_path, rows))
    expected = ['line 2.*"count".*"counts"', r"line 3.*\bno\b", 'line 5.*"C"', "line 6.*path"]
    for facts, line in zip(expected, str(error.value).splitlines(), strict=True):
        assert re.search(facts, line)


def test_a_misspelt_column_names_the_right_one(tmp_path):
    with pytest.raises(InputError, match=r'"normal".*"normals"'):
        read_sheet(saved(tmp_path, [["sample", "kind", "path", "normal"], ["a", "bam", ".", "x"]]))


def test_a_results_folder_that_cannot_be_written_is_said_at_the_start(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match=re.escape(str(tmp_path / "file/x"))):
        Cohort(
            {"samples": str(ROOT / "config/samples.tsv"), "results": str(tmp_path / "file/x")}, None
        )


@pytest.mark.parametrize(
    ("file", "cells", "bins"),
    [
        ("real/t10/genome_cov.bed.gz", 99, 5075),
        ("real/peo1/PEO1_counts.tsv.gz", 99, 5776),
        ("real/ov2295/reads.csv.gz", 25, 6206),
        ("real/ov2295/OV2295_HMMCopy_reduced.h5ad", 25, 6206),
        ("cell-trees/noisy250/profiles.tsv.gz", 250, 2877),
    ],
)
def test_the_guess_at_a_size_is_near(file, cells, bins):
    size = guess_size(data(file), "counts")
    assert size.cells == pytest.approx(cells, rel=0.3) and size.bins == pytest.approx(bins, rel=0.5)


@given(
    st.sets(st.text("ab.+ 1", min_size=1, max_size=4), min_size=1), st.text("ab.+ 1", max_size=4)
)
def test_the_pattern_of_sample_names_matches_them_and_no_other(names, other):
    pattern = re.compile(prefix_pattern(list(names)))
    assert all(map(pattern.fullmatch, names)) and bool(pattern.fullmatch(other)) == (other in names)


def test_a_retired_setting_is_accepted_and_named_once():
    assert not load_config({}).without_effect()
    (line,) = load_config({"cell_tree": {"method": "neighbours"}}).without_effect()
    assert "cell_tree.method" in line
