"""Planning a large cohort, beside Snakemake's cost for as many jobs that ask for nothing."""

import re
import shutil
import sys
from collections.abc import Iterator
from pathlib import Path

from benchmarks.harness import ROOT, Context, Figure, usage_of

_BARE_JOBS = """
rule all:
    input: expand("out/{{i}}", i=range({jobs}))
rule one:
    output: "out/{{i}}"
    shell: "touch {{output}}"
"""


def _planning_time(folder: Path, snakefile: Path) -> float:
    command = [sys.executable, "-m", "snakemake", "-s", snakefile, "-n"]
    return usage_of(["sh", "-c", '"$@" >plan.txt 2>&1', "sh", *command], folder).cpu_seconds


def measure(context: Context) -> Iterator[Figure]:
    folder, data = context.scratch / "dry-run", "500 samples of raw counts"
    folder.mkdir(parents=True, exist_ok=True)
    for i in range(500):
        shutil.copyfile(ROOT / "resources/example/tumour/counts.tsv.gz", folder / f"{i}.tsv.gz")
    rows = "".join(f"s{i}\tcounts\t{i}.tsv.gz\n" for i in range(500))
    (folder / "samples.tsv").write_text("sample\tkind\tpath\n" + rows)
    (folder / "config.yaml").write_text("samples: samples.tsv\n")
    ours = _planning_time(folder, ROOT / "Snakefile")
    jobs = int(re.findall(r"(?m)^total +(\d+)", (folder / "plan.txt").read_text())[0])
    (folder / "bare.smk").write_text(_BARE_JOBS.format(jobs=jobs))
    bare = _planning_time(folder, folder / "bare.smk")
    note = f"{jobs:,} jobs; a bare one has one output, and no input, log, param or resource"
    source = "as many bare jobs"
    yield Figure("CPU-s of a dry run", data, [ours], "lower", 1.3 * bare, None, bare, source, note)
