"""Memory for inputs other than a wide table: a long table, and patients."""

import shutil
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import csv

from benchmarks.harness import ROOT, Context, Figure, run_script, run_workflow
from karyotree.formats.bins.wide import write_wide
from karyotree.formats.reads.haplotypes import write_haplotype_table
from karyotree.model.bins import Bins
from karyotree.simulate.line_segments import Settings, simulate

BINS, MOST_MB = 5000, 2000
PATIENT_CELLS, SNVS, COVERED = 2000, 5000, 0.02


def _long_table(context: Context, cells: int) -> Iterator[Figure]:
    bins = Bins.tile({str(c): 125_000_000 for c in range(1, 21)}, 500_000)
    place = {"chr": list(bins.chromosome), "start": bins.start, "end": bins.end}
    one, rng = pa.table(place), np.random.default_rng(context.seeds[0])
    context.scratch.mkdir(parents=True, exist_ok=True)
    table, stored = context.scratch / "long.csv", context.scratch / "long.h5"
    with table.open("wb") as out:
        for cell in range(cells):
            rows = one.append_column("cell", pa.repeat(f"c{cell}", BINS))
            rows = rows.append_column("reads", pa.array(rng.poisson(50, BINS)))
            csv.write_csv(
                rows, out, csv.WriteOptions(include_header=cell == 0, quoting_style="none")
            )
    used = run_script("read_input", "--path", table, "--kind=counts", "--matrix", stored)
    for file in (table, stored):
        file.unlink()
    data, note = f"{cells:,} cells, {BINS:,} bins", f"{used.cpu_seconds:.0f} CPU-s"
    yield Figure("MB to read a long table", data, [used.peak_mb], "lower", MOST_MB, note=note)


def _whole_run(folder: Path, rows: list[dict[str, object]], data: str) -> Iterator[Figure]:
    pd.DataFrame(rows).assign(patient="P").to_csv(folder / "samples.tsv", sep="\t", index=False)
    (folder / "config.yaml").write_text("samples: samples.tsv\n")
    shutil.rmtree(folder / "results", ignore_errors=True)
    used = run_workflow(ROOT, folder)
    yield Figure("CPU-s of the whole run", data, [used.cpu_seconds])
    yield Figure("MB of the largest job", data, [used.peak_mb], "lower", MOST_MB)


def _simulated_patient(context: Context) -> Iterator[Figure]:
    """Each SNV lies in all tumour cells or in one clone. Alternate cells go to two samples."""
    folder, normal = context.scratch / "memory-patient", PATIENT_CELLS // 10
    settings = Settings("clones", PATIENT_CELLS - normal, normal, 10, BINS, 200, snp_reads=0.001)
    made, rng = simulate(settings, context.seeds[0]), np.random.default_rng(context.seeds[0])
    counts, reads, clone = made.counts, made.haplotypes, made.attachment
    cell, site = np.nonzero(rng.random((PATIENT_CELLS, SNVS)) < COVERED)
    origin, at = rng.choice(clone, SNVS)[site], rng.integers(len(counts.bins), size=SNVS)[site]
    has = (clone[cell] > 0) & ((origin == 0) | (origin == clone[cell]))
    alt = (has & (rng.random(len(cell)) < 0.5)).astype(int)
    snvs = pd.DataFrame({"cell": np.array(counts.cells)[cell], "alt_reads": alt, "total_reads": 1})
    snvs = snvs.assign(chrom=counts.bins.chromosome[at], pos=counts.bins.start[at] + site + 1)
    rows: list[dict[str, object]] = []
    for half, name in enumerate("ab"):
        files = {column: f"{name}.{column}.tsv" for column in ("path", "haplotypes", "mutations")}
        write_wide(folder / files["path"], counts.select_cells(slice(half, None, 2)), decimals=0)
        own = reads.cell % 2 == half
        columns = {field: getattr(reads, field)[own] for field in ("cell", "block", "a", "b")}
        write_haplotype_table(folder / files["haplotypes"], replace(reads, **columns))
        snvs[cell % 2 == half].to_csv(folder / files["mutations"], sep="\t", index=False)
        rows.append({"sample": name, "kind": "counts", **files})
    data = f"a patient of {PATIENT_CELLS:,} cells, with haplotypes and {SNVS:,} SNVs"
    yield from _whole_run(folder, rows, data)


def _sa1035(context: Context) -> Iterator[Figure]:
    source, folder = context.data / "real/sa1035", context.scratch / "memory-sa1035"
    folder.mkdir(parents=True, exist_ok=True)
    calls = pd.read_csv(source / "calls.tsv.gz", sep="\t", index_col=[0, 1, 2], dtype={0: str})
    rows: list[dict[str, object]] = []
    for name, cells in pd.read_csv(source / "published_cells.tsv.gz", sep="\t").groupby("sample"):
        calls[cells["cell"]].to_csv(folder / f"{name}.tsv", sep="\t")
        rows.append({"sample": name, "kind": "profiles", "path": f"{name}.tsv", "genome": "hg19"})
    data = f"SA1035 as a patient of {len(rows)} samples, {calls.shape[1]:,} cells"
    yield from _whole_run(folder, rows, data)


def measure(context: Context) -> Iterator[Figure]:
    for cells in (2000, 20_000):
        yield from _long_table(context, cells)
    yield from _simulated_patient(context)
    yield from _sa1035(context)
