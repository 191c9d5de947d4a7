"""docs/benchmarks.md and its plot, from the stored figures."""

import json
import statistics
from typing import Any

from matplotlib.figure import Figure

from benchmarks.harness import ROOT

RESULTS = ROOT / "benchmarks/results"
SECTIONS = {
    "copy_number": "Copy numbers",
    "baseline": "Copy numbers: hard baselines, few reads and ratios",
    "haplotypes": "Copy numbers per haplotype",
    "cell_states": "S phase and doublets",
    "history": "One history of real tumours",
    "event_tree": "Event tree",
    "event_tree_steps": "Event tree: the paper's simulations",
    "distances": "Distances",
    "cell_tree": "Cell tree",
    "rates": "Event rates",
    "lineage": "Lineage",
    "lineage_data": "Lineage: real data, and its scaling",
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
_INTRODUCTION = """# Benchmarks

This page is written by one command, which measures every figure again:

```console
envs/run python -m benchmarks --data DATA \\
  --original conet=PATH --original sconce2=PATH --original compass=PATH
```

`DATA` is the folder of [reference data](reference-data.md). The originals are optional. Name
sections, as in `python -m benchmarks lineage`, to measure only those; `benchmarks/NAME.py` is the
exact method of each.

- Times are CPU seconds with the kernels compiled, unless a row says otherwise.
- The machine is shared, and its speed varies by a factor of two from day to day. Compare times
  only within a section.
- Several values are given as their mean, with the range in brackets. Simulations use the seeds
  from 101 on, and `--seeds` takes others.
- Defaults were developed on the reference data, so expect somewhat less elsewhere. Of the seeds,
  the event tree's `differences` search and the lineage's mapping of SVs were adjusted on some.
- A **bar** must be reached, and a **goal** is where we are heading. A missed bar says **missed**.
- *Beside it* is another's figure. A *recorded* one was measured on another run of a like machine,
  so a ratio to it can be off by a factor of two. Only *this run* is a like-for-like ratio. A
  *paper's* figure comes from its own runs of the same kind of simulation, not from these files.

![Each figure against its bar](benchmarks.png)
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


def _row(figure: Record) -> str:
    values = figure["values"]
    ours = _number(statistics.fmean(values))
    if len(values) > 1:
        ours += f" ({_number(min(values))} to {_number(max(values))}, n = {len(values)})"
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
            lines += [f"`python -m benchmarks {name}`, on {record['hardware']}.", ""]
            lines += ["| figure | data | ours | bar | goal | beside it | note |", "|---" * 7 + "|"]
            lines += [*map(_row, record["figures"]), ""]
        else:
            lines += [
                f"Not measured for this release. `python -m benchmarks {name}` measures it.",
                "",
            ]
    return "\n".join(lines)


def _plot() -> Figure:
    figure = Figure((8, 3.6), layout="constrained")
    axes, titles = figure.subplots(), []
    for name, record in stored().items():
        if barred := [f for f in record["figures"] if f["bar"] and f["better"]]:
            for i, each in enumerate(barred):
                ratio = max(statistics.fmean(each["values"]), 1e-9) / each["bar"]
                ratio = min(max(1 / ratio if each["better"] == "lower" else ratio, 0.1), 30)
                style = ("o", "#0072b2") if _meets(each, "bar") else ("X", "#d55e00")
                row = len(titles) + 0.5 * ((i + 0.5) / len(barred) - 0.5)
                axes.plot(ratio, row, style[0], color=style[1], ms=5, alpha=0.8)
            titles.append(SECTIONS[name])
    axes.axvline(1, color="#555555", lw=0.8)
    axes.set(xscale="log", xlabel="times better than the bar (cut at 30); a cross is a miss")
    axes.set_yticks(range(len(titles)), titles)
    axes.invert_yaxis()
    return figure


def write_page() -> None:
    (ROOT / "docs/benchmarks.md").write_text(page_text(), encoding="utf-8")
    _plot().savefig(ROOT / "docs/benchmarks.png", dpi=110)
