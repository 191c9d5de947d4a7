"""The 123 leukaemia samples in one run, with their reports. Run it on an idle machine."""

import sys
from collections.abc import Iterator

import pandas as pd

from benchmarks.harness import ROOT, Context, Figure, usage_of


def measure(context: Context) -> Iterator[Figure]:
    data, folder = context.data / "real/aml", context.scratch / "aml"
    sheet = pd.read_csv(data / "sex.tsv", sep="\t").assign(kind="panel")
    sheet["path"] = [data / f"{name}_variants.csv.gz" for name in sheet["sample"]]
    sheet["regions"] = [data / f"{name}_regions.csv.gz" for name in sheet["sample"]]
    folder.mkdir(parents=True, exist_ok=True)
    sheet.to_csv(folder / "samples.tsv", sep="\t", index=False)
    (folder / "config.yaml").write_text("samples: samples.tsv\n")
    command = [sys.executable, "-m", "snakemake", "-s", ROOT / "Snakefile", "--cores", "2", "-F"]
    usage, cohort = usage_of(command, folder), "123 samples with reports, two cores"
    yield Figure("Minutes", cohort, [usage.wall_seconds / 60], "lower", 30)
    yield Figure("CPU-minutes", cohort, [usage.cpu_seconds / 60], "lower")
    yield Figure("Peak MB of a job", cohort, [usage.peak_mb], "lower")
