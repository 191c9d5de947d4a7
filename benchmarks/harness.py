"""What benchmarks share: the record of a figure, and measuring CPU time and memory."""

import subprocess
import sys
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal, TypeVar

import pandas as pd
import yaml

ROOT = Path(__file__).resolve().parents[1]
T = TypeVar("T")
_LAUNCHER = """
import os, sys
to_stderr = [(os.POSIX_SPAWN_DUP2, 2, 1)]
child = os.posix_spawnp(sys.argv[1], sys.argv[1:], os.environ, file_actions=to_stderr)
_, status, used = os.wait4(child, 0)
print(used.ru_utime + used.ru_stime, used.ru_maxrss)
sys.exit(status != 0)
"""


@dataclass(frozen=True)
class Figure:
    """One row of the manual. `values` has one number, or one for each seed or replicate.

    `other` is the figure to compare with, and `source` says where that comes from: "paper",
    "original, recorded", "original, this run", "peer", "ours, simpler", or other settings of ours.
    """

    name: str
    data: str
    values: Sequence[float]
    better: Literal["lower", "higher"] | None = None
    bar: float | None = None
    goal: float | None = None
    other: float | None = None
    source: str = ""
    note: str = ""


@dataclass(frozen=True)
class Usage:
    cpu_seconds: float
    wall_seconds: float
    peak_mb: float


def cpu_time(work: Callable[[], T]) -> tuple[T, float]:
    """The result of `work` and its CPU seconds. Call it once before, to compile."""
    began = time.process_time()
    return work(), time.process_time() - began


def usage_of(command: Sequence[object], folder: Path | None = None) -> Usage:
    """Run a command: the CPU time of all its processes, and the memory of the largest."""
    began = time.monotonic()
    # Through a small launcher: Linux counts the memory of the forking process toward the peak.
    done = subprocess.run(
        [sys.executable, "-Sc", _LAUNCHER, *map(str, command)],
        cwd=folder,
        capture_output=True,
        text=True,
    )
    if done.returncode:
        raise RuntimeError(f"{command} failed:\n{done.stderr[-4000:]}")
    seconds, kilobytes = map(float, done.stdout.split())
    return Usage(seconds, time.monotonic() - began, kilobytes / 1e3)


def run_script(name: str, *arguments: object) -> Usage:
    return usage_of([sys.executable, ROOT / "scripts" / f"{name}.py", *arguments])


def run_workflow(checkout: Path, folder: Path, *arguments: object) -> Usage:
    command = [sys.executable, "-m", "snakemake", "-s", checkout / "Snakefile", "--cores", "2"]
    return usage_of([*command, *arguments], folder)


@dataclass(frozen=True)
class Context:
    """`data` is the reference data. `scratch` is shared, so a sample runs once for all."""

    data: Path
    scratch: Path
    seeds: Sequence[int]
    originals: Mapping[str, Path] = field(default_factory=dict)
    checkout: Path = ROOT

    def run(self, row: Mapping[str, object], *targets: str, **config: Any) -> tuple[Path, Usage]:
        """Run one row of a sample sheet to `targets` (default: all), and give its results."""
        folder = self.scratch / str(row["sample"])
        folder.mkdir(parents=True, exist_ok=True)
        pd.DataFrame([row]).to_csv(folder / "samples.tsv", sep="\t", index=False)
        (folder / "config.yaml").write_text(yaml.safe_dump({"samples": "samples.tsv", **config}))
        results = Path("results") / str(row["sample"])
        return folder / results, run_workflow(
            self.checkout, folder, *(results / t for t in targets)
        )

    def t10(self) -> dict[str, object]:
        folder = self.data / "real/t10"
        counts, gc = folder / "genome_cov.bed.gz", folder / "gc_map.tsv.gz"
        return {"sample": "T10", "kind": "counts", "path": counts, "gc": gc, "genome": "hg38"}

    def ovarian(self) -> dict[str, object]:
        path, gc = (
            self.data / "real/ov2295-890/counts.tsv.gz",
            self.data / "reference/gc_hg19_500kb.wig",
        )
        return {"sample": "ov2295-890", "kind": "counts", "path": path, "gc": gc, "genome": "hg19"}

    def t10_sorting(self) -> pd.DataFrame:
        """Flow sorting by cell: the subpopulation `sub`, and `ploidy`."""
        guide = pd.read_csv(self.data / "real/t10/navin_T10.guide.txt", sep="\t")
        return guide.set_index("seq.unit.id")

    def line_segments(self, name: str) -> dict[str, object]:
        folder = self.data / "line-segments" / name
        files = {"path": folder / "counts.tsv.gz", "normals": folder / "normal_cells.txt"}
        return {"sample": name, "kind": "counts", **files, "truth": folder}
