"""The tables of a sample's page, with headings in plain words and a note that explains them."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

from karyotree.report.event_names import Nomenclature, megabases
from karyotree.report.results import Results
from karyotree.report.words import counted, percent

Table = dict[str, Any]
Record = dict[str, str]
Column = Callable[[Record], object]
_AS_WRITTEN = {
    "event_tree/quality.tsv": ("Quality of the event tree", "docs/methods/event_tree.md"),
    "rates/signatures.tsv": ("Signatures", "docs/methods/rates.md"),
    "rates/rates.tsv": ("Event rates", "docs/methods/rates.md"),
}


def _number(text: str) -> str:
    try:
        return f"{float(text):.3g}" if "." in text and abs(float(text)) < 1000 else text
    except ValueError:
        return text


def _field(name: str, shown: Callable[[str], object] = _number) -> Column:
    return lambda row: shown(row[name]) if row.get(name) else ""


def _percent(text: str) -> str:
    return percent(float(text))


def _interval(name: str, shown: Callable[[str], str] = _number, ends: str | None = None) -> Column:
    low, high = (f"{f'{name}_' if ends is None else ends}{end}" for end in ("low", "high"))
    return lambda row: (
        f"{shown(row[name])} ({shown(row[low])} to {shown(row[high])})" if row[name] else ""
    )


def _table(title: str, note: str, records: Iterable[Record], columns: dict[str, Column]) -> Table:
    """Without the columns that are empty in all rows."""
    records = list(records)
    values = {heading: [*map(column, records)] for heading, column in columns.items()}
    values = {heading: column for heading, column in values.items() if any(column)}
    rows = [list(row) for row in zip(*values.values(), strict=True)]
    return {"title": title, "note": note, "header": list(values), "rows": rows}


def _as_written(title: str, note: str, header: Sequence[str], records: list[Record]) -> Table:
    columns = {name: _field(name, _number if at else str) for at, name in enumerate(header)}
    return _table(title, note, records, columns)


def _amplicons(results: Results, names: Nomenclature) -> Table:
    def place(row: Record) -> str:
        band = names.place(row["chrom"], start := int(row["start"]), end := int(row["end"]))
        return band if band.endswith("Mb") else f"{band}, {megabases(start, end)}"

    def copies(row: Record) -> str:
        least = "at least " if row["lower_bound"] == "true" else ""
        return f"{least}{_interval('copies', ends='')(row)}"

    return _table(
        "Amplicons",
        "Copies are the median of the cells that have the amplicon, with the 10th and 90th "
        "percentile. The spread is the standard deviation of their log copies within a clone. "
        "Extrachromosomal DNA (ecDNA) spreads more than noise and inheritance on a chromosome "
        "would. Depth alone cannot prove it.",
        sorted(results.records("amplicons/regions.tsv"), key=lambda row: -float(row["copies"])),
        {
            "place": place,
            "cells": _field("carriers"),
            "copies": copies,
            "spread": _field("spread"),
            "spread on a chromosome": _field("expected_spread"),
            "verdict": _field("verdict"),
            "genes": _field("genes", lambda genes: genes.split(",")),
        },
    )


def clone_tables(results: Results, names: Nomenclature) -> dict[str, Table]:
    """By a name that the page knows. A table without rows is left out."""
    node = _field("node", lambda number: results.node_name(int(number)))
    measures = [
        row for row in results.records("clones/clones.tsv") if row["diversity"] or row["s_phase"]
    ]
    tables = {
        "amplicons": _amplicons(results, names),
        "doublings": _table(
            "When the genome doubled",
            "Molecular time runs from 0 at the start of the branch to 1 at its end, and counts "
            "mutations, not years. It needs reads at SNVs, in the sheet's column mutations.",
            results.records("clones/doublings.tsv"),
            {
                "on the branch into": node,
                "support": _field("support", _percent),
                "SNVs before": _field("snvs_before"),
                "SNVs after": _field("snvs_after"),
                "molecular time (95% interval)": _interval("molecular_time", ends=""),
            },
        ),
        "instability": _table(
            "How unstable each clone is",
            "Changes in which a cell differs from its clone's profile, as a mean for one cell and "
            "without those that noise explains. A segment counts from 10 Mb. Diversity is the "
            "share of the genome in which two of its cells differ. Brackets are 95% intervals.",
            measures,
            {
                "clone": node,
                "whole chromosomes": _interval("chromosome_changes", lambda x: f"{float(x):.2f}"),
                "arms": _interval("arm_changes", lambda x: f"{float(x):.2f}"),
                "segments": _interval("segment_changes", lambda x: f"{float(x):.2f}"),
                "diversity": _interval("diversity", _percent),
                "in S phase": _interval("s_phase", _percent),
            },
        ),
        "growth": _table(
            "Growth",
            "The change in log(its cells / the other cells) in one unit of your time. A clone "
            "whose interval holds 0 is not shown to grow or shrink.",
            results.records("dynamics.tsv"),
            {
                "clone": node,
                "growth (95% interval)": _interval("growth", ends=""),
                "samples": _field("samples"),
            },
        ),
        "columns": _table(
            "Your columns against the clones",
            "From the curation table. A column of many numbers is cut at its quartiles.",
            results.records("clones/columns.tsv"),
            {
                **{name: _field(name, str) for name in ("column", "value")},
                "clone": _field("clone_name", str),
                "cells": _field("cells"),
                "share of the clone's cells": _field("share_of_clone", _percent),
                "share of the cells with this value": _field("share_of_value", _percent),
            },
        ),
        "edges": _table(
            "SNVs and SVs on each branch",
            "Sure ones lie on the branch with a chance of 90% or more. The estimate adds each "
            "other variant by its chance. Subclonal ones are in only some of the clone's cells.",
            results.records("lineage/edges.tsv"),
            {
                "branch into": node,
                "sure SNVs": _field("snvs"),
                "sure SVs": _field("svs"),
                "estimate of all": _field("expected"),
                "subclonal": _field("subclonal"),
                "lost here": _field("lost"),
                "the branch rests on": _field("basis"),
            },
        ),
        "genotypes": _table(
            "Genotypes",
            "A node's copies of each region, and of each variant's two alleles.",
            results.records("panel_tree/genotypes.tsv"),
            {
                "node": node,
                "region or variant": _field("name", str),
                "copies": _field("copies"),
                "reference copies": _field("ref"),
                "variant copies": _field("alt"),
            },
        ),
    }
    return {name: table for name, table in tables.items() if table["rows"]}


def cell_lists(results: Results, cells: list[Record]) -> dict[str, Table]:
    """Dropped cells, doublets and cells in S phase, of the rows of `cells.tsv`.

    A list without rows has a title that says whether we looked.
    """

    def clones_of(pair: str) -> str:
        return " and ".join(results.node_name(int(node)) for node in pair.split("+"))

    def listing(column: str, value: str, state: str, columns: dict[str, Column]) -> Table:
        chosen = [row for row in cells if row[column] == value]
        title = f"{counted(len(chosen), 'cell') if chosen else 'No cell'} "
        title += f"{'were' if len(chosen) > 1 else 'was'} {state}"
        if not any(row[column] for row in cells):
            title = f"We did not look for {'doublets' if column == 'doublet' else 'S phase'}"
        names = {name: _field(name, str) for name in ("cell", "sample")}
        return _table(title, "", chosen, names | columns)

    replicated = {"clone": _field("clone_name", str), "replicated": _field("replicated", _percent)}
    return {
        "dropped": listing("kept", "false", "dropped", {"reason": _field("reason", str)}),
        "doublets": listing(
            "doublet", "true", "taken for a doublet", {"of": _field("doublet_of", clones_of)}
        ),
        "s_phase": listing("phase", "S", "in S phase", replicated),
    }


def further_tables(results: Results) -> dict[str, Table]:
    tables = {
        file: _as_written(
            title, f"{manual} explains it.", results.table(file)[0], results.records(file)
        )
        for file, (title, manual) in _AS_WRITTEN.items()
        if results.table(file)
    }
    scores = results.records("evaluation/scores.tsv")
    for against_truth, title, note in (
        (True, "Scores against the truth", "docs/simulations.md explains each metric."),
        (False, "How far the trees agree", "Robinson-Foulds distances: 0 is the same tree."),
    ):
        if part := [row for row in scores if (row["against"] == "truth") == against_truth]:
            tables[title] = _as_written(title, note, list(part[0]), part)
    return {name: table for name, table in tables.items() if table["rows"]}
