"""Measure the named benchmarks and store their figures."""

import argparse
import dataclasses
import importlib
import json
import os
import tempfile
from pathlib import Path

for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "NUMBA_NUM_THREADS"):
    os.environ[variable] = "1"

from benchmarks.harness import ROOT, Context  # noqa: E402


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="+")
    default_data = os.environ.get("KARYOTREE_DATA", ROOT.parent / "shared/data")
    parser.add_argument("--data", type=Path, default=default_data, help="the reference data")
    parser.add_argument("--scratch", type=Path, help="keep the runs here")
    parser.add_argument("--seeds", type=int, nargs="+", default=[101, 102, 103, 104, 105])
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        context = Context(
            args.data.resolve(), (args.scratch or Path(scratch)).resolve(), args.seeds
        )
        for name in args.names:
            figures = []
            for figure in importlib.import_module(f"benchmarks.{name}").measure(context):
                values = [float(f"{value:.5g}") for value in figure.values]
                figures.append(dataclasses.asdict(figure) | {"values": values})
                print(f"{figure.name}, {figure.data}: {values}", flush=True)
            path = ROOT / "benchmarks/results" / f"{name}.json"
            path.parent.mkdir(exist_ok=True)
            path.write_text(json.dumps({"figures": figures}, indent=1, default=float) + "\n")


if __name__ == "__main__":
    main()
