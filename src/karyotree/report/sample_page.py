"""A sample's report: can I trust it, which clones has it, what marks them, and how sure are we?"""

import sys
from contextlib import suppress
from importlib import metadata
from pathlib import Path
from typing import Any

from karyotree.model.genes import Genes
from karyotree.report.certainty import all_warnings, certainty
from karyotree.report.clones import clone_rows, shares_by_sample
from karyotree.report.events import Nomenclature
from karyotree.report.explorer import explorer_data
from karyotree.report.layout import heatmap_layout
from karyotree.report.methods import methods_paragraph
from karyotree.report.page import embedded, write_page
from karyotree.report.quality import quality_plots
from karyotree.report.results import CLONE_TREES, Results
from karyotree.report.summary import sentences
from karyotree.report.words import title_of

_MOST_ROWS = 300
_LIBRARIES = ("snakemake", "numpy", "scipy", "numba", "pulp", "highspy")
_DRAWN_ELSEWHERE = ("heatmap", "cell", *CLONE_TREES)
_TABLES = {
    "panel_tree/genotypes.tsv": "Genotypes by node",
    "panel_tree/fractions.tsv": "Clone fractions",
    "patient_tree/fractions.tsv": "Clone fractions over time points",
    "lineage/edges.tsv": "SNVs and SVs that support each edge of the lineage",
    "event_tree/quality.tsv": "Quality of the event tree",
    "rates/signatures.tsv": "Signatures",
    "rates/rates.tsv": "Event rates",
}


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
        "How far trees on single distances agree (Robinson-Foulds)": [
            row for row in rows if row[1] != "truth"
        ],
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
    layout = heatmap_layout(results)
    bins = results.calls.bins if results.calls else None
    clones = clone_rows(results, Nomenclature(genome, genes, bins))
    reads = figures.pop("panel_tree_reads", None)
    finer = [
        (CLONE_TREES[m], embedded(figures[m]))
        for m in list(results.clone_trees)[1:]
        if m in figures
    ]
    if joint := figures.pop("patient_tree_reads", None):
        finer.append(("The reads behind the tree of all time points", embedded(joint)))
    methods, papers = methods_paragraph(results)
    versions = {"Python": sys.version.split()[0]}
    for name in _LIBRARIES:
        with suppress(metadata.PackageNotFoundError):
            versions[name] = metadata.version(name)
    write_page(
        path,
        "sample.html",
        title=title_of(sample),
        sentences=sentences(results, clones),
        warnings=all_warnings(results),
        notes=results.notes,
        dropped=_dropped(results),
        explorer=layout and explorer_data(layout, results, genes),
        clones=clones,
        shares=shares_by_sample(results),
        reads=reads and embedded(reads),
        certainty=certainty(results),
        finer=finer,
        quality=quality_plots(results) if layout else {},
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
