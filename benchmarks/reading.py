"""Reading a large table and a BAM file, and opening a large report."""

import shutil
import sys
import time
from collections.abc import Iterator

import numpy as np
import pysam

from benchmarks.harness import Context, Figure, cpu_time, usage_of
from karyotree.formats.bins.wide import write_wide
from karyotree.formats.reads.bam import count_reads
from karyotree.formats.settings import BamSettings
from karyotree.formats.store import save
from karyotree.model.matrix import CellMatrix
from karyotree.model.shards import Shard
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


def report(context: Context, made: Simulation, browser: str) -> Iterator[Figure]:
    from playwright.sync_api import sync_playwright

    folder, truth = context.scratch / "report", made.truth
    noisy = np.random.default_rng(0).normal(truth.values, 0.3).clip(0).astype(np.float32)
    stored = {
        "calls.h5": truth.with_values(np.rint(truth.values).astype(np.int16)),
        "corrected.h5": truth.with_values(noisy),
        "cell_tree.h5": cell_tree("B", truth.cells),
    }
    for name, value in stored.items():
        save(folder / "store" / name, value)
    page = folder / "report.html"
    write_sample_page(
        page, "large", Results([folder / "store" / name for name in stored]), None, None, {}
    )
    yield Figure("MB of a report", _DATA, [page.stat().st_size / 1e6], "lower", 25)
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
