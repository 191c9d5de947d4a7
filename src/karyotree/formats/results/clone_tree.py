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
    named = ["clone_name"] if tree.names else []
    names = [tree.names[node : node + 1] for node in nodes]
    write_table(
        folder / "nodes.tsv",
        ("node", "parent", "cells", "support", *named),
        (row + names[row[0]] for row in zip(nodes, parents, tree.sizes, support, strict=True)),
    )
    write_table(
        folder / "events.tsv",
        [*(each.name for each in fields(Event)), *named],
        (astuple(event) + names[event.node] for event in tree.events),
    )

    columns: dict[str, Iterable[object]] = {
        "node": tree.attachment,
        "probability": tree.probability.round(4),
    }
    if tree.doublet is not None:
        columns["doublet"] = tree.doublet
    columns |= tree.cell_columns | dict.fromkeys(named, tree.cell_names)
    write_cells(folder / "cells.tsv", tree.cells, columns)
    with text_output(folder / "tree.nwk") as out:
        out.write(newick(tree.parent, [str(node) for node in nodes]))
