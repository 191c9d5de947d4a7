import subprocess
import sys
import zipfile

import anndata
import bioframe
import numpy as np
import pytest
from matplotlib.figure import Figure

from karyotree.formats.matrices import read_matrix
from karyotree.formats.reference.genomes import BUILDS, cytobands, read_genome
from karyotree.model.names import chromosome_key
from karyotree.model.trees import CloneTree, Event
from karyotree.report.clone_rows import clone_rows
from karyotree.report.clone_tree_figure import clone_tree_figure
from karyotree.report.colours import clone_colours
from karyotree.report.event_names import Nomenclature
from karyotree.report.results import Results
from karyotree.report.style import save_figure
from karyotree.report.summary import cohort_entry
from karyotree.report.tree_drawing import tree_drawing
from tests.report.samples import HOSTILE, stored_results
from tests.support import ENVIRONMENT, ROOT, read_tsv, script


def test_exports_read_back_with_their_names(tmp_path):
    files = {"h5ad": "x.h5ad", "seg": "x.seg", "medicc2": "x.tsv.gz", "spreadsheet": "x.xlsx"}
    script(
        "export",
        "--results",
        *stored_results(tmp_path),
        *(f"--{k}={tmp_path / v}" for k, v in files.items()),
    )
    opened = anndata.read_h5ad(tmp_path / "x.h5ad")
    assert opened["=1+1", "8:45000001-46000000"].layers["state"].item() == 3
    assert opened.obs["lineage"]["001"] == 1 and {"chr", "start", "end"} <= set(opened.var)
    for name in ("x.h5ad", "x.tsv.gz"):
        back = read_matrix(tmp_path / name, "profiles")
        assert back.ploidy[back.cells.index(HOSTILE[0])] == pytest.approx(2 + 100 / 228)
    segments = read_tsv(tmp_path / "x.seg", dtype={"ID": str}).query("ID == '001'")
    assert segments.iloc[1, 1:].tolist() == ["chr8", 45_000_001, 145_000_000, 100, 3, 0.585]
    with zipfile.ZipFile(tmp_path / "x.xlsx") as book:
        assert b"<f>" not in book.read("xl/worksheets/sheet1.xml")
        assert all(
            text in book.read("xl/sharedStrings.xml") for text in (b"<t>=1+1</t>", b"<t>001</t>")
        )


@pytest.mark.parametrize(
    ("place", "name"),
    [
        (("chr8", 1e6, 144e6), "+8"),
        (("8", 48e6, 145e6), "+8q"),
        (("13", 19e6, 114e6), "+13"),
        (("17", 7.6e6, 7.7e6), "+17p13.1"),
        (("17", 0, 12e6), "+17p13.3\u2013p12"),
        (("scaffold", 0, 2.5e6), "+SCAFFOLD:0\u20132.5 Mb"),
    ],
)
def test_events_are_named_by_chromosome_arm_or_band(place, name):
    assert Nomenclature("hg38", None).label(Event(1, "gain", *place)) == name


def test_the_cohort_entry_has_the_chromosome_that_was_gained(tmp_path):
    assert cohort_entry(Results(stored_results(tmp_path)))["changes"] == [("8", "gain")]


@pytest.mark.parametrize("nodes", [1, 2, 30, 400])
def test_no_label_of_a_clone_tree_overlaps_or_is_cut_off(nodes):
    events = tuple(
        Event(n, "loss", "12", i * 10**6, 10**8, support=0.5)
        for n in range(nodes)
        for i in range(20)
    )
    tree = CloneTree(np.arange(nodes) - 1, events, ("a",) * nodes, np.arange(nodes), np.ones(nodes))
    (results := Results([])).clone_trees = {"lineage": tree}
    rows = clone_rows(results, Nomenclature(None, None), 40)
    figure = clone_tree_figure(tree_drawing(rows, {}), "$title^")
    figure.draw_without_rendering()
    boxes = [text.get_window_extent() for text in figure.axes[0].texts]
    assert all(box.count_overlaps(boxes) == 1 and box.x1 < figure.bbox.x1 for box in boxes)
    assert len(rows) == min(nodes, 40)
    assert sum(row["cells"] + row["unlisted"] for row in rows) == nodes


def test_branches_are_as_long_as_their_events_and_discs_as_large_as_their_cells(tmp_path):
    gains = [Event(node, "gain", "chr8", at, 10**7) for node in (1, 2, 3) for at in range(4**node)]
    shape = {"parent": np.array([-1, 0, 0, 0]), "attachment": np.repeat([1, 2, 3], [16, 4, 4])}
    results = Results(stored_results(tmp_path, events=(*gains, Event(0, "wgd")), **shape))
    drawing = tree_drawing(clone_rows(results, Nomenclature("hg38", None)), {})
    _, one, two, three = sorted(drawing.discs, key=lambda disc: disc.node)
    assert (three.x - two.x) / (two.x - one.x) == pytest.approx((64 - 16) / (16 - 4))
    assert one.radius == 2 * two.radius and len(drawing.doublings) == 1


def test_no_two_clones_share_a_colour():
    tree = CloneTree(
        np.append(-1, np.zeros(80, int)), (), ("a",) * 80, np.arange(1, 81), np.ones(80)
    )
    assert len(set(clone_colours(tree))) == 81


@pytest.mark.parametrize("build", sorted(set(BUILDS.values()) - {"danRer11"}))
def test_builds_are_as_bioframe_gives_them(build):
    theirs = bioframe.assembly_info(build)
    assert read_genome(build).lengths == {
        chromosome_key(name): length for name, length in theirs.chromsizes.items()
    }
    bands = [] if theirs.cytobands is None else theirs.cytobands["band"].dropna().tolist()
    assert [band for *_, band in cytobands(build)] == bands


def test_danrer11_has_its_own_lengths():
    """bioframe 0.8 answers with those of danRer10."""
    assert read_genome("danRer11").lengths["1"] == 59_578_282


@pytest.mark.parametrize(("title", "embedded"), [("\u22128q \u00d72", False), ("\u03b1", True)])
def test_a_pdf_embeds_a_font_only_for_letters_beyond_helvetica(tmp_path, title, embedded):
    (figure := Figure()).text(0, 0, title)
    save_figure(figure, tmp_path / "x.png")
    assert (b"FontFile" in (tmp_path / "x.pdf").read_bytes()) == embedded


@pytest.mark.parametrize("step", ["figures", "clone_tree_figure", "cohort", "report", "export"])
def test_a_step_that_shows_results_imports_nothing_heavy(step):
    heavy = {"numba", "scipy", "pandas", "pyarrow", "anndata", "bioframe"}
    heavy |= {"matplotlib"} if step in ("report", "export", "cohort") else set()
    command = [sys.executable, "-X", "importtime", ROOT / f"scripts/{step}.py", "--help"]
    lines = subprocess.run(command, capture_output=True, text=True, env=ENVIRONMENT).stderr
    imported = {line.split()[-1] for line in lines.splitlines()}
    assert "numpy" in imported and not heavy & imported
