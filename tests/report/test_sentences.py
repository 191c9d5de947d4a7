"""What the report says of clones and events, and when it warns."""

import json
import re
from dataclasses import replace

import numpy as np
import pytest

from karyotree.formats.reference.genes import read_genes
from karyotree.formats.store import save
from karyotree.model.trees import CloneTree, Event
from karyotree.report.certainty import all_warnings, certainty, shows_a_tumour
from karyotree.report.clone_rows import clone_rows
from karyotree.report.event_names import Nomenclature
from karyotree.report.methods import methods_paragraph
from karyotree.report.results import Results
from karyotree.report.summary import cohort_entry, in_doubt, marks, sentences
from karyotree.report.words import merged
from tests.report.samples import CELLS, stored_results

FORK = {"parent": np.array([-1, 0, 0]), "attachment": np.repeat([1, 2, 0], [4, 4, 16])}


def event(node, start, end, change=1, support=1.0, chrom="chr8"):
    kind = "gain" if change > 0 else "loss"
    return Event(node, kind, chrom, start * 10**6, end * 10**6, support=support, change=change)


def rows_of(results):
    return clone_rows(results, Nomenclature("hg38", None))


def summary(results):
    return " ".join(sentences(results, Nomenclature("hg38", None)))


def numbers(text):
    return [float(each) for each in re.findall(r"\d+(?:\.\d+)?", text)]


def test_doublets_count_toward_no_clone(tmp_path):
    results = Results(stored_results(tmp_path, qc={"doublet": np.arange(len(CELLS)) == 0}))
    assert re.search(r"\b1\D+doublet\D+1 clone\D+3 cells\D+2\.4\b", summary(results))


def test_the_first_screen_has_the_doubling_each_clones_marks_and_the_doubt(tmp_path):
    events = (Event(1, "wgd", support=0.6), event(2, 46, 145), event(2, 9, 10, -1, 0.2))
    results = Results(stored_results(tmp_path, events=events, **FORK))
    assert re.search("doubled.*clone A.*probably", summary(results))
    assert [words for _, words in marks(rows_of(results))] == [
        "probably genome doubling",
        "gain of 8q",
    ]
    assert numbers(in_doubt(results))[-2:] == [2, 3]  # events in doubt, and in all
    assert "No doubling" in summary(Results(stored_results(tmp_path / "plain")))


def test_a_clone_is_firm_only_from_a_support_of_nine_tenths(tmp_path):
    results = Results(stored_results(tmp_path, support=np.array([1, 0.95, 0.6]), **FORK))
    assert "clone B" in in_doubt(results) and "clone A" not in in_doubt(results)
    assert all_warnings(results) == results.notes["warnings"]


def test_two_events_of_one_band_get_two_labels(tmp_path):
    events = (event(1, 127, 128), event(1, 128, 129), event(1, 128, 129))
    found = rows_of(Results(stored_results(tmp_path, events=events)))[1]["events"]
    assert len({each["mark"] for each in found}) == 3 and "127\u2013128 Mb" in found[0]["mark"]


def test_warnings_with_one_advice_become_one():
    warnings = ["X p.R1: not in a. Add it.", "Other.", "Y: not in b. Add it."]
    assert merged(warnings) == ["X p.R1: not in a. Y: not in b. Add it.", "Other."]


def test_the_methods_have_the_build_the_bins_and_each_samples_limits(tmp_path):
    members = {
        name: Results(stored_results(tmp_path / name, facts={"qc_min_reads": reads}))
        for name, reads in (("a", 5000), ("b", 20000))
    }
    text = methods_paragraph(members["a"], "hg38", {}, members)[0]
    assert all(fact in text for fact in ("hg38", "228 bins of 1 Mb", "5,000 to 20,000 reads"))


def test_stray_cells_are_no_tumour(tmp_path):
    results = Results(stored_results(tmp_path, attachment=1 * (np.arange(len(CELLS)) < 2)))
    assert not shows_a_tumour(results) and re.search("2 cells.*stray", summary(results))
    assert numbers(all_warnings(results)[-1]) == [2, 2]  # cells in doubt, and in clones


@pytest.mark.parametrize(("cells", "damaged"), [(60, True), (24, False)])
def test_a_small_clone_without_a_chromosome_is_taken_for_damaged(tmp_path, cells, damaged):
    results = Results(stored_results(tmp_path, tuple(map(str, range(cells)))))
    results.profiles.values[1, 145:] = 0
    assert bool(re.search("chromosome.*clone A", " ".join(certainty(results)))) == damaged
    assert ("damaged" in summary(results)) == damaged


def test_events_that_are_not_firm_are_counted_and_are_no_warning(tmp_path):
    events = tuple(event(1, i, 99, support=0.95 if i < 1 else 0.6) for i in range(4))
    results = Results(stored_results(tmp_path, events=events))
    assert all_warnings(results) == results.notes["warnings"]
    assert re.search(r"\b4 events\D+1\D+firm", " ".join(certainty(results)))


def test_events_that_undo_each_other_go_and_parallel_ones_are_named(tmp_path):
    events = (event(1, 0, 40), event(1, 1, 40, -1), event(1, 46, 145), event(2, 50, 145))
    rows = rows_of(Results(stored_results(tmp_path, events=events, **FORK)))
    assert [(e["label"], e["also"]) for e in rows[1]["events"]] == [("+8q", "clone B")]


def test_a_whole_chromosome_is_named_without_cytobands():
    lost = replace(event(1, 3, 120, -1), chrom="chr12")
    assert Nomenclature("mm10", None).label(lost) == "\u221212"


@pytest.mark.parametrize(
    "steps",
    [
        ("input", "qc", "phase", "cell_tree", "event_tree", "lineage"),
        ("input", "breakpoints", "cell_tree", "event_tree", "lineage"),
        ("variants", "cell_tree", "lineage"),
    ],
)
def test_the_methods_stand_in_the_order_that_they_ran(tmp_path, steps):
    (folder := tmp_path / "notes").mkdir()
    for step in steps:
        (folder / f"{step}.json").write_text(json.dumps({"facts": {}, "methods": [step]}))
    assert methods_paragraph(Results(sorted(folder.iterdir())))[0].endswith(" ".join(steps))


def test_thousands_of_snvs_hide_neither_a_gain_nor_its_doubt(tmp_path):
    snvs = [Event(1, "snv", "chr8", 70_000 * i, 70_000 * i + 1, support=1.0) for i in range(2000)]
    in_tp53 = Event(1, "snv", "chr17", 7_670_000, 7_670_001, support=1.0)
    events = (*snvs, in_tp53, event(1, 46, 145, support=0.6))
    results = Results(stored_results(tmp_path, events=events))
    (tmp_path / "drivers").write_text("TP53")
    genes = read_genes(tmp_path / "genes.bed", tmp_path / "drivers")
    row = clone_rows(results, Nomenclature("hg38", genes))[1]
    assert [each["label"] for each in row["events"][:2]] == ["SNV in TP53", "+8q"]
    assert (row["total"], row["variants"]) == (1, 2001)
    assert re.search(r"\b1 event\D+0\D+firm", " ".join(certainty(results)))


@pytest.mark.parametrize(("bins", "emptied"), [(0, ""), (1, ""), (2, "8q24.21")])
def test_a_long_loss_can_leave_a_short_homozygous_deletion(tmp_path, bins, emptied):
    results = Results(stored_results(tmp_path, events=(event(1, 100, 145, -1),)))
    results.profiles.values[1, 127 : 127 + bins] = 0
    (found,) = rows_of(results)[1]["events"]
    assert found["kind"] == ("homozygous deletion" if emptied else "")
    assert found["words"].endswith(emptied or "8q22.2\u2013q24.3")


def test_a_panel_without_normal_cells_keeps_its_drivers(tmp_path):
    names = ("NPM1 p.W288fs", "BCOR silent")
    events = tuple(Event(0, "snv", name=name, genes=name[:4]) for name in names)
    tree = CloneTree(np.array([-1]), events, ("a",), np.zeros(1, int), np.ones(1))
    save(file := tmp_path / "store/panel_tree/clone_tree.h5", tree)
    assert "2 variants" in summary(Results([file]))
    assert cohort_entry(Results([file]))["genes"] == [("NPM1", "shared")]
