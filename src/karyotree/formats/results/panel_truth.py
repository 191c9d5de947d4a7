"""The true tree of a simulated panel."""

from pathlib import Path
from typing import cast, get_args

import numpy as np

from karyotree.evaluate.panel_trees import LabelledTree
from karyotree.formats.text.columns import read_columns
from karyotree.model.trees import Event, EventType


def read_true_panel_tree(nodes: Path, events: Path) -> LabelledTree:
    table = read_columns(nodes, {"node": (), "parent": ()}, ("node", "parent"))
    number: dict[str, int] = {"": -1}
    for row, (node, above) in enumerate(zip(table.text("node"), table.text("parent"), strict=True)):
        if above not in number or (row > 0) != bool(above):
            raise table.fault(
                "parent", row, "the root comes first, and a parent before its children"
            )
        number[node] = row
    parent = [number[above] for above in table.text("parent")]
    names = ("node", "type", "name", "allele")
    table = read_columns(events, dict.fromkeys(names, ()), names)
    table.refuse(
        "node", ~np.isin(table.text("node"), list(number)[1:]), f"{nodes} has no such node"
    )
    table.refuse(
        "type", ~np.isin(table.text("type"), get_args(EventType)), "that is no type of event"
    )
    rows = zip(*map(table.text, names), strict=True)
    return LabelledTree(
        parent, [Event(number[v], cast(EventType, t), name=n, allele=a) for v, t, n, a in rows]
    )
