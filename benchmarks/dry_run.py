"""Planning a large cohort, beside Snakemake's cost for as many jobs that ask for nothing."""

import shutil
import sys
from collections.abc import Iterator
from pathlib import Path

from benchmarks.harness import ROOT, Context, Figure, usage_of

_BARE_JOBS = """
rule all:
    input: expand("out/{i}", i=range(15_500))
rule one:
    output: "out/{i}"
    shell: "touch {output}"
"""


def _planning_time(folder: Path, snakefile: Path, *options: str) -> float:
    command = [sys.executable, "-m", "snakemake", "-s", snakefile, "-n", *options]
    return usage_of(command, folder).cpu_seconds


def measure(context: Context) -> Iterator[Figure]:
    folder, data = context.scratch / "dry-run", "500 samples of raw counts"
    folder.mkdir(parents=True, exist_ok=True)
    for i in range(500):
        shutil.copyfile(ROOT / "resources/example/tumour/counts.tsv.gz", folder / f"{i}.tsv.gz")
    rows = "".join(f"s{i}\tcounts\t{i}.tsv.gz\n" for i in range(500))
    (folder / "samples.tsv").write_text("sample\tkind\tpath\n" + rows)
    (folder / "config.yaml").write_text("samples: samples.tsv\n")
    (folder / "bare.smk").write_text(_BARE_JOBS)
    yield Figure(
        "CPU-s of a dry run", data, [_planning_time(folder, ROOT / "Snakefile")], "lower", 30
    )
    quietly = _planning_time(folder, ROOT / "Snakefile", "--quiet")
    yield Figure("the same with `--quiet`", data, [quietly], note="it counts jobs and lists none")
    bare = _planning_time(folder, folder / "bare.smk")
    note = "Snakemake's floor: one output each, and no input, log, param or resource"
    yield Figure("the same for as many bare jobs", "15,500 jobs", [bare], note=note)
