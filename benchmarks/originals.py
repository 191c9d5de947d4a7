"""The authors' programs and ours, on the same small inputs in the same run.

`--original` takes the built program of sconce2 and compass. For conet it takes the checkout, with
the program built as src/CONET, and the libraries that its Python wrapper needs importable.
Ours is timed as whole scripts from the file, start-up included, after one run that compiles.
"""

import gzip
import os
import sys
from collections.abc import Callable, Iterator
from pathlib import Path

import pandas as pd

from benchmarks.harness import Context, Figure, run_script, usage_of
from benchmarks.page import stored

Steps = dict[str, dict[str, object]]
_THIS_RUN = "original, this run"
_KEPT = "; both from a separate run on "


def _ours(steps: Steps) -> float:
    flags = {
        name: [f"--{key}={value}" for key, value in given.items()] for name, given in steps.items()
    }
    return [
        sum(run_script(name, *own).cpu_seconds for name, own in flags.items()) for _ in range(2)
    ][1]


def _to_corrected(path: Path, kind: str, folder: Path, **qc: object) -> Steps:
    kept, depth = {"kept": folder / "kept.h5"}, {"depth": folder / "depth.h5"}
    tables = {name: folder / f"{name}.tsv" for name in ("single-table", "corrected-table")}
    stored = {name: folder / f"{name}.h5" for name in ("pooled", "single", "corrected", "fits")}
    return {
        "read_input": {"path": path, "kind": kind, "matrix": folder / "input.h5"},
        "qc": {
            "matrix": folder / "input.h5",
            "kind": kind,
            "cells": folder / "c.tsv",
            "bins": folder / "b.tsv",
            **kept,
            **qc,
        },
        "normalize": {"kind": kind, **kept, **depth},
        "single_hmm": {"fits": stored["fits"], **kept, **depth},
        "single_hmm_merge": {**kept, **depth, **stored, **tables},
    }


def sconce2(context: Context, program: Path, folder: Path) -> Iterator[Figure]:
    source, cells = context.data / "line-segments/A4", ["tumour000", "tumour001"]
    normals = (source / "normal_cells.txt").read_text().split()
    counts = pd.read_csv(source / "counts.tsv.gz", sep="\t").query("chrom == 'chr1'")
    places, bed = counts.iloc[:, :3], {"sep": "\t", "header": False, "index": False}
    counts[[*places, *cells, *normals]].to_csv(folder / "counts.tsv", sep="\t", index=False)
    places.assign(mean=counts[normals].mean(axis=1), var=counts[normals].var(axis=1)).to_csv(
        folder / "normal.bed", **bed
    )
    for cell in cells:
        places.assign(reads=counts[cell]).to_csv(folder / f"{cell}.bed", **bed)
    (folder / "cells.txt").write_text("".join(f"{cell}.bed\n" for cell in cells))
    (folder / "variance.txt").write_text("intercept=10.80\nslope=1.185\npoly2=0.01911\n")
    flags = (
        "-d normal.bed -t cells.txt -k 5 --meanVarCoefFile variance.txt -o out --summarizeAll -j 1"
    )
    theirs = usage_of([program, *flags.split()], folder).cpu_seconds

    steps = _to_corrected(
        folder / "counts.tsv", "counts", folder, normals=source / "normal_cells.txt"
    )
    for name in ("single_hmm", "single_hmm_merge"):
        steps[name]["max-copy-number"] = 5
    steps["pair_hmm"] = {
        name: folder / f"{file}.h5"
        for name, file in (("kept", "kept"), ("pooled", "pooled"), ("fits", "pairs"))
    }
    steps["pair_hmm_merge"] = steps["pair_hmm"] | {
        "pairs": folder / "p.tsv",
        "consensus": folder / "mean.tsv",
    }
    data, note = "SCONCE2: 2 cells of A4, chromosome 1, k = 5", "ours is nearly all start-up"
    yield Figure(
        "CPU-s to the consensus",
        data,
        [_ours(steps)],
        "lower",
        other=theirs,
        source=_THIS_RUN,
        note=note,
    )


def conet(context: Context, checkout: Path, folder: Path) -> Iterator[Figure]:
    source = context.data / "event-trees/events20-cells200/corrected_counts.csv.gz"
    (folder / "CONET").symlink_to(checkout / "src/CONET")
    share = 25  # of its recommended steps
    flags = f"--param_inf_iters {250_000 // share} --pt_inf_iters {500_000 // share}"
    flags += " --tree_structure_prior_k1 0"
    # Without the count penalty, its dearest part, on which the unmended program aborts.
    flags += " --threads_likelihood 1"
    libraries = os.pathsep.join(
        [str(checkout / "python/conet-py"), os.environ.get("PYTHONPATH", "")]
    )
    command = [
        "env",
        f"PYTHONPATH={libraries}",
        sys.executable,
        checkout / "main.py",
        "--corrected_counts_file",
        source,
    ]
    theirs = usage_of([*command, *flags.split()], folder).cpu_seconds

    steps = _to_corrected(source, "corrected", folder)
    corrected, candidates = (
        {"corrected": folder / "corrected.h5"},
        {"candidates": folder / "candidates.h5"},
    )
    outputs = {name: folder / name for name in ("tree", "copy-number", "quality", "agreement")}
    steps["breakpoints"] = {**corrected, **candidates, "table": folder / "candidates.tsv"}
    steps["event_tree_chains"] = {**corrected, **candidates, "chains-file": folder / "chains.h5"}
    steps["event_tree"] = {**corrected, "chains": folder / "chains.h5", **outputs}
    note = f"ours whole; the original for a {share}th of its steps, without its count penalty"
    yield Figure(
        "CPU-s to the event tree",
        "CONET: events20-cells200",
        [_ours(steps)],
        "lower",
        other=theirs,
        source=_THIS_RUN,
        note=note,
    )


def compass(context: Context, program: Path, folder: Path) -> Iterator[Figure]:
    name = "AML-59-001"
    for part in ("variants", "regions"):
        (folder / f"{name}_{part}.csv").write_bytes(
            gzip.decompress((context.data / f"real/aml/{name}_{part}.csv.gz").read_bytes())
        )
    sex = pd.read_csv(context.data / "real/aml/sex.tsv", sep="\t", index_col=0)["sex"][name]
    theirs = usage_of(
        [program, *f"-i {name} -o out --nchains 1 --chainlength 5000 --CNA 1 --sex {sex}".split()],
        folder,
    ).cpu_seconds
    files = {"path": folder / f"{name}_variants.csv", "regions": folder / f"{name}_regions.csv"}
    panel = folder / "panel.h5"
    steps: Steps = {
        "read_panel": {
            **files,
            "sex": sex,
            "panel": panel,
            "cells": folder / "c.tsv",
            "variants": folder / "v.tsv",
        },
        "panel_tree": {"panels": panel, "tree": folder / "tree.h5", "folder": folder},
    }
    ours, data = _ours(steps), f"COMPASS: {name}"
    note = "ours whole; the original for one of its four chains"
    yield Figure("CPU-s to the panel tree", data, [ours], other=theirs, source=_THIS_RUN, note=note)
    yield Figure("Speed-up over four such chains", data, [4 * theirs / ours], "higher", 50, 200)
    whole = [
        context.run({"sample": f"{name}-{turn}", "kind": "panel", "sex": sex, **files})[1]
        for turn in ("compiling", "timed")
    ][1].cpu_seconds
    title, note = "The same for the whole command, to the reports", f"{whole:.1f} CPU-s"
    yield Figure(title, data, [4 * theirs / whole], "higher", 100, note=note)


ORIGINALS: dict[str, Callable[[Context, Path, Path], Iterator[Figure]]] = {
    "sconce2": sconce2,
    "conet": conet,
    "compass": compass,
}


def measure(context: Context) -> Iterator[Figure]:
    """An original that is not given keeps its stored figures, which then name their machine."""
    before = stored().get("originals", {"figures": []})
    for name, compare in ORIGINALS.items() if context.originals else ():
        if name in context.originals:
            (folder := context.scratch / f"original-{name}").mkdir(parents=True)
            yield from compare(context, context.originals[name], folder)
        else:
            for each in before["figures"]:
                if each["data"].lower().startswith(name):
                    machine = "" if _KEPT in each["note"] else f"{_KEPT}{before['hardware']}"
                    yield Figure(**each | {"note": each["note"] + machine})
