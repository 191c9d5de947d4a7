"""Write the calls for scanpy and scgenome, IGV, MEDICC2 and spreadsheets."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from karyotree.cli.step import Arguments, Step
from karyotree.formats.results.exports import (
    write_h5ad,
    write_medicc2,
    write_seg,
    write_spreadsheet,
)
from karyotree.model.errors import InputError
from karyotree.model.matrix import CellMatrix
from karyotree.model.names import natural_order
from karyotree.report.results import Results

_MEASURES = {
    "qc/cells.tsv": ("reads", "noise"),
    "copy_number/cells.tsv": ("confidence", "runner_up_ploidy"),
}


def cell_table(results: Results, calls: CellMatrix, cells: Sequence[str]) -> pd.DataFrame:
    table = pd.DataFrame({"normal": calls.is_normal, "ploidy": calls.ploidy.round(3)})
    for file, names in _MEASURES.items():
        for name in names:
            if (values := results.column(file, name, cells)) is not None:
                table[name] = values
    for method in results.clone_trees:
        table[method] = pd.Categorical(results.nodes(method, cells))
    return table


def main(args: Arguments) -> None:
    results = Results(args.results)
    if results.calls is None:
        raise InputError("--results must include store/calls.h5.")
    names = results.calls.cells
    order = np.array(sorted(range(len(names)), key=lambda i: natural_order(names[i])))
    calls = results.calls.select_cells(order)
    sources = {"reads": "kept.h5", "copy": "corrected.h5"}
    layers = {
        n: m.values[order] for n, file in sources.items() if (m := results.stored(file, CellMatrix))
    }
    table = cell_table(results, calls, calls.cells)
    tree = "".join(file.read_text("utf-8") for file in results.matching("cell_tree/tree.nwk"))
    write_h5ad(args.h5ad, calls, layers, table, tree)
    write_seg(args.seg, calls)
    write_medicc2(args.medicc2, calls)
    write_spreadsheet(
        args.spreadsheet, table.set_axis(pd.Index(calls.cells, name="cell")).reset_index()
    )


if __name__ == "__main__":
    step = Step(__doc__)
    step.input(
        "results", "the sample's stored matrices and trees, and its tables of cells", many=True
    )
    step.output("h5ad", "for scanpy and scgenome")
    step.output("seg", "for IGV")
    step.output("medicc2", "for MEDICC2")
    step.output("spreadsheet", "a row a kept cell, as .xlsx")
    step.run(main)
