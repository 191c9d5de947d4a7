"""A clone tree as its four files, whichever method made it."""

from collections.abc import Sequence
from dataclasses import astuple, fields
from pathlib import Path

from karyotree.formats.newick import newick
from karyotree.formats.output import text_output, write_table
from karyotree.model.names import natural_order
from karyotree.model.trees import CloneTree, Event


def write_clone_tree(folder: Path, tree: CloneTree) -> None:
    nodes = range(len(tree.parent))
    parents = [above if above >= 0 else None for above in tree.parent.tolist()]
    write_table(
        folder / "nodes.tsv",
        ("node", "parent", "cells"),
        zip(nodes, parents, tree.sizes, strict=True),
    )
    write_table(
        folder / "events.tsv", [each.name for each in fields(Event)], map(astuple, tree.events)
    )

    columns: dict[str, Sequence[object]] = {
        "cell": tree.cells,
        "node": tree.attachment.tolist(),
        "probability": tree.probability.round(4).tolist(),
    }
    if tree.doublet is not None:
        columns["doublet"] = tree.doublet.tolist()
    columns |= tree.cell_columns
    rows = sorted(zip(*columns.values(), strict=True), key=lambda row: natural_order(str(row[0])))
    write_table(folder / "cells.tsv", list(columns), rows)
    with text_output(folder / "tree.nwk") as out:
        out.write(newick(tree.parent, [str(node) for node in nodes]))
