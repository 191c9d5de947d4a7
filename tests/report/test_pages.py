"""The reports in a real browser."""

import shutil

import pytest
from playwright.sync_api import expect, sync_playwright

from karyotree.formats.reference.genes import read_genes
from karyotree.formats.results.output import write_table
from karyotree.report.cohort_page import write_cohort
from karyotree.report.results import Results
from karyotree.report.sample_page import write_sample_page
from tests.report.samples import CELLS, HOSTILE, stored_results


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


def opened(page, folder, more=(), **options):
    results = Results([*stored_results(folder, **options), *more])
    write_sample_page(
        folder / "report.html", "s", results, "hg38", read_genes(folder / "genes.bed"), {"seed": 1}
    )
    page.goto((folder / "report.html").as_uri())
    page.wait_for_selector("body[data-ready]")


def test_hover_click_zoom_and_search(page, tmp_path):
    opened(page, tmp_path)
    expect(page.locator("#summary")).to_contain_text(
        "24 of 25 cells passed QC. 20 of them are normal."
    )
    assert "+8q" in page.content() and "MYC" in page.content()
    box = page.locator("#heatmap .nsewdrag").first.bounding_box()
    x, y = box["x"] + box["width"] * 0.5, box["y"] + box["height"] / 48
    page.mouse.move(x - 3, y)
    page.mouse.move(x, y)
    expect(page.locator("#tooltip")).to_contain_text("8:11")
    hovered = page.inner_text("#tooltip").splitlines()[0]
    page.mouse.click(x, y)
    expect(page.locator("#cell-name")).to_have_text(hovered)
    assert page.locator("#cell .point").count() == 228

    page.wait_for_timeout(400)  # or the drag counts as a double click
    page.mouse.down()
    page.mouse.move(x + box["width"] / 4, y + 100, steps=5)
    page.mouse.up()
    page.wait_for_function("() => document.getElementById('heatmap').data[0].dx * 1400 < 70e6")

    for text, answer in (
        ("tp53", "TP53 is at 17:7"),
        ("nothing", "No gene or kept cell"),
        (HOSTILE[0], "Showing <img"),
    ):
        page.fill("#query", text)
        page.press("#query", "Enter")
        expect(page.locator("#found")).to_contain_text(answer)
    expect(page.locator("#cell-name")).to_have_text(HOSTILE[0])
    assert page.locator("img[src=x], b, i").count() == 0


@pytest.mark.parametrize("cells", [("only",), ("a", "b")])
def test_one_or_two_cells(page, tmp_path, cells):
    opened(page, tmp_path, cells=cells)
    expect(page.locator("#summary")).to_contain_text("There is 1 clone")
    assert page.inner_text("#cell-name") in cells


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
    expect(page.locator(".warning")).to_have_text(f"d failed. {HOSTILE[0]}")
    assert page.locator("a").first.get_attribute("href") == "../a%20b/report.html"
    assert (tmp_path / "cohort/recurrent.tsv").read_text().splitlines()[
        1
    ] == "8q\tgain\t2\ta b,c\t2"


def test_a_click_on_a_clone_marks_its_cells_and_shows_what_parts_it(page, tmp_path):
    opened(page, tmp_path)
    expect(page.locator("#certainty")).to_contain_text("The one event is firm")
    page.click("tr[data-node='1']")
    expect(page.locator("#found")).to_have_text("4 cells of clone 1 are marked.")
    expect(page.locator("#differences")).to_contain_text("+8qarm or chromosome90%MYC")
    page.wait_for_function("() => Math.max(...document.getElementById('profile').data[4].y) == 3")
    assert page.inner_text("#cell-name") in HOSTILE
    page.click("tr[data-node='0']")
    page.select_option("#against", "1")
    expect(page.locator("#differences h4")).to_have_text("Only in clone 1: 1 event")
    totals = page.evaluate("document.getElementById('heatmap').data[0].source")
    page.check("#by-allele")
    expect(page.locator("#allele-legend")).to_be_visible()
    page.wait_for_function(
        "old => document.getElementById('heatmap').data[0].source != old", arg=totals
    )
    assert page.locator("img[src=x], b, i").count() == 0


def test_a_patients_page_has_its_samples_and_the_plots_of_qc(page, tmp_path):
    samples, fractions = [HOSTILE[0], "b"] * 12, tmp_path / "patients/p/fractions.tsv"
    shares = ((0, 0.8333, 10, 0.552, 0.953), (1, 0.1667, 2, 0.047, 0.448))
    rows = [(name, *each) for name in samples[:2] for each in shares]
    write_table(fractions, ("sample", "node", "fraction", "cells", "low", "high"), rows)
    qc = {"sample": samples, "reads": range(100, 124), "noise": [0.1] * len(CELLS)}
    opened(page, tmp_path, [fractions], qc=qc, facts={"qc_min_reads": 50})
    expect(page.locator("#by-sample tr").first).to_contain_text(f"{HOSTILE[0]}12 cells")
    expect(page.locator("#by-sample tr").first).to_contain_text("clone 1: 17%")
    expect(page.locator("#shares-table tr").last).to_contain_text("16.7% (4.7% to 44.8%)")
    page.locator(".plots").scroll_into_view_if_needed()
    expect(page.locator("#qc-cells .legend")).to_have_text("24 kept1 dropped")
    page.click(".keys [data-node='1']")
    expect(page.locator("#found")).to_have_text("4 cells of clone 1 are marked.")
    painted = """x => [...document.querySelector("canvas[data-events]").getContext("2d")
        .getImageData(1400 * x, 10, 1, 1).data]"""
    assert page.evaluate(painted, 100 / 228) == [213, 94, 0, 255]
    assert page.evaluate(painted, 20 / 228) == [0, 0, 0, 0]
    assert page.locator("img[src=x], b, i").count() == 0


def test_the_cohort_page_has_genomes_genes_and_patients(page, tmp_path):
    def entry(kind, **more):
        return {"kind": kind, "facts": {}, "warnings": [], **more}

    entries = {
        "human": entry("counts", landscape={"1": [1, None]}, genome="hg38", ploidy="1.7 to 3.1"),
        "mouse": entry("counts", landscape={"1": [-1]}, genome="mm10"),
        "empty": entry("panel", genes=[]),
        "aml": entry("panel", genes=[[HOSTILE[0], "snv"], [HOSTILE[0], "loss"]]),
        "cohort/patients/p 1": entry("panel", samples=["aml", "empty"]),
    }
    write_cohort(tmp_path / "cohort", entries)
    page.goto((tmp_path / "cohort/report.html").as_uri())
    expect(page.locator(".landscape a")).to_have_text(["human", "mouse"])
    expect(page.locator(".landscape")).to_have_count(2)
    expect(page.locator("#genes .names a")).to_have_text(["aml", "empty"])
    expect(page.locator("#genes .snv.loss")).to_have_attribute(
        "title", f"aml: {HOSTILE[0]} snv, loss"
    )
    expect(page.locator("#patients a")).to_have_text(["p 1", "aml", "empty"])
    assert page.locator("#patients a").first.get_attribute("href") == "patients/p%201/report.html"
    assert "1.7 to 3.1" in page.content() and page.locator("img[src=x], b, i").count() == 0
