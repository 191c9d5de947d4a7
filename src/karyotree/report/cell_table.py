"""All that is known of each cell, as one table."""

from collections.abc import Sequence

import numpy as np

from karyotree.model.names import natural_order
from karyotree.report.results import Results

Columns = dict[str, list[object]]
_MEASURES = {
    "qc/cells.tsv": ("reads", "noise"),
    "copy_number/cells.tsv": ("confidence", "runner_up_ploidy"),
}
_TRUTH = {"true": True, "false": False}


def _by_cell(cells: Sequence[str], values: Sequence[object]) -> dict[str, object]:
    return dict(zip(cells, values, strict=True))


def _qc_columns(results: Results) -> dict[str, dict[str, str]]:
    header, *rows = results.table("qc/cells.tsv") or [[]]
    return {name: {row[0]: row[at] for row in rows if row[at]} for at, name in enumerate(header)}


def _doublet_of(qc: dict[str, dict[str, str]], clone: dict[str, object]) -> dict[str, object]:
    """QC names a typical cell of each of the two profiles. Their clones name the doublet."""
    pairs = {
        cell: (clone.get(one), clone.get(qc["doublet_b"][cell]))
        for cell, one in qc.get("doublet_a", {}).items()
    }
    return {
        cell: "+".join(sorted(map(str, pair), key=natural_order))
        for cell, pair in pairs.items()
        if None not in pair
    }


def cell_table(results: Results) -> tuple[list[str], Columns]:
    """Every input cell in natural order, and the columns. None stands for what is not known."""
    qc, calls, trees = _qc_columns(results), results.calls, results.clone_trees
    nodes = {name: _by_cell(tree.cells, tree.attachment.tolist()) for name, tree in trees.items()}
    cells = sorted({*qc.get("cell", ()), *(calls.cells if calls else ())}, key=natural_order)
    main = next((name for name in ("panel_tree", "lineage") if name in trees), "")
    clone = nodes.get(main, {})
    known: dict[str, dict[str, object]] = {
        "kept": {cell: qc.get("kept", {}).get(cell) != "false" for cell in cells},
        "reason": dict(qc.get("reason", {})),
        "normal": {},
        "ploidy": {},
        "clone": clone,
        "phase": dict(qc.get("phase", {})),
        "replicated": {cell: float(text) for cell, text in qc.get("replicated", {}).items()},
        "doublet": {cell: _TRUTH[text] for cell, text in qc.get("doublet", {}).items()},
        "doublet_of": _doublet_of(qc, clone),
    }
    if calls is not None:
        known["normal"] = _by_cell(calls.cells, calls.is_normal.tolist())
        known["ploidy"] = _by_cell(calls.cells, calls.ploidy.round(3).tolist())
    if main:
        tree = trees[main]
        known["clone_probability"] = _by_cell(tree.cells, tree.probability.round(4).tolist())
        if tree.doublet is not None and not known["doublet"]:
            known["doublet"] = _by_cell(tree.cells, tree.doublet.tolist())
        if calls is None:
            known["normal"] = {
                cell: node == 0 and not known["doublet"].get(cell) for cell, node in clone.items()
            }
    for file, names in _MEASURES.items():
        for name in names:
            if (values := results.column(file, name, cells)) is not None:
                known[name] = _by_cell(cells, [None if np.isnan(v) else v for v in values.tolist()])
    known |= nodes
    if main and trees[main].names:
        pairs = zip(trees[main].cells, trees[main].cell_names, strict=True)
        known["clone_name"] = {cell: name for cell, name in pairs if name}
    if "sample" in qc:
        known["sample"] = dict(qc["sample"])
    known |= {name: dict(values) for name, values in results.own_columns.items()}
    return cells, {name: [column.get(cell) for cell in cells] for name, column in known.items()}
