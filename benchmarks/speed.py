"""The whole default run beside release 0.1.0's on the same input, and beside DNAcopy.

`--original release=PATH` takes a checkout of that release. Both have their kernels compiled,
but for the example, which each runs with an empty cache.
"""

import os
import shutil
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from unittest.mock import patch

import numpy as np

from benchmarks.harness import ROOT, Context, Figure, cpu_time, run_workflow, usage_of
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
_THIS_RUN = "0.1.0, this run"


def _example(context: Context, checkouts: Mapping[str, Path]) -> Iterator[Figure]:
    seconds = []
    for name, checkout in checkouts.items():
        (folder := context.scratch / f"example-{name}").mkdir(parents=True)
        config = f"--configfile={checkout}/config/config.yaml"
        seconds.append(run_workflow(checkout, folder, config).cpu_seconds)
    yield Figure(
        "CPU-s of a first run",
        "the example",
        seconds[:1],
        "lower",
        seconds[1],
        None,
        seconds[1],
        _THIS_RUN,
    )


def _whole_runs(context: Context, checkouts: Mapping[str, Path]) -> Iterator[Figure]:
    def seconds(row: Mapping[str, object], name: str) -> float:
        own = replace(context, scratch=context.scratch / name, checkout=checkouts[name])
        shutil.rmtree(own.scratch / str(row["sample"]), ignore_errors=True)
        return own.run(row)[1].cpu_seconds

    for name in checkouts:  # compiles what the example does not need
        seconds(context.t10(), name)
    rows = {"T10": context.t10(), "ov2295-890": context.ovarian()}
    rows |= {f"{n:,} cells, 5,000 bins": simulated_row(context, n, 5000) for n in (2000, 5000)}
    for data, row in rows.items():
        ours, before = (seconds(row, name) for name in checkouts)
        yield Figure("CPU-s of the whole run", data, [ours], other=before, source=_THIS_RUN)
        yield Figure("Times less CPU than 0.1.0", data, [before / ours], "higher", 2.5, 5)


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
    with patch.dict(os.environ, KARYOTREE_CACHE=str(context.scratch / "kernels")):
        yield from _example(context, checkouts)
        yield from _whole_runs(context, checkouts)
        yield from _to_calls(context)
