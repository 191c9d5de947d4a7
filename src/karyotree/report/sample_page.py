"""A sample's report: which clones has it, what marks them, and how sure are we?"""

import sys
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from importlib import metadata
from pathlib import Path
from typing import Any
from urllib.parse import quote

from karyotree.hmm.settings import SingleHmmSettings
from karyotree.model.genes import Genes
from karyotree.report import page_tables
from karyotree.report.cell_table import cell_table
from karyotree.report.certainty import all_warnings, certainty
from karyotree.report.clone_rows import clone_rows, main_events, shares_by_sample
from karyotree.report.curation_table import curation_columns
from karyotree.report.event_names import Nomenclature
from karyotree.report.explorer import explorer_data, packed_json
from karyotree.report.heatmap_layout import heatmap_layout
from karyotree.report.methods import methods_paragraph
from karyotree.report.page import embedded, write_page
from karyotree.report.quality_plots import quality_plots
from karyotree.report.results import CLONE_TREES, Results
from karyotree.report.summary import in_doubt, marks, sentences
from karyotree.report.tree_drawing import tree_drawing
from karyotree.report.words import merged, patient_of, percent, title_of

_LIBRARIES = ("snakemake", "numpy", "scipy", "numba", "pulp", "highspy")
# The figures that the page shows in a place of their own, or only links to.
_PLACED = (
    *("heatmap", "cell", "clones", "genes", "amplicons", "haplotypes", "fish"),
    *(f"{method}{ending}" for method in CLONE_TREES for ending in ("", "_reads")),
)


@dataclass(frozen=True)
class Relatives:
    """A `patient` as the sheet spells it, and its `folder`. For the patient's own page, `members`
    has the notes on each sample's QC."""

    patient: str = ""
    folder: str = ""
    members: Mapping[str, Results] = field(default_factory=dict)


def _links(sample: str, relatives: Relatives) -> list[tuple[str, str]]:
    top = "../../../" if patient_of(sample) else "../"
    folders = [("Cohort", "cohort"), *((name, name) for name in relatives.members)]
    if relatives.folder and relatives.folder != sample:
        folders.append((f"Patient {relatives.patient}", relatives.folder))
    return [(name, f"{top}{quote(folder)}/report.html") for name, folder in folders]


def _text(value: object) -> str:
    return "" if value is None else str(value).lower() if isinstance(value, bool) else str(value)


def _cells(results: Results) -> dict[str, list[str]]:
    """The columns of `cells.tsv`, as its text."""
    cells, columns = cell_table(results)
    table = {"cell": cells} | {name: [*map(_text, values)] for name, values in columns.items()}
    return {"clone_name": table["clone"]} | table  # which an earlier release's results lack


def _versions() -> dict[str, str]:
    versions = {"Python": sys.version.split()[0]}
    for name in _LIBRARIES:
        with suppress(metadata.PackageNotFoundError):
            versions[name] = metadata.version(name)
    return versions


def write_sample_page(
    path: Path,
    sample: str,
    results: Results,
    genome: str | None,
    genes: Genes | None,
    settings: dict[str, Any],
    relatives: Relatives | None = None,
) -> None:
    relatives, layout = relatives or Relatives(), heatmap_layout(results)
    names = Nomenclature(genome, genes, results.calls.bins if results.calls else None)
    clones, samples, cells = clone_rows(results, names), shares_by_sample(results), _cells(results)
    records = [dict(zip(cells, row, strict=True)) for row in zip(*cells.values(), strict=True)]
    lists = page_tables.cell_lists(results, records) if records else {}
    further = page_tables.further_tables(results)
    tables = page_tables.clone_tables(results, names) | lists | further
    methods, papers = methods_paragraph(results, genome, settings, relatives.members)
    cap = settings.get("single_hmm.max_copy_number", SingleHmmSettings().max_copy_number)
    quality = quality_plots(results) if layout else {}
    figures = {png.stem: png for png in results.matching("figures/*.png")}
    data = {
        "clones": clones,
        "cells": {name: cells[name] for name in ("cell", "reason", "clone", "phase", "doublet")},
        "curation": curation_columns(results, cells),
        "tables": tables,
        "quality": quality,
    }
    write_page(
        path,
        "sample.html",
        title=title_of(sample, relatives.patient),
        links=_links(sample, relatives),
        sentences=sentences(results, names),
        marks=marks(clones),
        in_doubt=in_doubt(results),
        warnings=merged(all_warnings(results)),
        remarks=results.notes["remarks"],
        clones=clones,
        tree=clones and tree_drawing(clones, samples),
        tree_method=next(iter(results.clone_trees), ""),
        samples=samples,
        certainty=certainty(results),
        figures=figures,
        further_figures=[name for name in figures if name not in _PLACED],
        tables=tables,
        lists=list(lists),
        further=list(further),
        quality=quality,
        data=packed_json(data),
        explorer=layout and explorer_data(layout, results, names, cap),
        has_genes=genes is not None,
        methods=methods,
        papers=papers,
        versions=sorted(_versions().items()),
        settings=settings,
        main_events=main_events,
        percent=percent,
        embedded=embedded,
    )
