"""The cohort's summary table, recurrent changes and report."""

from collections import defaultdict
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from karyotree.formats.results.output import field, write_table
from karyotree.model.names import natural_order
from karyotree.report.cohort_figures import gene_grid_figure, landscape_figure
from karyotree.report.page import embedded, write_page
from karyotree.report.scores_figure import scores_figure
from karyotree.report.style import save_figure
from karyotree.workflow.patients import FOLDER

Entry = Mapping[str, Any]
_LEADING = ("cells", "cells_kept", "normal_cells", "sex", "ploidy", "clones")
_SHOWN = (*_LEADING, "lineage_doublings", "s_phase_share")
_COLOURS = {"gain": "#d55e00", "loss": "#0072b2", "cnloh": "#999999"}
_MOST_BARS = 30


def _recurrent(entries: Mapping[str, Entry]) -> list[tuple[str, str, list[str]]]:
    carriers = defaultdict(list)
    for sample, entry in entries.items():
        for region, kind in entry.get("changes", ()):
            carriers[region, kind].append(sample)
    rows = [(region, kind, samples) for (region, kind), samples in carriers.items()]
    return sorted(rows, key=lambda row: (-len(row[2]), natural_order(row[0]), row[1]))


def _figure(recurrent: list[tuple[str, str, list[str]]]) -> Figure:
    shown = [row for row in recurrent if len(row[2]) > 1][:_MOST_BARS]
    figure = Figure((7, 1 + 0.2 * len(shown)), layout="constrained")
    axes = figure.subplots()
    if not shown:
        axes.text(0.5, 0.5, "No gain or loss is shared by two samples.", ha="center")
        axes.axis("off")
        return figure
    axes.barh(
        range(len(shown)), [len(s) for *_, s in shown], color=[_COLOURS[k] for _, k, _ in shown]
    )
    axes.set_yticks(range(len(shown)), [f"{region[:30]} {kind}" for region, kind, _ in shown])
    axes.set(xlabel="samples", ylim=(len(shown) - 0.4, -0.6))
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    return figure


def _row(sample: str, entry: Entry, facts: list[str]) -> list[object]:
    values = [entry.get("facts", {}).get(name) for name in facts]
    status = "failed" if "error" in entry else "done"
    return [
        sample,
        entry["kind"],
        status,
        *values,
        len(entry.get("warnings", ())),
        entry.get("error"),
    ]


def _score_table(scores: list[tuple[Any, ...]]) -> dict[tuple[str, str], list[str]]:
    """A row for each sample and method."""
    rows = defaultdict(list)
    for sample, method, metric, value in scores:
        rows[sample, method].append(f"{metric.replace('_', ' ')} {value:.3g}")
    return rows


def write_cohort(folder: Path, entries: Mapping[str, Entry]) -> None:
    """An entry is a sample's summary with its `kind`, or its `kind` and an `error`."""
    patients = {name: entry for name, entry in entries.items() if name.startswith(FOLDER)}
    entries = {name: entry for name, entry in entries.items() if name not in patients}
    others = sorted(
        {name for entry in entries.values() for name in entry.get("facts", ())} - set(_LEADING)
    )
    facts = [*_LEADING, *others]
    header = ["sample", "kind", "status", *facts, "warnings", "error"]
    write_table(folder / "summary.tsv", header, (_row(*item, facts) for item in entries.items()))
    recurrent = _recurrent(entries)
    rows = ((region, kind, len(samples), ",".join(samples)) for region, kind, samples in recurrent)
    write_table(folder / "recurrent.tsv", ("region", "type", "samples", "names"), rows)
    save_figure(_figure(recurrent), folder / "recurrent.png")
    scores = [
        (sample, *score) for sample, entry in entries.items() for score in entry.get("scores", ())
    ]
    write_table(folder / "scores.tsv", ("sample", "method", "metric", "value"), scores)
    save_figure(scores_figure(scores), folder / "scores.png")
    landscapes, genes = (
        {sample: entry[key] for sample, entry in entries.items() if entry.get(key)}
        for key in ("landscape", "genes")
    )
    write_page(
        folder / "report.html",
        "cohort.html",
        title="Cohort",
        entries=entries,
        patients={name.removeprefix(FOLDER): entry for name, entry in patients.items()},
        columns=[
            n for n in _SHOWN if any(n in entry.get("facts", ()) for entry in entries.values())
        ],
        landscape=embedded(landscape_figure(landscapes)) if landscapes else None,
        genes=embedded(gene_grid_figure(genes)) if genes else None,
        shown=field,
        recurrent=[row for row in recurrent if len(row[2]) > 1],
        scores=_score_table(scores),
    )
