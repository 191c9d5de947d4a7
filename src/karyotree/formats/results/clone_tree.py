"""A clone tree as its four files, whichever method made it."""

from collections.abc import Iterable
from dataclasses import astuple, fields
from pathlib import Path

from karyotree.formats.newick import newick
from karyotree.formats.results.output import text_output, write_cells, write_table
from karyotree.model.trees import CloneTree, Event


def write_clone_tree(folder: Path, tree: CloneTree) -> None:
    nodes = range(len(tree.parent))
    parents = [above if above >= 0 else None for above in tree.parent.tolist()]
    support = [None] * len(nodes) if tree.support is None else tree.support.round(3)
    write_table(
        folder / "nodes.tsv",
        ("node", "parent", "cells", "support"),
        zip(nodes, parents, tree.sizes, support, strict=True),
    )
    write_table(
        folder / "events.tsv", [each.name for each in fields(Event)], map(astuple, tree.events)
    )

    columns: dict[str, Iterable[object]] = {
        "node": tree.attachment,
        "probability": tree.probability.round(4),
    }
    if tree.doublet is not None:
        columns["doublet"] = tree.doublet
    write_cells(folder / "cells.tsv", tree.cells, {**columns, **tree.cell_columns})
    with text_output(folder / "tree.nwk") as out:
        out.write(newick(tree.parent, [str(node) for node in nodes]))
