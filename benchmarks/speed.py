"""The whole default run beside the previous release's on the same input, and beside DNAcopy.

`--original release=PATH` takes a checkout of that release. Each runs T10 with an empty cache of
kernels, and then again.
"""

import os
import shutil
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from unittest.mock import patch

import numpy as np

from benchmarks.harness import ROOT, Context, Figure, cpu_time, usage_of
from benchmarks.scale import simulated_row
from karyotree.formats.bins.wide import write_wide
from karyotree.formats.matrices import read_matrix
from karyotree.formats.store import load
from karyotree.hmm.decode import posterior
from karyotree.hmm.pooled import Pooled
from karyotree.model.matrix import CellMatrix

_DNACOPY = """
suppressMessages(library(DNAcopy))
counts <- read.delim(commandArgs(TRUE)[1], check.names = FALSE)
ratios <- log2(as.matrix(counts[, -(1:3)]) / 2 + 0.05)
set.seed(1)
invisible(segment(CNA(ratios, counts$chrom, counts$start, data.type = "logratio"), verbose = 0))
"""
_THIS_RUN = "previous release, this run"


def _whole_runs(context: Context, checkouts: Mapping[str, Path]) -> Iterator[Figure]:
    def seconds(row: Mapping[str, object], name: str) -> float:
        own = replace(context, scratch=context.scratch / name, checkout=checkouts[name])
        shutil.rmtree(own.scratch / str(row["sample"]), ignore_errors=True)
        with patch.dict(os.environ, KARYOTREE_CACHE=str(own.scratch / "kernels")):
            return own.run(row)[1].cpu_seconds

    def compared(title: str, data: str, ours: float, before: float, times: float) -> Figure:
        return Figure(title, data, [ours], "lower", before / times, None, before, _THIS_RUN)

    for name in checkouts:
        shutil.rmtree(context.scratch / name / "kernels", ignore_errors=True)
    first, again = (
        np.array([seconds(context.t10(), name) for name in checkouts]) for _ in range(2)
    )
    yield compared("CPU-s that a first run spends on compiling", "T10", *(first - again), 2)
    yield compared("CPU-s of the whole run", "T10", *again, 1.5)
    row = simulated_row(context, 2000, 5000)
    large = [seconds(row, name) for name in checkouts]
    yield compared("CPU-s of the whole run", "2,000 cells, 5,000 bins", *large, 1.5)


def _to_calls(context: Context) -> Iterator[Figure]:
    row = context.t10() | {"sample": "T10-calls"}
    results, used = context.run(row, "copy_number/calls.tsv.gz")
    kept = load(results / "store/kept.h5", CellMatrix)
    pooled = load(results / "store/single_hmm/pooled.h5", Pooled)

    def one_pass() -> None:
        read_matrix(Path(str(row["path"])), "counts")
        for cell in range(len(kept.cells)):
            emissions = pooled.observations(kept).emissions(cell)[0]
            posterior(emissions, pooled.chain_of(cell, kept.bins.offsets))

    floor = [cpu_time(one_pass)[1] for _ in range(2)][1]
    yield Figure("CPU-s to read the counts and make one forward-backward pass", "T10", [floor])
    if shutil.which("Rscript"):
        corrected = load(results / "store/corrected.h5", CellMatrix)
        path = context.scratch / "T10-corrected.tsv"
        write_wide(path, corrected.with_values(np.maximum(corrected.values, 0)))
        theirs = usage_of(["Rscript", "-e", _DNACOPY, path]).cpu_seconds
        note = f"{used.cpu_seconds:.1f} CPU-s with Snakemake, against {theirs:.1f}"
        title = "Times less CPU from counts to calls than DNAcopy's segmentation"
        yield Figure(title, "T10", [theirs / used.cpu_seconds], "higher", 5, note=note)


def measure(context: Context) -> Iterator[Figure]:
    if "release" not in context.originals:
        return
    checkouts = {"ours": ROOT, "release": context.originals["release"]}
    yield from _whole_runs(context, checkouts)
    with patch.dict(os.environ, KARYOTREE_CACHE=str(context.scratch / "ours/kernels")):
        yield from _to_calls(context)
