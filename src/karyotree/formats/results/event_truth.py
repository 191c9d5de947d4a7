"""The true_* files of a simulated event tree."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from karyotree.formats.results.matrix_text import fields
from karyotree.formats.results.output import field, text_output, write_table
from karyotree.formats.text.columns import read_columns
from karyotree.model.errors import InputError
from karyotree.model.matrix import CellMatrix
from karyotree.model.trees import CloneTree, Event, preorder

EVENTS, ATTACHMENT = "true_events.tsv", "true_attachment.tsv"
_EVENT_COLUMNS = ("node", "parent", "chrom", "start", "end")


def write_conet_csv(path: Path, counts: CellMatrix) -> None:
    assert counts.candidates is not None
    bins = counts.bins
    places = zip(
        bins.chromosome, bins.start, bins.end, bins.width, 1 * counts.candidates, strict=True
    )
    with text_output(path) as out:
        out.write(",".join(["chr,start,end,width,candidate_brkp", *counts.cells]) + "\n")
        for place, values in zip(places, fields(counts.values.T, 2, ","), strict=True):
            out.write(",".join(map(field, place)) + values.decode() + "\n")


def write_attachment(folder: Path, tree: CloneTree) -> None:
    write_table(
        folder / ATTACHMENT, ("cell", "node"), zip(tree.cells, tree.attachment, strict=True)
    )


def write_event_truth(folder: Path, tree: CloneTree) -> None:
    rows = ((e.node, tree.parent[e.node], e.chrom, e.start, e.end) for e in tree.events)
    write_table(folder / EVENTS, _EVENT_COLUMNS, rows)
    write_attachment(folder, tree)


def read_attachment(folder: Path) -> dict[str, str]:
    """Each cell's true node, or nothing if the folder does not say."""
    if not (folder / ATTACHMENT).is_file():
        return {}
    rows = read_columns(folder / ATTACHMENT, {"cell": (), "node": ("clone",)}, ("cell", "node"))
    return dict(zip(rows.text("cell"), rows.text("node"), strict=True))


def true_tree(path: Path, parents: dict[str, str]) -> tuple[CloneTree, dict[str, int]]:
    """A tree without events from each node's parent, and each node's number in it.

    The cells are those of the attachment file beside `path`.
    """
    names = [name for name in dict.fromkeys([*parents.values(), *parents]) if name] or ["0"]
    above = np.array([names.index(parents[n]) if parents.get(n) else -1 for n in names])
    order = preorder(above)
    if np.sum(above < 0) != 1 or len(order) < len(names):
        raise InputError(f"{path}: the nodes and their parents do not form one tree.")
    number = {names[node]: i for i, node in enumerate(order)}
    placed = read_attachment(path.parent)
    if unknown := sorted(set(placed.values()) - set(number)):
        raise InputError(f"{path} lacks the node {unknown[0]}, which {ATTACHMENT} names.")
    parent = np.array([-1] + [number[names[above[node]]] for node in order[1:]])
    attachment = np.array([number[node] for node in placed.values()], int)
    return CloneTree(parent, (), tuple(placed), attachment, np.ones(len(placed))), number


def read_event_truth(folder: Path) -> CloneTree | None:
    """None if the folder has no true events. The file does not tell gains from losses."""
    if not (folder / EVENTS).is_file():
        return None
    rows = read_columns(folder / EVENTS, dict.fromkeys(_EVENT_COLUMNS, ()), ("node",))
    if not all(name in rows for name in _EVENT_COLUMNS):
        return None
    nodes = rows.text("node")
    tree, number = true_tree(folder / EVENTS, dict(zip(nodes, rows.text("parent"), strict=True)))
    places = rows.text("chrom"), rows.integers("start").tolist(), rows.integers("end").tolist()
    events = [
        Event(number[node], "gain", chrom, start, end)
        for node, chrom, start, end in zip(nodes, *places, strict=True)
    ]
    return replace(tree, events=tuple(events))
