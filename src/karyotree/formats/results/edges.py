"""A tree whose nodes are all cells, as a table of cell, parent and the events between them."""

from collections.abc import Sequence
from pathlib import Path

from karyotree.formats.results.output import write_table
from karyotree.formats.text.columns import read_columns
from karyotree.model.arrays import Ints
from karyotree.model.names import natural_order

COLUMNS = ("cell", "parent", "events")


def write_edges(path: Path, cells: Sequence[str], parent: Ints, events: Sequence[int]) -> None:
    """A child of the normal root, -1, has an empty parent."""
    rows = zip(cells, ([*cells, ""][above] for above in parent), events, strict=True)
    write_table(path, COLUMNS, sorted(rows, key=lambda row: natural_order(row[0])))


def read_edges(path: Path) -> dict[str, tuple[str, int]]:
    table = read_columns(path, dict.fromkeys(COLUMNS, ()), COLUMNS)
    edges = zip(table.text("parent"), table.integers("events").tolist(), strict=True)
    return dict(zip(table.text("cell"), edges, strict=True))
