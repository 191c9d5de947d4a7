"""The full tables, and the manual's short page, from the stored figures."""

import json
import re
import statistics
from typing import Any

from benchmarks.harness import ROOT
from benchmarks.summary import TOPICS
from karyotree import __version__

RESULTS = ROOT / "benchmarks/results"
SECTIONS = {
    "copy_number": "Copy numbers",
    "baseline": "Copy numbers: hard baselines, few reads and ratios",
    "haplotypes": "Copy numbers per haplotype",
    "cell_states": "S phase and doublets",
    "history": "One history of real tumours",
    "event_tree": "Event tree",
    "event_tree_steps": "Event tree: the paper's simulations, with `method: differences`",
    "distances": "Distances",
    "cell_tree": "Cell tree",
    "rates": "Event rates",
    "lineage": "Lineage",
    "lineage_data": "Lineage: real data, and its scaling",
    "patients": "Patients, and SNVs from reads",
    "panel_tree": "Panel tree",
    "panel_grid": "Panel tree: the simulation grid",
    "panel_aml": "Panel tree: 123 leukaemias",
    "panel_cohort": "Panel tree: the whole cohort in one run",
    "originals": "Beside the original programs",
    "reading": "Reading and the report",
    "scale": "Scale",
    "dry_run": "Scale: planning 500 samples",
    "many_bins": "Scale: 50,000 bins",
    "many_cells": "Scale: 20,000 cells",
}
_INTRODUCTION = """# All benchmark figures

[The manual](../../docs/benchmarks.md) has the short form. One command measures every figure again
and writes both pages:

```console
envs/run python -m benchmarks --data DATA \\
  --original conet=PATH --original sconce2=PATH --original compass=PATH
```

`DATA` is the folder of [reference data](../../docs/reference-data.md). The originals are optional.
Name sections, as in `python -m benchmarks lineage`, to measure only those; `benchmarks/NAME.py` is
the exact method of each. Each section names the version and the machine that it was measured on.

- Times are CPU seconds with the kernels compiled, unless a row says otherwise. The machines are
  shared, so compare times only within a section.
- Several values are given as their mean, with the range in brackets. Simulations use the seeds
  from 101 on, and `--seeds` takes others.
- A **bar** must be reached, and a **goal** is where we are heading. A missed bar says **missed**.
- *Beside it* is another figure. A *recorded* one was measured on another run of a like machine,
  so a ratio to it can be off by a factor of two. Only *this run* is a like-for-like ratio. A
  *paper's* figure comes from its own runs of the same kind of simulation, not from these files.
"""
_SHORT_INTRODUCTION = """# Benchmarks

The defaults were developed on these same [data](reference-data.md), so expect somewhat less on
yours. Flow sorting, bulk sequencing and bulk timing are measurements; authors' clones are another
tool's output. Settings are the defaults unless a row says otherwise. A figure in **bold** misses
the target that we had set. The [full tables](../benchmarks/results/README.md) give every figure
with its command, version and machine.
"""
Record = dict[str, Any]


def stored() -> dict[str, Record]:
    files = {name: RESULTS / f"{name}.json" for name in SECTIONS}
    return {name: json.loads(file.read_text()) for name, file in files.items() if file.exists()}


def _number(value: float | None) -> str:
    return "" if value is None else f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.3g}"


def _meets(figure: Record, key: str) -> bool:
    mean, target = statistics.fmean(figure["values"]), figure[key]
    return bool(mean <= target + 1e-9 if figure["better"] == "lower" else mean >= target - 1e-9)


def _values(figure: Record) -> str:
    values = figure["values"]
    spread = f" ({_number(min(values))} to {_number(max(values))}, n = {len(values)})"
    return _number(statistics.fmean(values)) + spread * (len(values) > 1)


def _row(figure: Record) -> str:
    ours = _values(figure)
    sign = {"lower": "≤ ", "higher": "≥ ", None: ""}[figure["better"]]
    bar, goal = (
        "" if figure[key] is None else sign + _number(figure[key]) for key in ("bar", "goal")
    )
    if bar and not _meets(figure, "bar"):
        bar += " **missed**"
    other = (
        ""
        if figure["other"] is None
        else f"{_number(figure['other'])} ({figure['source']})".replace(" ()", "")
    )
    return (
        "| "
        + " | ".join([figure["name"], figure["data"], ours, bar, goal, other, figure["note"]])
        + " |"
    )


def page_text() -> str:
    lines, records = [_INTRODUCTION], stored()
    for name, title in SECTIONS.items():
        lines += [f"## {title}", ""]
        if record := records.get(name):
            origin = f"version {record['version']}, on {record['hardware']}"
            lines += [f"`python -m benchmarks {name}`: {origin}.", ""]
            lines += ["| figure | data | ours | bar | goal | beside it | note |", "|---" * 7 + "|"]
            lines += [*map(_row, record["figures"]), ""]
        else:
            lines += [
                f"Not measured for this release. `python -m benchmarks {name}` measures it.",
                "",
            ]
    return "\n".join(lines)


def _short_row(figure: Record, version: str) -> str:
    missed = figure["bar"] is not None and figure["better"] and not _meets(figure, "bar")
    ours = f"**{_values(figure)}**" if missed else _values(figure)
    whose = figure["note"] if figure["source"] == "peer" else figure["source"]
    other = "" if figure["other"] is None else f"{_number(figure['other'])} ({whose})"
    note = "" if figure["source"] == "peer" else figure["note"]
    older = "" if version == __version__ else f"measured on {version}"
    cells = [figure["name"], figure["data"], ours, other, "; ".join(filter(None, [note, older]))]
    return f"| {' | '.join(cells)} |"


def short_page() -> str:
    lines, records = [_SHORT_INTRODUCTION], stored()
    for title, (text, wanted) in TOPICS.items():
        lines += [
            f"## {title}",
            "",
            text,
            "",
            "| figure | data | ours | beside it | note |",
            "|---" * 5 + "|",
        ]
        lines += [
            _short_row(figure, records[section]["version"])
            for section, pattern in wanted
            for figure in records.get(section, {}).get("figures", ())
            if re.search(pattern, f"{figure['name']}, {figure['data']}")
        ]
        lines.append("")
    return "\n".join(lines)


def write_page() -> None:
    (RESULTS / "README.md").write_text(page_text(), encoding="utf-8")
    (ROOT / "docs/benchmarks.md").write_text(short_page(), encoding="utf-8")
