"""Reading a large table and a BAM file, and opening a large report."""

import shutil
import sys
import time
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
import pysam

from benchmarks.harness import Context, Figure, cpu_time, usage_of
from karyotree.formats.bins.wide import write_wide
from karyotree.formats.reads.bam import count_reads
from karyotree.formats.results.output import write_cells
from karyotree.formats.settings import BamSettings
from karyotree.formats.store import save
from karyotree.model.allele_reads import BinnedReads
from karyotree.model.matrix import CellMatrix
from karyotree.model.shards import Shard
from karyotree.model.trees import CloneTree, Event
from karyotree.report.results import Results
from karyotree.report.sample_page import write_sample_page
from karyotree.simulate.line_segments import Settings, Simulation, cell_tree, simulate

_DATA = "5,000 cells, 5,000 bins"
_READ = (
    "import sys, pathlib; from karyotree.formats.matrices import read_matrix;"
    "read_matrix(pathlib.Path(sys.argv[1]), 'counts')"
)


def table(context: Context, counts: CellMatrix) -> Iterator[Figure]:
    path = context.scratch / "large.tsv.gz"
    write_wide(path, counts, decimals=0)
    usage = usage_of([sys.executable, "-c", _READ, path])
    yield Figure(
        "CPU-s to read a gzipped wide table",
        _DATA,
        [usage.cpu_seconds],
        "lower",
        5,
        note="start-up included",
    )
    yield Figure("MB for that", _DATA, [usage.peak_mb], note="the matrix has 100 MB")


def bam(context: Context) -> Iterator[Figure]:
    small, large = (
        context.data / "layouts/10x/possorted_4cells_chr1_1Mb.bam",
        context.scratch / "large.bam",
    )
    pysam.cat("-o", str(large), *[str(small)] * 150)
    count_reads(small, 500_000, BamSettings(), None, Shard())
    _, ours = cpu_time(lambda: count_reads(large, 500_000, BamSettings(), None, Shard()))
    theirs = usage_of(["samtools", "view", "-c", large]).cpu_seconds
    yield Figure(
        "CPU of counting by barcode over `samtools view -c`",
        "3.3 million 10x reads",
        [ours / theirs],
        "lower",
        2,
    )


def _made_up_results(folder: Path, made: Simulation) -> list[Path]:
    """All that a sample with haplotypes shows, with 20 private events in each cell."""
    rng, truth = np.random.default_rng(0), made.truth
    cells, bins, copies = truth.cells, truth.bins, np.rint(truth.values).astype(np.int16)
    attachment = np.unique(made.attachment, return_inverse=True)[1] + 1
    nodes = np.arange(attachment.max() + 1)
    profiles = copies[np.argmax(attachment == nodes[:, None], axis=1)]
    for row in copies:
        for start in rng.integers(len(bins), size=20):
            row[start : start + rng.integers(5, 60)] += 1
    alleles = np.stack([copies - copies // 2, copies // 2], axis=2)
    events = tuple(
        Event(
            int(node), "gain", bins.chromosome[i], int(bins.start[i]), int(bins.end[i]), support=0.8
        )
        for node in nodes[1:]
        for i in rng.integers(len(bins), size=50)
    )
    stored = {
        "calls.h5": replace(truth, values=copies, alleles=alleles),
        "corrected.h5": truth.with_values(rng.normal(copies, 0.5).clip(0).astype(np.float32)),
        "allele_reads.h5": BinnedReads(cells, rng.poisson(alleles).astype(np.float32)),
        "cell_tree.h5": cell_tree("B", cells),
        "lineage/profiles.h5": CellMatrix(bins, tuple(map(str, nodes)), profiles),
        "lineage/clone_tree.h5": CloneTree(
            (nodes - 1) // 2, events, cells, attachment, np.ones(len(cells))
        ),
    }
    for name, value in stored.items():
        save(folder / "store" / name, value)
    measures = {name: rng.random(len(cells)) for name in ("reads", "noise")}
    write_cells(
        folder / "qc/cells.tsv",
        cells,
        {"kept": [True] * len(cells), "reason": [""] * len(cells), **measures},
    )
    return [folder / "qc/cells.tsv", *(folder / "store" / name for name in stored)]


def report(context: Context, made: Simulation, browser: str) -> Iterator[Figure]:
    from playwright.sync_api import sync_playwright

    page = context.scratch / "report/report.html"
    write_sample_page(page, "large", Results(_made_up_results(page.parent, made)), "hg19", None, {})
    yield Figure("MB of a report", _DATA, [page.stat().st_size / 1e6], "lower", 15)
    with sync_playwright() as playwright:
        tab = playwright.chromium.launch(executable_path=browser).new_page(offline=True)
        began = time.monotonic()
        tab.goto(page.as_uri())
        tab.wait_for_selector("body[data-ready]")
        yield Figure(
            "seconds until it is usable",
            _DATA,
            [time.monotonic() - began],
            "lower",
            3,
            note="headless Chromium",
        )


def measure(context: Context) -> Iterator[Figure]:
    context.scratch.mkdir(exist_ok=True)
    made = simulate(
        Settings("clones", cells=5000, normal_cells=0, clones=30, bins=5000), context.seeds[0]
    )
    yield from table(context, made.counts)
    if shutil.which("samtools"):
        yield from bam(context)
    if browser := shutil.which("chromium"):
        yield from report(context, made, browser)
