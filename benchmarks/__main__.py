"""Measure the benchmarks, store their figures, and write their pages."""

import argparse
import dataclasses
import importlib
import json
import os
import platform
import re
import tempfile
from pathlib import Path

for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "NUMBA_NUM_THREADS"):
    os.environ[variable] = "1"

from benchmarks.harness import ROOT, Context  # noqa: E402
from benchmarks.page import RESULTS, SECTIONS, write_page  # noqa: E402
from karyotree import __version__  # noqa: E402


def hardware() -> str:
    info = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    name = model[1] if model else platform.machine()
    return f"{name}, {os.cpu_count()} cores, Python {platform.python_version()}"


def measure(name: str, context: Context) -> None:
    figures = []
    for figure in importlib.import_module(f"benchmarks.{name}").measure(context):
        values = [float(f"{value:.5g}") for value in figure.values]
        figures.append(dataclasses.asdict(figure) | {"values": values})
        print(f"{figure.name}, {figure.data}: {values}", flush=True)
    if figures:  # without an original's path, its stored figures stay
        RESULTS.mkdir(exist_ok=True)
        record = {
            "hardware": hardware(),
            "version": __version__,
            "seeds": context.seeds,
            "figures": figures,
        }
        (RESULTS / f"{name}.json").write_text(json.dumps(record, indent=1, default=float) + "\n")


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", help=f"of {', '.join(SECTIONS)} (default: all)")
    default_data = os.environ.get("KARYOTREE_DATA", ROOT.parent / "shared/data")
    parser.add_argument("--data", type=Path, default=default_data, help="the reference data")
    parser.add_argument("--scratch", type=Path, help="keep the runs here")
    parser.add_argument("--seeds", type=int, nargs="+", default=[101, 102, 103, 104, 105])
    parser.add_argument(
        "--original",
        action="append",
        default=[],
        metavar="NAME=PATH",
        help="conet, sconce2, compass or release, to run beside ours",
    )
    parser.add_argument("--page-only", action="store_true", help="measure nothing")
    args = parser.parse_args()
    if unknown := set(args.names) - set(SECTIONS):
        parser.error(f"there is no benchmark {unknown.pop()}")
    if not args.page_only and not args.data.is_dir():
        parser.error(f"{args.data} is no folder; give the reference data as --data")
    originals = {
        name: Path(path).resolve() for name, _, path in (o.partition("=") for o in args.original)
    }
    if unknown := originals.keys() - {"conet", "sconce2", "compass", "release"}:
        parser.error(f"there is no original {unknown.pop()}")
    with tempfile.TemporaryDirectory() as scratch:
        context = Context(
            args.data.resolve(), (args.scratch or Path(scratch)).resolve(), args.seeds, originals
        )
        for name in [] if args.page_only else args.names or SECTIONS:
            measure(name, context)
    write_page()


if __name__ == "__main__":
    main()
