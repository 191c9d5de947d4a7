"""The full tables, and the manual's short page, from the stored figures."""

import json
import re
import statistics
import textwrap
from typing import Any

from benchmarks.harness import ROOT
from benchmarks.plot import Bar, bars_svg
from benchmarks.summary import SETTINGS, TOPICS, Topic
from karyotree import __version__

RESULTS = ROOT / "benchmarks/results"
SECTIONS = {
    "copy_number": "Copy numbers",
    "baseline": "Copy numbers: hard baselines, few reads and ratios",
    "biology": "Copy numbers: doubled subclones, batches and focal drivers",
    "haplotypes": "Copy numbers per haplotype",
    "cell_states": "S phase and doublets",
    "unstable": "The history of unstable tumours with a true tree",
    "stability": "The history of real tumours: stable clones, and unseen SNVs",
    "history": "The history: authors' clones, replicates and planted clones",
    "alternatives": "What the pair HMM would add to the calls",
    "published": "The defaults against each paper's form",
    "event_tree": "Event tree",
    "event_tree_steps": "Event tree: the paper's simulations",
    "distances": "Distances",
    "cell_tree": "Cell tree",
    "rates": "Event rates",
    "lineage": "Lineage",
    "lineage_data": "Lineage: real data, and its scaling",
    "clones": "Clones: amplicons, doublings, instability and growth",
    "curation": "Clones: cells that are added to named ones",
    "patients": "Patients, and SNVs from reads",
    "panel_tree": "Panel tree",
    "panel_grid": "Panel tree: the simulation grid",
    "panel_aml": "Panel tree: 123 leukaemias",
    "panel_cohort": "Panel tree: the whole cohort in one run",
    "originals": "Beside the original programs",
    "other_programs": "Beside other programs for cell trees",
    "reading": "Reading and the report",
    "speed": "The whole run, beside the previous release",
    "memory": "Scale: long tables and patients",
    "dry_run": "Scale: planning 500 samples",
    "many_bins": "Scale: 50,000 bins",
    "many_cells": "Scale: 20,000 cells",
    "most_cells": "Scale: 50,000 cells",
}
_INTRODUCTION = """# All benchmark figures

[The manual](../../docs/benchmarks.md) has the short form. One command measures every figure again
and writes both pages:

```console
envs/run python -m benchmarks --data DATA \\
  --original conet=PATH --original sconce2=PATH --original compass=PATH --original release=PATH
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
yours. Flow sorting, bulk sequencing and bulk timing are measurements. Authors' clones are another
tool's output. Settings are the defaults unless a row says otherwise, and brackets give the range
over seeds.

A figure in **bold**, or an orange bar, misses the target that we had set. In the plots that target
is a black tick. The [full tables](../benchmarks/results/README.md) give every figure with its
command, version and machine.
"""
_HEADER = ["| figure | data | ours | beside it | note |", "|---" * 5 + "|"]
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
    if _missed(figure):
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
            lines += [f"Not the defaults: {SETTINGS[name]}.", ""] if name in SETTINGS else []
            lines += ["| figure | data | ours | bar | goal | beside it | note |", "|---" * 7 + "|"]
            lines += [*map(_row, record["figures"]), ""]
        else:
            lines += [
                f"Not measured for this release. `python -m benchmarks {name}` measures it.",
                "",
            ]
    return "\n".join(lines)


def _missed(figure: Record) -> bool:
    return bool(figure["bar"] is not None and figure["better"] and not _meets(figure, "bar"))


def _short_row(figure: Record, target: bool = False) -> str:
    ours = _values(figure).split(", n =")[0] + ")" * (len(figure["values"]) > 1)
    is_peer, version = figure["source"] == "peer", figure["version"]
    whose = figure["note"] if is_peer else figure["source"]
    other = "" if figure["other"] is None else f"{_number(figure['other'])} ({whose})"
    other = other or f"{_number(figure['bar'])} (our target)" * target
    notes = [
        SETTINGS.get(figure["section"]),
        None if is_peer else figure["note"],
        None if version == __version__ else f"measured on {version}",
    ]
    cells = [figure.get("label") or figure["name"], figure["data"]]
    cells += [f"**{ours}**" if _missed(figure) else ours, other, "; ".join(filter(None, notes))]
    return f"| {' | '.join(cells)} |"


def _figures_of(topic: Topic, figures: list[Record]) -> list[Record]:
    return [
        figure | {"label": row.label, "note": row.note or figure["note"]}
        for row in topic.rows
        for figure in figures
        if figure["section"] == row.section
        and re.search(row.pattern, f"{figure['name']}, {figure['data']}")
    ]


def _bar(figure: Record) -> Bar:
    what = figure["label"] or figure["name"].removeprefix("ARI ")
    label = f"{figure['data'].removesuffix(', reads split in two')}: {what}"
    return Bar(label.removesuffix(": ARI"), figure["values"], figure["bar"], _missed(figure))


def short_pages() -> dict[str, str]:
    """The manual's page and its plots, by file name."""
    figures = [
        figure | {"section": section, "version": record["version"], "number": number}
        for section, record in stored().items()
        for number, figure in enumerate(record["figures"])
    ]
    lines, files, shown = [_SHORT_INTRODUCTION], {}, set()
    for topic in TOPICS:
        chosen = _figures_of(topic, figures)
        shown |= {(figure["section"], figure["number"]) for figure in chosen}
        lines += [f"## {topic.title}", "", textwrap.fill(topic.text, 100), ""]
        if not chosen:
            lines += ["Not measured for this release.", ""]
        elif topic.plot:
            files[f"benchmarks/{topic.plot}"] = bars_svg([*map(_bar, chosen)])
            lines += [f"![{topic.title}](benchmarks/{topic.plot})", ""]
        else:
            lines += [*_HEADER, *map(_short_row, chosen), ""]
    if others := [f for f in figures if _missed(f) and (f["section"], f["number"]) not in shown]:
        lines += ["## Where else we fall short", "", "Every other target that is missed.", ""]
        lines += [*_HEADER, *(_short_row(figure, target=True) for figure in others), ""]
    return files | {"benchmarks.md": "\n".join(lines)}


def write_page() -> None:
    (RESULTS / "README.md").write_text(page_text(), encoding="utf-8")
    for name, text in short_pages().items():
        (file := ROOT / "docs" / name).parent.mkdir(exist_ok=True)
        file.write_text(text, encoding="utf-8")
