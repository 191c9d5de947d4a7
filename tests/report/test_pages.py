"""The reports in a real browser."""

import json
import shutil
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pytest
from PIL import Image
from playwright.sync_api import expect, sync_playwright

from karyotree.clones.naming import named
from karyotree.formats.curation import read_curation
from karyotree.formats.reference.genes import read_genes
from karyotree.formats.results.output import write_table
from karyotree.formats.store import load, save
from karyotree.model.matrix import CellMatrix
from karyotree.model.trees import CloneTree, Event
from karyotree.report.cohort_page import write_cohort
from karyotree.report.results import Results
from karyotree.report.sample_page import Relatives, write_sample_page
from tests.report.samples import CELLS, HOSTILE, stored_results
from tests.support import read_tsv, script


@pytest.fixture(scope="module")
def browser():
    if not (path := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("needs Chromium on the PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path)


@pytest.fixture
def page(browser):
    """A page that must raise no error or dialog, and ask the network for nothing."""
    page, trouble = browser.new_page(viewport={"width": 1300, "height": 1100}, offline=True), []
    page.on("console", lambda message: message.type == "error" and trouble.append(message.text))
    page.on("pageerror", lambda error: trouble.append(str(error)))
    page.on("dialog", lambda dialog: (trouble.append(dialog.message), dialog.dismiss()))
    page.on(
        "request", lambda r: r.url.startswith(("file:", "data:", "blob:")) or trouble.append(r.url)
    )
    yield page
    page.close()
    assert trouble == []


def opened(page, folder, files=None, sample="s", relatives=None):
    results, genes = Results(files or stored_results(folder)), read_genes(folder / "genes.bed")
    write_sample_page(folder / "report.html", sample, results, "hg38", genes, {}, relatives)
    page.goto((folder / "report.html").as_uri())
    page.wait_for_selector("body[data-ready]")


def view(page):
    return json.loads(page.get_attribute("#heatmap", "data-view"))


def spot(page, across, row):
    """The pixel of a row, at a share of the heatmap's width."""
    page.locator("#heatmap").scroll_into_view_if_needed()
    box, shown = page.locator("#heatmap").bounding_box(), view(page)
    (left, top, right, bottom), (first, end) = shown["box"], shown["rows"]
    down = top + (bottom - top) * (row + 0.5 - first) / (end - first)
    return box["x"] + left + across * (right - left), box["y"] + down


def drag(page, start, end):
    page.mouse.move(*start)
    page.mouse.down()
    page.mouse.move(*end, steps=3)
    page.mouse.up()


def find(page, text):
    page.fill("#query", text)
    page.press("#query", "Enter")
    return page.inner_text("#found")


def row_of(page, cell):
    find(page, cell)
    return view(page)["row"]


def downloaded(page, button):
    with page.expect_download() as download:
        page.locator(button).first.click()
    return download.value.path()


def test_hover_click_and_zoom(page, tmp_path):
    opened(page, tmp_path)
    expect(page.locator("#summary")).to_contain_text("24 of 25 cells passed QC. 20 of them")
    page.mouse.move(*spot(page, 0.5, 1))
    expect(page.locator("#tooltip")).to_contain_text("8:11")
    hovered = page.inner_text("#tooltip").splitlines()[0]
    assert find(page, "cell7") == "Showing cell7."
    page.mouse.click(*spot(page, 0.5, 1))
    expect(page.locator("#cell-name")).to_have_text(hovered)
    assert page.inner_text("#found") == ""

    drag(page, spot(page, 0.75, 10), spot(page, 1.05, 26))  # beyond the genome and the cells
    assert view(page)["rows"] == [10, 24]
    assert view(page)["x"] == pytest.approx([171e6, 228e6], rel=0.01)
    expect(page.locator("#heatmap")).to_contain_text("chromosome 17 (Mb)")
    page.mouse.dblclick(*spot(page, 0.5, 15))
    page.wait_for_timeout(400)  # by when a single click would have picked its cell
    assert view(page)["rows"] == [0, 24] and page.inner_text("#cell-name") == hovered

    drag(page, spot(page, 0.1, 10), spot(page, 0.3, 20))
    page.click("tr[data-node='1']")
    assert view(page)["rows"] == [0, 24] and page.inner_text("#cell-name") in HOSTILE
    totals = page.locator("#heatmap image").last.get_attribute("href")
    page.check("#by-allele")
    expect(page.locator("#heatmap")).to_contain_text("balanced")
    assert page.locator("#heatmap image").last.get_attribute("href") != totals


def test_a_search_gives_each_clones_copies_or_says_why_not(page, tmp_path):
    files = stored_results(tmp_path)
    for name in ("calls.h5", "corrected.h5", "lineage/profiles.h5"):
        matrix = load(tmp_path / "store" / name, CellMatrix)
        save(tmp_path / "store" / name, matrix.select_bins(np.arange(228) != 145 + 7))
    opened(page, tmp_path, files)
    for text, place, copies in (
        ("myc", "8:127.735\u2013127.743 Mb", "3"),
        ("8q24.21", "8:126.3\u2013130.4 Mb", "3"),
        ("chr8:1,000,000-2,000,000", "8:1\u20132 Mb", "2"),
        ("8:35-55 Mb", "8:35\u201355 Mb", "2.5 on average (2 to 3)"),
        ("8", "8:0\u2013145 Mb", "2.7 on average (2 to 3)"),
    ):
        assert place in find(page, text)
        assert page.locator("#details tr").last.locator("td").all_inner_texts()[:2] == [
            "clone A",
            copies,
        ]
    assert "4 with 3" in page.inner_text("#details")
    said = find(page, "TP53")  # in the bin that was dropped
    assert (
        "17:7.662\u20137.688 Mb" in said and "no data" in said and not page.inner_text("#details")
    )
    assert find(page, "<i>dead") == "<i>dead</i> was dropped: no values."
    assert "Nothing" in find(page, "nothing") and "Showing <img" in find(page, HOSTILE[0])
    expect(page.locator("#cell-name")).to_have_text(HOSTILE[0])
    assert page.locator("img[src=x], b, i").count() == 0


def test_an_amplicon_has_one_height_everywhere(page, tmp_path):
    amplicon = Event(1, "gain", "chr8", 127_000_000, 129_000_000, support=1, change=7, note="25")
    files = stored_results(tmp_path, events=(amplicon,))
    for name, rows, copies in (
        ("calls", slice(4), 10),
        ("corrected", slice(4), 30),
        ("lineage/profiles", 1, 10),
    ):
        matrix = replace(load(file := tmp_path / f"store/{name}.h5", CellMatrix), alleles=None)
        matrix.values[rows, 127:129] = copies
        save(file, matrix)
    script("clones", "--results", *files, "--genes", tmp_path / "genes.bed", "--folder", tmp_path)
    opened(page, tmp_path, sorted(file for file in tmp_path.rglob("*") if file.is_file()))
    for part in ("#summary", "#marks", "#tree", "#clones", "#differences"):
        expect(page.locator(part)).to_contain_text("30 copies")
    expect(page.locator(".peak")).to_have_text(["30", "30"])
    expect(page.locator("[data-table=amplicons]")).to_contain_text("30 (30 to 30)")
    row = row_of(page, "001")
    find(page, "MYC")
    expect(page.locator("#details tr").last).to_contain_text("clone A30")
    page.mouse.move(*spot(page, 128 / 145, row))
    expect(page.locator("#tooltip")).to_contain_text("copy number 30")
    assert page.locator("a[href='figures/amplicons.pdf']").count() == 1


@pytest.mark.parametrize("cells", [("only",), ("a", "b")])
def test_one_or_two_cells(page, tmp_path, cells):
    opened(page, tmp_path, stored_results(tmp_path, cells))
    expect(page.locator("#summary")).to_contain_text("1 clone")
    assert page.inner_text("#cell-name") in cells


def test_two_clones_are_compared_and_long_lists_open(page, tmp_path):
    files = stored_results(tmp_path)
    genes = "".join(f"chr8\t{n}000000\t{n}000900\tG{n}\n" for n in range(50, 70))
    (tmp_path / "genes.bed").write_text(genes)
    opened(page, tmp_path, files)
    page.select_option("#clone", "0")
    page.select_option("#against", "1")
    expect(page.locator("#differences h4").first).to_have_text("Only in clone A: 1 event")
    expect(page.locator("#differences tr").last).to_contain_text("8:45\u2013145 Mb2 (1|1)3 (2|1)")
    assert "G69" not in page.inner_text("#differences")
    page.locator("#differences").get_by_text("and 16 more").first.click()
    assert "G69" in page.inner_text("#differences")
    saved = read_tsv(downloaded(page, "#differences .save button"))
    assert saved.event.tolist() == ["+8q"] and len(saved.genes[0].split(",")) == 20


def test_views_and_tables_are_saved_and_printed_whole(page, tmp_path):
    opened(page, tmp_path)
    for name, text in (
        ("heatmap", "11+"),
        ("tree", "clone A: 4 cells (17%)"),
        ("cell", "chromosome 17 (Mb)"),
    ):
        picture = ElementTree.parse(downloaded(page, f"[data-save={name}][data-format=svg]"))
        assert text in list(picture.getroot().itertext())
    with Image.open(downloaded(page, "[data-save=heatmap][data-format=png]")) as png:
        row = row_of(page, "001")
        left, top, right, bottom = 3 * np.array(view(page)["box"])
        down = top + (bottom - top) * (row + 0.5) / len(CELLS)
        assert png.getpixel(((left + right) // 2, int(down)))[:3] == (0xFD, 0xCC, 0x8A)  # 3 copies
    assert read_tsv(downloaded(page, "[data-save=clones]")).cells.tolist() == [20, 4]
    page.emulate_media(media="print")
    page.set_viewport_size({"width": 700, "height": 1000})
    assert page.evaluate("document.documentElement.scrollWidth") == 700


def test_selected_cells_are_named_or_excluded_in_a_table_that_reads_back(page, tmp_path):
    states = {"phase": ["S" if c == "cell5" else "G" for c in CELLS]}
    states["doublet"] = [cell == "cell6" for cell in CELLS]
    opened(page, tmp_path, stored_results(tmp_path, qc=states))
    expect(page.locator("#lists summary")).to_contain_text(["dropped", "doublet", "S phase"])
    page.select_option("#group", label="doublets")
    page.click("#exclude")
    first = min(row_of(page, cell) for cell in HOSTILE)
    drag(page, spot(page, -0.01, first), spot(page, -0.01, first + 1))
    expect(page.locator("#selected")).to_contain_text("2 cells")
    page.fill("#new-name", name := 'my "best"')
    page.press("#new-name", "Enter")
    curation = read_curation(downloaded(page, "#download"), cells=[*CELLS, "<i>dead</i>"])
    assert curation.exclude == {"cell6"} and set(curation.clone_name) == set(HOSTILE)
    assert sorted(curation.clone_name.values()) == ["A", "A", name, name]
    page.mouse.click(page.locator("#heatmap").bounding_box()["x"] + 1, spot(page, 0, 12)[1])
    expect(page.locator("#selected")).to_contain_text("24 cells")  # the root's branch


def test_a_patients_page_has_its_samples_and_fits_a_narrow_window(page, tmp_path):
    samples, fractions = [HOSTILE[0], "b" * 60] * 12, tmp_path / "patients/p/fractions.tsv"
    shares = ((0, 0.8333, 10, 0.552, 0.953), (1, 0.1667, 2, 0.047, 0.448))
    rows = [(name, *each) for name in samples[:2] for each in shares]
    write_table(fractions, ("sample", "node", "fraction", "cells", "low", "high"), rows)
    qc = {"sample": samples, "reads": range(100, 124), "noise": [0.1] * len(CELLS)}
    files = [*stored_results(tmp_path, qc=qc, facts={"qc_min_reads": 50}), fractions]
    relatives = Relatives("O'Brien", members={"a b": Results([])})
    page.set_viewport_size({"width": 900, "height": 900})
    opened(page, tmp_path, files, "cohort/patients/O_Brien", relatives)
    expect(page.locator("h1")).to_have_text("Patient O'Brien")
    assert page.locator("nav a").last.get_attribute("href") == "../../../a%20b/report.html"
    expect(page.locator("#by-sample tr").first).to_contain_text("clone A: 17%")
    expect(page.locator("#shares tr").nth(2)).to_contain_text("16.7% (4.7% to 44.8%)")
    assert page.locator("#tree circle[data-node='1']").count() == 3
    expect(page.locator("#qc-cells")).to_contain_text("24 kept1 dropped")
    expect(page.locator("#lists")).to_contain_text("did not look for doublets")
    assert page.evaluate("document.documentElement.scrollWidth") == 900
    assert page.locator("img[src=x], b, i").count() == 0


def test_a_panels_page_finds_genotypes_and_curates_a_branch(page, tmp_path):
    events = tuple(Event(n, "snv", name=name) for n, name in ((1, "NPM1 p.W288fs"), (2, "FLT3")))
    tree = CloneTree(np.arange(3) - 1, events, tuple("abcd"), np.array([0, 1, 2, 2]), np.ones(4))
    tree = replace(tree, doublet=np.arange(4) == 3)
    files = [tmp_path / name for name in ("store/panel_tree/clone_tree.h5", "store/clones.h5")]
    for file in files:
        save(file, named(tree))
    files += [tmp_path / "qc/cells.tsv", tmp_path / "panel_tree/genotypes.tsv"]
    write_table(files[2], ("cell", "kept"), [(cell, True) for cell in tree.cells])
    write_table(files[3], ("node", "name", "copies", "alt"), [(1, "NPM1 p.W288fs", 2, 1)])
    (tmp_path / "genes.bed").write_text("chr8\t1\t2\tMYC\n")
    opened(page, tmp_path, files)
    expect(page.locator("#marks li").last).to_have_text("clone B (33%): FLT3")
    find(page, "npm1")
    expect(page.locator("#details tr").last).to_have_text("clone ANPM1 p.W288fs21")
    page.select_option("#group", label="all below clone A")
    page.fill("#new-name", "blasts")
    page.press("#new-name", "Enter")
    assert read_curation(downloaded(page, "#download")).clone_name == {"b": "blasts", "c": "blasts"}


def test_the_cohort_page_links_samples_and_counts_recurrence(page, tmp_path):
    done = {
        "kind": "counts",
        "facts": {"cells": 5},
        "warnings": [HOSTILE[0]],
        "changes": [["8q", "gain"]],
    }
    write_cohort(
        tmp_path / "cohort", {"a b": done, "c": done, "d": {"kind": "panel", "error": HOSTILE[0]}}
    )
    page.goto((tmp_path / "cohort/report.html").as_uri())
    warnings = [f"d failed. {HOSTILE[0]}", f"a b, c: {HOSTILE[0]}"]
    expect(page.locator(".warning")).to_have_text(warnings)
    assert page.locator("a").first.get_attribute("href") == "../a%20b/report.html"
    assert (tmp_path / "cohort/recurrent.tsv").read_text().splitlines()[
        1
    ] == "8q\tgain\t2\ta b,c\t2"


def test_the_cohort_page_has_genomes_genes_and_patients(page, tmp_path):
    def entry(kind, **more):
        return {"kind": kind, "facts": {}, "warnings": [], **more}

    entries = {
        "human": entry("counts", landscape={"1": [1, None]}, genome="hg38", ploidy="1.7 to 3.1"),
        "mouse": entry("counts", landscape={"1": [-1]}, genome="mm10"),
        "empty": entry("panel", genes=[]),
        "aml": entry("panel", genes=[[HOSTILE[0], "snv"], [HOSTILE[0], "loss"]]),
        "cohort/patients/p 1": entry("panel", patient="p'1", samples=["aml", "empty"]),
    }
    write_cohort(tmp_path / "cohort", entries)
    page.goto((tmp_path / "cohort/report.html").as_uri())
    expect(page.locator(".landscape a")).to_have_text(["human", "mouse"])
    expect(page.locator(".landscape")).to_have_count(2)
    expect(page.locator("#genes .names a")).to_have_text(["aml", "empty"])
    expect(page.locator("#genes .snv.loss")).to_have_attribute(
        "title", f"aml: {HOSTILE[0]} snv, loss"
    )
    expect(page.locator("#patients a")).to_have_text(["p'1", "aml", "empty"])
    assert page.locator("#patients a").first.get_attribute("href") == "patients/p%201/report.html"
    assert "1.7 to 3.1" in page.content() and page.locator("img[src=x], b, i").count() == 0
