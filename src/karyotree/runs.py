"""Whole runs from Python: start one, open its results, and draw its figures."""

import subprocess
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd
import yaml
from matplotlib.axes import Axes

from karyotree.formats.results.output import text_output
from karyotree.model.errors import InputError
from karyotree.model.matrix import CellMatrix
from karyotree.model.trees import CellTree, CloneTree
from karyotree.report import clone_figures
from karyotree.report.results import Results
from karyotree.workflow.location import workflow_root
from karyotree.workflow.patients import FOLDER, patients_of
from karyotree.workflow.samples import FILE_COLUMNS, read_sheet

_TABLES = {
    "cells": ("cells.tsv", "single cells"),
    "clones": ("clones/clones.tsv", "a run of this release"),
    "columns": ("clones/columns.tsv", "a run of this release"),
    "profiles": ("clones/profiles.tsv.gz", "copy numbers along the genome"),
    "allele_a": ("clones/allele_a.tsv.gz", "haplotypes"),
    "allele_b": ("clones/allele_b.tsv.gz", "haplotypes"),
    "counts": ("clones/counts.tsv.gz", "read counts"),
    "genes": ("clones/genes.tsv.gz", "a file of genes"),
    "differences": ("clones/differences.tsv", "copy numbers along the genome"),
    "doublings": ("clones/doublings.tsv", "copy numbers along the genome"),
    "amplicons": ("amplicons/regions.tsv", "copy numbers along the genome"),
    "amplicon_cells": ("amplicons/cells.tsv", "copy numbers along the genome"),
    "events": ("lineage/events.tsv", "copy numbers along the genome"),
    "fractions": ("fractions.tsv", "a patient"),
    "dynamics": ("dynamics.tsv", "a patient whose samples have a time"),
}
_NAMES = ("cell", "sample", "clone_name", "clone_a", "clone_b", "chrom", "gene", "genes", "value")
_LINES_OF_LOG = 15
_MARK = "# Written by karyotree.run, which overwrites it and samples.tsv.\n"


class SampleResults:
    """The results of a sample or a patient.

    These attributes are DataFrames: `cells`, `clones`, `columns`, `profiles`, `allele_a`,
    `allele_b`, `counts`, `genes`, `differences`, `doublings`, `amplicons`, `amplicon_cells`,
    `events`, `fractions` and `dynamics`. `table(path)` reads any other. `calls` is a `CellMatrix`,
    `cell_tree` a `CellTree`, and `clone_tree` a `CloneTree` with names.
    """

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.opened = Results(sorted(file for file in folder.rglob("[!.]*") if file.is_file()))

    def table(self, path: str) -> pd.DataFrame:
        """Names stay text, even 001 or NA."""
        missing: Any = [""]
        text: Any = dict.fromkeys(_NAMES, str)
        return pd.read_csv(
            self.folder / path, sep="\t", dtype=text, keep_default_na=False, na_values=missing
        )

    def __getattr__(self, name: str) -> pd.DataFrame:
        if name not in _TABLES:
            raise AttributeError(f"results have no attribute {name!r}")
        path, needs = _TABLES[name]
        if name == "events" and (self.folder / "panel_tree").is_dir():
            path = "panel_tree/events.tsv"
        if not (self.folder / path).exists():
            raise MissingResult(f"{self.folder} has no {path}, which needs {needs}.")
        return self.table(path)

    @property
    def calls(self) -> CellMatrix | None:
        """As the trees saw them: the highest state stands for all above it."""
        return self.opened.calls and self.opened.calls.in_memory()

    @property
    def cell_tree(self) -> CellTree | None:
        return self.opened.cell_tree

    @property
    def clone_tree(self) -> CloneTree | None:
        return self.opened.clones

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *_TABLES]

    def __repr__(self) -> str:
        tables = [name for name, (path, _) in _TABLES.items() if (self.folder / path).exists()]
        return f"<SampleResults of {self.folder}: {', '.join(tables) or 'no tables of clones'}>"


class MissingResult(InputError, AttributeError):
    """A table that the sample's data do not give. `hasattr` is false for it."""


def open_results(folder: str | Path) -> SampleResults:
    """Open the results of a sample or a patient.

    Parameters
    ----------
    folder
        Such as `results/T10` or `results/cohort/patients/P1`.

    Returns
    -------
    A `SampleResults`, which reads each table when it is asked for.

    References
    ----------
    docs/results.md
    """
    if not (folder := Path(folder)).joinpath("store").is_dir():
        inside = sorted(str(store.parent) for store in folder.glob("*/store"))
        advice = f" Open one sample's, such as {inside[0]}." if inside else ""
        raise InputError(f"{folder} is no results folder of a sample or a patient.{advice}")
    return SampleResults(folder)


def run(
    samples: pd.DataFrame | Sequence[Mapping[str, object]],
    folder: str | Path,
    config: Mapping[str, Any] | None = None,
    cores: int = 1,
) -> dict[str, SampleResults]:
    """Run the whole workflow, with haplotypes, SNVs, patients and all else that a sheet can name.

    Parameters
    ----------
    samples
        The rows of the sample sheet. A relative path starts at the working folder.
    folder
        Where the sheet, the config and `results/` go. A second call reruns what changed.
    config
        Settings, nested as in `config.yaml`. Give its paths as absolute ones.
    cores
        How many jobs run at once.

    Returns
    -------
    A `SampleResults` for each sample under its name, and for each patient under `patients/NAME`.

    References
    ----------
    docs/inputs.md for the columns, and docs/settings.md
    """
    sheet, folder = pd.DataFrame(samples).astype(object), Path(folder)
    for column in {*FILE_COLUMNS, "genome"} & set(sheet):
        sheet[column] = [
            str(Path(each).absolute())
            if isinstance(each, str | Path) and each and Path(each).exists()
            else each
            for each in sheet[column]
        ]
    settings = folder / "config.yaml"
    is_ours = settings.exists() and settings.read_text("utf-8").startswith(_MARK)
    if not is_ours and (settings.exists() or (folder / "samples.tsv").exists()):
        raise InputError(
            f"{folder} has a config.yaml or samples.tsv of yours. Give another folder."
        )
    with text_output(settings) as out:
        out.write(_MARK + yaml.safe_dump({**(config or {}), "samples": "samples.tsv"}))
    with text_output(folder / "samples.tsv") as out:
        sheet.to_csv(out, sep="\t", index=False)
    command = [sys.executable, "-m", "snakemake", "--snakefile", str(workflow_root() / "Snakefile")]
    done = subprocess.run(
        [*command, "--cores", str(cores)],
        cwd=folder,
        text=True,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
    )
    if done.returncode:
        lines = done.stdout.splitlines()
        faults = [line for line in lines if line.startswith(("error:", "Failed:"))]
        raise InputError("\n".join(faults or lines[-_LINES_OF_LOG:]))
    rows = read_sheet(folder / "samples.tsv")
    results = folder / Path((config or {}).get("results", "results")).expanduser()
    names = [sample.name for sample in (*rows, *patients_of(rows))]
    return {name.replace(FOLDER, "patients/"): SampleResults(results / name) for name in names}


def _axes(ax: Axes | None, width: float, height: float) -> Axes:
    if ax is not None:
        return ax
    from matplotlib import pyplot

    return pyplot.figure(figsize=(width, height)).add_subplot()


def plot_profiles(results: SampleResults, ax: Axes | None = None) -> Axes:
    """Draw the clones' copy numbers beside their tree.

    Parameters
    ----------
    results
        From `open_results` or `run`.
    ax
        The axis to draw in. By default, that of a new figure.

    Returns
    -------
    The matplotlib axis.

    References
    ----------
    docs/methods/clones.md
    """
    clone_figures.draw_profiles(ax := _axes(ax, 13, 3), results.opened)
    return ax


def plot_cells(results: SampleResults, ax: Axes | None = None) -> Axes:
    """Draw each cell's copy numbers as a heatmap, beside the cell tree and the clones.

    Parameters
    ----------
    results
        From `open_results` or `run`.
    ax
        The axis to draw in. By default, that of a new figure.

    Returns
    -------
    The matplotlib axis.

    References
    ----------
    docs/methods/copy_number.md
    """
    clone_figures.draw_cells(ax := _axes(ax, 13, 6), results.opened)
    return ax


def plot_haplotypes(results: SampleResults, ax: Axes | None = None) -> Axes:
    """Draw which haplotype each cell has more of, as a heatmap.

    Parameters
    ----------
    results
        Of a sample with haplotypes.
    ax
        The axis to draw in. By default, that of a new figure.

    Returns
    -------
    The matplotlib axis.

    References
    ----------
    docs/methods/haplotypes.md
    """
    clone_figures.draw_cells(ax := _axes(ax, 13, 6), results.opened, haplotypes=True)
    return ax


def plot_genes(results: SampleResults, genes: Sequence[str] = (), ax: Axes | None = None) -> Axes:
    """Draw the copies of some genes in each clone.

    Parameters
    ----------
    results
        Of a sample with a file of genes.
    genes
        Their names. By default, the 40 that are most changed.
    ax
        The axis to draw in. By default, that of a new figure.

    Returns
    -------
    The matplotlib axis.

    References
    ----------
    docs/methods/clones.md
    """
    chosen = [genes] if isinstance(genes, str) else list(genes)
    clone_figures.draw_genes(ax := _axes(ax, 9, 3), results.opened, chosen)
    return ax


def plot_amplicon(
    results: SampleResults, amplicon: str | None = None, ax: Axes | None = None
) -> Axes:
    """Draw an amplicon's copies in each cell, by clone.

    Parameters
    ----------
    results
        From `open_results` or `run`.
    amplicon
        Its name in `results.amplicons`, or a gene in it. By default, the highest.
    ax
        The axis to draw in. By default, that of a new figure.

    Returns
    -------
    The matplotlib axis.

    References
    ----------
    docs/methods/clones.md
    """
    clone_figures.draw_amplicon(ax := _axes(ax, 5, 3.5), results.opened, amplicon)
    return ax


def plot_fish(results: SampleResults, ax: Axes | None = None) -> Axes:
    """Draw a patient's clones over time, each within its ancestors.

    Parameters
    ----------
    results
        Of a patient whose samples have a `time`.
    ax
        The axis to draw in. By default, that of a new figure.

    Returns
    -------
    The matplotlib axis.

    References
    ----------
    docs/methods/clones.md
    """
    opened = results.opened
    if opened.clones is None or not opened.matching("dynamics.tsv"):
        raise InputError(f"{results.folder} is not of a patient whose samples have a time.")
    rows = Results([results.folder / "fractions.tsv"]).records("fractions.tsv")
    clone_figures.draw_fish(ax := _axes(ax, 7, 3.5), opened.clones, rows, opened.calls is None)
    return ax
