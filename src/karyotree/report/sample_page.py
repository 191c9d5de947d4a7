"""A sample's report: can I trust it, which clones has it, what marks them, and how sure are we?"""

import sys
from importlib import metadata
from pathlib import Path
from typing import Any

from karyotree.model.genes import Genes
from karyotree.model.trees import CloneTree
from karyotree.report.clades import clade_sizes, shown_nodes
from karyotree.report.events import Nomenclature, events_by_node, with_genes
from karyotree.report.explorer import explorer_data
from karyotree.report.layout import heatmap_layout
from karyotree.report.methods import methods_paragraph
from karyotree.report.page import embedded, write_page
from karyotree.report.results import CLONE_TREES, Results
from karyotree.report.style import clone_colour
from karyotree.report.summary import sentences

_MOST_NODES, _MOST_EVENTS, _MOST_GENES, _MOST_ROWS = 100, 150, 12, 300
_LIBRARIES = ("snakemake", "numpy", "scipy", "numba", "pulp", "highspy")
_DRAWN_ELSEWHERE = ("heatmap", "cell", *CLONE_TREES)
_TABLES = {
    "panel_tree/genotypes.tsv": "Genotypes by node",
    "panel_tree/fractions.tsv": "Clone fractions",
    "patient_tree/fractions.tsv": "Clone fractions over time points",
    "event_tree/quality.tsv": "Quality of the event tree",
    "rates/signatures.tsv": "Signatures",
    "rates/rates.tsv": "Event rates",
}


def _nodes(tree: CloneTree, names: Nomenclature) -> list[dict[str, Any]]:
    events, clades, sizes = (
        events_by_node(with_genes(tree, names.genes)),
        clade_sizes(tree),
        tree.sizes,
    )
    return [
        {
            "node": node,
            "colour": clone_colour(node),
            "parent": tree.parent[node] if node else "",
            "cells": sizes[node],
            "clade": clades[node],
            "total": len(events[node]),
            "events": [
                {
                    "label": names.label(event),
                    "support": "" if event.support is None else f"{event.support:.0%}",
                    "genes": ", ".join(genes[:_MOST_GENES])
                    + (", \u2026" if len(genes) > _MOST_GENES else ""),
                    "note": event.note,
                }
                for event in events[node][:_MOST_EVENTS]
                for genes in [names.notable_genes(event) or [*filter(None, event.genes.split(","))]]
            ],
        }
        for node in shown_nodes(tree, _MOST_NODES)
    ]


def _rounded(text: str) -> str:
    try:
        return f"{float(text):.3g}" if "." in text and abs(float(text)) < 1000 else text
    except ValueError:
        return text


def _table(rows: list[list[str]], title: str, file: str) -> dict[str, Any]:
    header, *body = rows
    shown = [[row[0], *map(_rounded, row[1:])] for row in body[:_MOST_ROWS]]
    return {"title": title, "file": file, "header": header, "rows": shown, "total": len(body)}


def _scores(results: Results) -> list[dict[str, Any]]:
    header, *rows = results.table("evaluation/scores.tsv") or [[]]
    parts = {
        "How far the methods agree": [row for row in rows if row[1] != "truth"],
        "Scores against the truth": [row for row in rows if row[1] == "truth"],
    }
    return [
        _table([header, *part], title, "evaluation/scores.tsv")
        for title, part in parts.items()
        if part
    ]


def _dropped(results: Results) -> dict[str, Any]:
    header, *rows = results.table("qc/cells.tsv") or [["cell", "kept", "reason"]]
    dropped = [
        [row[0], row[header.index("reason")]]
        for row in rows
        if row[header.index("kept")] == "false"
    ]
    return _table([["cell", "reason"], *dropped], "Dropped cells", "qc/cells.tsv")


def write_sample_page(
    path: Path,
    sample: str,
    results: Results,
    genome: str | None,
    genes: Genes | None,
    settings: dict[str, Any],
) -> None:
    figures = {png.stem: png for png in results.matching("figures/*.png")}
    names, layout = (
        Nomenclature(genome if results.clone_trees else None, genes),
        heatmap_layout(results),
    )
    trees = [
        {
            "title": CLONE_TREES[method],
            "method": method,
            "image": embedded(figures[method]) if method in figures else None,
            "nodes": _nodes(tree, names),
            "total": len(tree.parent),
        }
        for method, tree in results.clone_trees.items()
    ]
    methods, papers = methods_paragraph(results)
    versions = {"Python": sys.version.split()[0]}
    for distribution in metadata.distributions():
        if (name := distribution.name.lower()) in _LIBRARIES:
            versions.setdefault(name, distribution.version)
    write_page(
        path,
        "sample.html",
        title=sample,
        sentences=sentences(results),
        notes=results.notes,
        dropped=_dropped(results),
        explorer=layout and explorer_data(layout, results.corrected, genes),
        trees=trees,
        figures=[
            (n.replace("_", " "), embedded(png))
            for n, png in figures.items()
            if n not in _DRAWN_ELSEWHERE
        ],
        tables=[
            _table(rows, title, file)
            for file, title in _TABLES.items()
            if (rows := results.table(file))
        ],
        scores=_scores(results),
        methods=methods,
        papers=papers,
        versions=sorted(versions.items()),
        settings=settings,
    )
