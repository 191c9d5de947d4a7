import datetime
import random

import openpyxl
import pytest

from karyotree.formats.curation import read_curation
from karyotree.model.curation import Curation
from karyotree.model.errors import InputError
from karyotree.workflow.cohort import Cohort
from karyotree.workflow.samples import read_sheet

ROWS = [
    ["cell", "exclude", "clone_name", "ploidy", "batch", "Treatment"],
    ["c1", True, "", "", "", "none"],
    ["c2", False, "Big one", 3.25, "p1", ""],
    ["c3", "", "NA", "", "p2", "cisplatin"],
]
RIGHT = Curation(
    frozenset({"c1"}),
    {"c2": "Big one"},
    {"c2": 3.25},
    {"c2": "p1", "c3": "p2"},
    {"Treatment": {"c1": "none", "c3": "cisplatin"}},
)


def workbook(path, rows):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    book.save(path)
    return path


@pytest.mark.parametrize("seed", range(12))
def test_any_way_of_saving_reads_alike(tmp_path, seed):
    pick = random.Random(seed).choice
    separator, (yes, no) = pick("\t,;"), pick([("TRUE", "FALSE"), ("WAHR", "FALSCH"), "10"])
    spelt = {True: yes, False: no, 3.25: "3.25" if separator == "," else "3,25"}
    lines = [separator.join(spelt.get(field, field) for field in row) for row in ROWS]
    text = pick(["\n", "\r\n"]).join([pick(["", "My edits"]), *lines, lines[2], separator * 5])
    (path := tmp_path / "curation.csv").write_bytes(text.encode(pick(["utf-8-sig", "utf-16"])))
    assert read_curation(path, "S", ["c1", "c2", "c3", "c4"]) == RIGHT


def test_a_note_of_two_lines_is_one_field(tmp_path):
    (path := tmp_path / "a.csv").write_text('cell,note,exclude\nc1,"two\nlines",x\nc2,5" dish,x')
    notes = {"c1": "two lines", "c2": '5" dish'}
    assert read_curation(path) == Curation(frozenset(notes), columns={"note": notes})


def test_a_workbook_reads_alike_and_its_dates_are_refused(tmp_path):
    assert read_curation(workbook(tmp_path / "a.xlsx", ROWS)) == RIGHT
    rows = [["cell", "clone_name"], ["c1", datetime.datetime(2025, 1, 2)]]
    with pytest.raises(InputError, match=r"line 2.*2025-01-02.*spreadsheet"):
        read_curation(workbook(tmp_path / "b.xlsx", rows))


@pytest.mark.parametrize(
    ("text", "facts"),
    [
        ("cell,clone_name\nc1,A\nc1,B", r'line 3.*c1.*"B".*line 2.*"A"'),
        ("cell,exclude\nc9,true", r'line 2.*"c9"'),
        ("cell,exclude\n7,true", r'line 2.*"7".*spreadsheet'),
        ("cell,exclude\nc1,maybe", r'line 2.*exclude.*"maybe"'),
        ("cell,ploidy\nc1,34", r'line 2.*ploidy.*"34"'),
        ("cell,clone_name\nc1,start", r'line 2.*clone_name.*"start"'),
        ("cell,Phase\nc1,S", r'line 1.*"Phase".*cells.tsv'),
        ("cell,clone_names\nc1,A", r'"clone_names".*"clone_name"'),
        ("sample,cell,batch\nT,c1,1", r'"T".*"S"'),
    ],
)
def test_faults_name_their_place(tmp_path, text, facts):
    (path := tmp_path / "curation.csv").write_text(text)
    with pytest.raises(InputError, match=facts):
        read_curation(path, "S", ["c1", "007"])


def sheet(folder, header, *rows):
    (folder / "x.tsv").touch()
    lines = [f"S{i}\tcounts\tx.tsv\t{row}" for i, row in enumerate(rows)]
    (path := folder / "samples.tsv").write_text(
        "\n".join([f"sample\tkind\tpath\t{header}", *lines])
    )
    return path


def test_only_the_named_columns_change_a_digest(tmp_path):
    path = sheet(tmp_path, "patient\tcuration", "P\tc.csv", "P\tc.csv")

    def digests(text):
        (tmp_path / "c.csv").write_text(f"sample,cell,exclude,clone_name,site\n{text}")
        cohort = Cohort({"samples": str(path), "results": str(tmp_path)}, None)
        return [
            cohort.curation_digest(name, [field])
            for field in ("exclude", "clone_name")
            for name in cohort.samples
        ]

    before = digests("S0,c1,true,,\nS1,c1,,A,")
    after = digests("S1,c1,false,B,liver\nS0,c1,TRUE,,")
    assert [a != b for a, b in zip(before, after, strict=True)] == [0, 0, 0, 0, 1, 1]


def test_numbers_of_the_sheet(tmp_path):
    several = ["1.7;3.0", "1.7 3.0", "1.7, 3.0", "1.7,3", "3,0; 1,7", "1,7, 3"]
    samples = read_sheet(sheet(tmp_path, "ploidy", *several, "2,4", "-"))
    assert [s.ploidy for s in samples] == [(1.7, 3.0)] * 6 + [(2.4,), ()]
    samples = read_sheet(sheet(tmp_path, "time\tduration", "0", "-1,5", "relapse", "NA"))
    assert [s.time for s in samples] == [0, -1.5, None, None]
    with pytest.raises(InputError, match=r"line 2, ploidy.*30"):
        read_sheet(sheet(tmp_path, "ploidy", "1.7;30"))


def test_a_sample_and_its_patient_get_their_own_number_of_clones(tmp_path):
    path = sheet(tmp_path, "patient\tclones", "P\t4", "P\t", "\t2")
    cohort = Cohort({"samples": str(path), "results": str(tmp_path)}, None)
    assert [cohort.settings("lineage", name).clones for name in cohort.samples] == [4, None, 2, 4]


def test_missing_values_and_spaces_mean_the_same_in_every_column(tmp_path):
    rows = [f"{word}\t{word}\t{word}" for word in ("NA", "n/a", "-", "#N/A")]
    samples = read_sheet(sheet(tmp_path, "patient\tsex\tgc", *rows, "P\u00a01", "P  1\u200b"))
    assert [(s.patient, s.sex, s.gc) for s in samples] == [("", "", None)] * 4 + [
        ("P 1", "", None)
    ] * 2
