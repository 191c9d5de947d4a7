"""Write the calls for scanpy and scgenome, IGV, MEDICC2 and spreadsheets."""

from collections.abc import Sequence

import numpy as np

from karyotree.cli.step import Arguments, Step, settings_of
from karyotree.formats.results.exports import (
    write_h5ad,
    write_medicc2,
    write_seg,
    write_spreadsheet,
)
from karyotree.formats.results.h5ad import Categories, Column
from karyotree.hmm.settings import SingleHmmSettings
from karyotree.model.errors import InputError
from karyotree.model.names import natural_order
from karyotree.model.rows import picked
from karyotree.profiles.heights import with_heights
from karyotree.report.cell_table import Columns, cell_table
from karyotree.report.results import Results

_TEXTS = ("reason", "phase", "doublet_of", "clone_name", "sample")


def kept_rows(results: Results, cells: Sequence[str]) -> Columns:
    """The rows of `cells.tsv` for these cells. A missing text is empty, and a missing node -1."""
    names, columns = cell_table(results)
    row_of = {name: row for row, name in enumerate(names)}
    missing: dict[str, object] = dict.fromkeys([*_TEXTS, *results.own_columns], "")
    missing |= dict.fromkeys(["clone", *results.clone_trees], -1)
    rows = [row_of[cell] for cell in cells]
    return {
        name: [missing.get(name) if column[row] is None else column[row] for row in rows]
        for name, column in columns.items()
    }


def typed(name: str, values: list[object], results: Results) -> Column:
    if name in (*_TEXTS, "clone", *results.clone_trees, *results.own_columns):
        return Categories(values)
    if name == "doublet" and None in values:
        return np.ma.array(list(map(bool, values)), mask=[value is None for value in values])
    return np.array([np.nan if value is None else value for value in values])


def main(args: Arguments) -> None:
    results = Results(args.results)
    if results.calls is None:
        raise InputError("--results must include store/calls.h5.")
    names = results.calls.cells
    order = np.array(sorted(range(len(names)), key=lambda i: natural_order(names[i])))
    calls = with_heights(
        results.calls, results.corrected, settings_of(args, SingleHmmSettings).max_copy_number
    ).select_cells(order)
    sources = {"reads": results.reads, "copy": results.corrected}
    layers = {name: picked(matrix.values, order) for name, matrix in sources.items() if matrix}
    table = kept_rows(results, calls.cells)
    tree = "".join(file.read_text("utf-8") for file in results.matching("cell_tree/tree.nwk"))
    obs = {name: typed(name, values, results) for name, values in table.items()}
    write_h5ad(args.h5ad, calls, layers, obs, tree)
    write_seg(args.seg, calls)
    write_medicc2(args.medicc2, calls)
    write_spreadsheet(args.spreadsheet, {"cell": calls.cells, **table})


if __name__ == "__main__":
    step = Step(__doc__)
    step.input(
        "results", "the sample's stored matrices and trees, and its tables of cells", many=True
    )
    step.settings(SingleHmmSettings, only=["max_copy_number"])
    step.output("h5ad", "for scanpy and scgenome")
    step.output("seg", "for IGV")
    step.output("medicc2", "for MEDICC2")
    step.output("spreadsheet", "a row a kept cell, as .xlsx")
    step.run(main)
