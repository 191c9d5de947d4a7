"""The cohort's summary table, recurrent changes and report."""

import re
from collections import defaultdict
from collections.abc import Mapping
from pathlib import Path
from statistics import fmean
from typing import Any

from karyotree.formats.results.output import write_table
from karyotree.model.names import natural_order
from karyotree.report.cohort_figures import gene_grid, landscape
from karyotree.report.notice import save_notice
from karyotree.report.page import write_page
from karyotree.report.words import patient_of

Entry = Mapping[str, Any]
Recurrent = tuple[str, str, list[str], int]  # region, type, samples, and how many patients
_LEADING = ("cells", "cells_kept", "normal_cells", "sex", "ploidy", "clones", "clone_ploidies")
_HUMAN = ("hg19", "hg38", "hs1")  # alike enough to share one axis
_SHOWN = {
    "cells": "cells",
    "cells_kept": "kept",
    "normal_cells": "normal",
    "sex": "sex",
    "ploidy": "ploidy",
    "lineage_doublings": "doublings",
    "s_phase_share": "in S phase",
    "clones": "clones",
}
_MAIN_SCORES = {
    ("lineage", "ari"): "clones, ARI",
    ("panel_tree", "attachment_ari"): "clones, ARI",
    ("event_tree", "event_f1"): "events, F1",
    ("cell_tree", "rf_normalised"): "cell tree, RF \u2193",
    ("calls", "sse"): "calls, SSE \u2193",
    ("calls", "minor_allele_right"): "minor allele right",
    ("cell_states", "s_phase_f1"): "S phase, F1",
    ("cell_states", "doublet_f1"): "doublets, F1",
    ("panel_tree", "mp3"): "panel tree, MP3",
    ("rates", "correlation"): "rates, correlation",
}


def _recurrent(entries: Mapping[str, Entry], patients: Mapping[str, Entry]) -> list[Recurrent]:
    """A sample without a patient counts as one."""
    person = {
        sample: name for name, entry in patients.items() for sample in entry.get("samples", ())
    }
    carriers = defaultdict(list)
    for sample, entry in entries.items():
        for region, kind in entry.get("changes", ()):
            carriers[region, kind].append(sample)
    rows = [
        (region, kind, samples, len({person.get(s, s) for s in samples}))
        for (region, kind), samples in carriers.items()
    ]
    return sorted(rows, key=lambda row: (-row[3], -len(row[2]), natural_order(row[0]), row[1]))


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


def _shown(entry: Entry, fact: str) -> str:
    value = entry.get("facts", {}).get(fact)
    if fact == "ploidy" and entry.get("ploidy"):
        return str(entry["ploidy"])
    if value is None or value == "unknown":
        return ""
    if fact == "s_phase_share":
        return f"{value:.0%}"
    return f"{value:,}" if isinstance(value, int) else str(value)


def _columns(entries: Mapping[str, Entry]) -> dict[str, str]:
    return {f: title for f, title in _SHOWN.items() if any(_shown(e, f) for e in entries.values())}


def _score_table(scores: list[tuple[Any, ...]]) -> dict[str, Any] | None:
    """A row for each sample, or for all replicates of one (name-1, name-2)."""
    values: dict[str, dict[str, list[float]]] = defaultdict(lambda: defaultdict(list))
    for sample, method, metric, value in scores:
        if title := _MAIN_SCORES.get((method, metric)):
            values[re.sub(r"-[0-9]+$", "", sample)][title].append(value)
    titles = [
        t for t in dict.fromkeys(_MAIN_SCORES.values()) if any(t in v for v in values.values())
    ]
    rows = {
        sample: [f"{fmean(own[title]):,.2f}" if title in own else "" for title in titles]
        for sample, own in values.items()
    }
    return {"titles": titles, "rows": rows} if rows else None


def _draw(folder: Path, shared: list[Recurrent], scores: list[tuple[Any, ...]]) -> None:
    if shared or scores:  # one real sample has neither, and does not pay for matplotlib
        from karyotree.report.recurrent_figure import recurrent_figure
        from karyotree.report.scores_figure import scores_figure
        from karyotree.report.style import save_figure
    if shared:
        save_figure(recurrent_figure(shared), folder / "recurrent.png")
    else:
        save_notice("No gain or loss is shared by two samples.", folder / "recurrent.png")
    if scores:
        save_figure(scores_figure(scores), folder / "scores.png")
    else:
        save_notice("No sample has a truth to be scored against.", folder / "scores.png")


def write_cohort(folder: Path, entries: Mapping[str, Entry]) -> None:
    """An entry is a sample's summary with its `kind`, or its `kind` and an `error`."""
    patients = {name: entry for name, entry in entries.items() if patient_of(name)}
    entries = {name: entry for name, entry in entries.items() if name not in patients}
    others = sorted(
        {name for entry in entries.values() for name in entry.get("facts", ())} - set(_LEADING)
    )
    facts = [*_LEADING, *others]
    header = ["sample", "kind", "status", *facts, "warnings", "error"]
    write_table(folder / "summary.tsv", header, (_row(*item, facts) for item in entries.items()))
    recurrent = _recurrent(entries, patients)
    rows = ((region, kind, len(of), ",".join(of), people) for region, kind, of, people in recurrent)
    write_table(folder / "recurrent.tsv", ("region", "type", "samples", "names", "patients"), rows)
    scores = [
        (sample, *score) for sample, entry in entries.items() for score in entry.get("scores", ())
    ]
    write_table(folder / "scores.tsv", ("sample", "method", "metric", "value"), scores)
    shared = [row for row in recurrent if len(row[2]) > 1]
    _draw(folder, shared, scores)
    by_species: dict[str, dict[str, Any]] = defaultdict(dict)
    for sample, entry in entries.items():
        if entry.get("landscape"):
            genome = entry.get("genome", "")
            by_species["" if genome in _HUMAN else genome][sample] = entry["landscape"]
    genes = {
        sample: entry["genes"]
        for sample, entry in entries.items()
        if entry["kind"] == "panel" and "genes" in entry
    }
    warnings = defaultdict(list)  # each once, with those that have it
    for name, entry in (entries | patients).items():
        for warning in entry.get("warnings", ()):
            warnings[warning].append(name)
    write_page(
        folder / "report.html",
        "cohort.html",
        title="Cohort",
        entries=entries,
        patients={patient_of(name): entry for name, entry in patients.items()},
        warnings=warnings,
        columns_of=_columns,
        landscapes=[landscape(samples) for samples in by_species.values()],
        genes=any(genes.values()) and gene_grid(genes),
        shown=_shown,
        recurrent=shared,
        scores=_score_table(scores),
    )
