"""The whole default run on large simulated tumours.

Run it after the others, or after the example, so that the kernels are compiled.
"""

import re
import shutil
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from benchmarks.harness import Context, Figure, Usage, run_script
from karyotree.trees.agreement import adjusted_rand_index

_DONE = re.compile(r"done in ([\d.]+) CPU-s and (\d+) MB")
# MB, and the longest job's share.
_BARS = {(20_000, 5000): (2000, 0.1)}
_JOB = re.compile(r"rule (\w+):\n(?: .*\n)*?    log: (.*)\n(?: .*\n)*?    resources: (.*)")


def simulated_row(context: Context, cells: int, bins: int) -> dict[str, object]:
    """A tumour of 30 clones. A tenth of the cells are normal."""
    name = f"scale-{cells}-{bins}"
    folder = context.scratch / f"{name}-input"
    flags = {
        "tree": "clones",
        "clones": 30,
        "cells": cells - cells // 10,
        "normal-cells": cells // 10,
    }
    flags |= {"bins": bins, "reads-per-bin": 1e6 / bins, "gc-bias": 0.05, "seed": context.seeds[0]}
    run_script(
        "simulate_line_segments", "--folder", folder, *(f"--{k}={v}" for k, v in flags.items())
    )
    files = {"path": folder / "counts.tsv.gz", "gc": folder / "gc.tsv.gz"}
    return {"sample": name, "kind": "counts", **files}


def simulated_run(context: Context, cells: int, bins: int) -> tuple[Path, Usage, float]:
    """Results, their cost, and the ARI of the clones."""
    row = simulated_row(context, cells, bins)
    folder = Path(str(row["path"])).parent
    shutil.rmtree(context.scratch / str(row["sample"]), ignore_errors=True)
    results, usage = context.run(row)
    found, true = (
        pd.read_csv(f, sep="\t", index_col="cell")
        for f in (results / "lineage/cells.tsv", folder / "true_attachment.tsv")
    )
    return results, usage, adjusted_rand_index(found["node"], true["node"][found.index])


def jobs_by_step(results: Path) -> dict[str, list[tuple[float, int]]]:
    """The CPU seconds and megabytes of each job."""
    jobs = defaultdict(list)
    for log in (results / "logs").glob("*.log"):
        if done := _DONE.search(log.read_text()):
            jobs[log.name.split(".")[0]].append((float(done[1]), int(done[2])))
    return jobs


def by_step(results: Path, data: str) -> Iterator[Figure]:
    """The steps that take over 1% of the CPU time."""
    jobs = jobs_by_step(results)
    seconds = {step: sum(job[0] for job in own) for step, own in jobs.items()}
    for step in sorted(seconds, key=lambda step: -seconds[step]):
        if seconds[step] > 0.01 * sum(seconds.values()):
            count, peak = len(jobs[step]), max(job[1] for job in jobs[step])
            note = f"{count} job{'s' * (count > 1)}, peak {peak:,} MB"
            yield Figure(f"CPU-s of `{step}`", data, [seconds[step]], note=note)


def largest_job(results: Path, usage: Usage, data: str, bar: float | None) -> Figure:
    logs = {log.stem: _DONE.search(log.read_text()) for log in (results / "logs").glob("*.log")}
    seconds, job = max((float(done[1]), name) for name, done in logs.items() if done)
    title = "share of the CPU that the longest job takes"
    return Figure(title, data, [seconds / usage.cpu_seconds], "lower", bar, note=f"`{job}`")


def against_requests(results: Path, data: str) -> Iterator[Figure]:
    """How near any job came to the memory and the time that its rule asked for."""
    folder, shares = results.parents[1], defaultdict(list)
    for rule, log, resources in _JOB.findall(max(folder.glob(".snakemake/log/*")).read_text()):
        asked = dict(each.split("=", 1) for each in resources.split(", "))
        if done := _DONE.search((folder / log).read_text()):
            shares["memory"].append((int(done[2]) / int(asked["mem_mb"]), rule))
            shares["time"].append((float(done[1]) / 60 / int(asked["runtime"]), rule))
    for name, (share, rule) in ((name, max(each)) for name, each in shares.items()):
        title = f"most of its requested {name} that a job used"
        yield Figure(title, data, [share], "lower", 1, note=f"`{rule}`")


def whole_run(context: Context, cells: int, bins: int) -> Iterator[Figure]:
    results, usage, ari = simulated_run(context, cells, bins)
    data = f"{cells:,} cells, {bins:,} bins"
    bars = _BARS.get((cells, bins), (None, None))
    yield Figure("CPU-s of the whole run", data, [usage.cpu_seconds])
    yield Figure("MB of the largest job", data, [usage.peak_mb], "lower", bars[0])
    yield Figure("ARI of the clones", data, [ari], "higher", 0.9)
    if cells * bins > 2e7:
        yield largest_job(results, usage, data, bars[1])
        yield from against_requests(results, data)
        yield from by_step(results, data)
