"""Rooted trees as parent arrays. All walks are iterative: a tree may be thousands deep."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from karyotree.model.arrays import Array, Bools, Floats, Ints

EventType = Literal["gain", "loss", "cnloh", "wgd", "snv", "sv"]
FEW_CELLS = 10  # so few are bulk samples or picked cells, each of which is a clone
NORMAL = "normal"  # the name of a clone tree's root


def children_of(parent: Ints) -> list[list[int]]:
    children: list[list[int]] = [[] for _ in parent]
    for node, above in enumerate(parent.tolist()):
        if above >= 0:
            children[above].append(node)
    return children


def preorder(parent: Ints) -> list[int]:
    """Every node after its parent, with each subtree in one run."""
    children = children_of(parent)
    order, pending = [], np.flatnonzero(parent < 0).tolist()
    while pending:
        order.append(pending.pop())
        pending.extend(reversed(children[order[-1]]))
    return order


def path_to_root(parent: Sequence[int] | Ints, node: int) -> list[int]:
    """The node, then its ancestors."""
    path = []
    while node >= 0:
        path.append(int(node))
        node = parent[node]
    return path


def clade_sums(parent: Sequence[int] | Ints, values: Array) -> Array:
    """Each node's row of `values` plus those of all nodes below it. Booleans add up to "any"."""
    sums = values.copy()
    for node in preorder(np.asarray(parent))[:0:-1]:
        sums[parent[node]] += sums[node]
    return sums


def ancestry(parent: Sequence[int] | Ints) -> Bools:
    """Whether the row's node is the column's node or above it."""
    return clade_sums(parent, np.eye(len(parent), dtype=bool))


@dataclass(frozen=True)
class CellTree:
    """Node `i` is the cell `cells[i]`, a leaf; inner nodes follow. The root's parent is -1.

    `length` and `support` (0 to 1, or NaN) belong to the edge above a node. `marked` says
    which nodes' clades SNVs or SVs set apart, and `probability` how surely those place each cell.
    `averaged` is true only in trees that earlier releases stored.
    """

    cells: tuple[str, ...]
    parent: Ints
    length: Floats
    support: Floats | None = None
    averaged: bool = False
    marked: Bools | None = None
    probability: Floats | None = None

    def __repr__(self) -> str:
        inner = len(self.parent) - len(self.cells)
        return f"<CellTree: {len(self.cells):,} cells, {inner:,} inner nodes>"


@dataclass(frozen=True)
class Event:
    """Something new on the edge into `node`. A doubling has no place: its `chrom` is empty.

    `change` is the number of copies gained or lost, and `support` lies between 0 and 1.
    """

    node: int
    type: EventType
    chrom: str = ""
    start: int | None = None
    end: int | None = None
    name: str = ""
    genes: str = ""
    support: float | None = None
    change: int | None = None
    allele: str = ""
    note: str = ""
    consequence: str = ""


@dataclass(frozen=True)
class CloneTree:
    """Nodes with their events and cells. Node 0 is the root, and parents precede children.

    `cell_columns` holds further columns of `cells.tsv`, such as a time point. `support` is that of
    each node's clade, from 0 to 1. `margin` says how many times more distinct a clone is than it
    has to be. `names` has each node's name: A for a clone, and A+B for their ancestor. `all_names`
    lists the clones of the whole patient, so that each has one colour in all samples.
    """

    parent: Ints
    events: tuple[Event, ...]
    cells: tuple[str, ...]
    attachment: Ints
    probability: Floats
    doublet: Bools | None = None
    cell_columns: dict[str, tuple[str, ...]] = field(default_factory=dict)
    support: Floats | None = None
    margin: Floats | None = None
    names: tuple[str, ...] = ()
    all_names: tuple[str, ...] = ()

    @property
    def sizes(self) -> Ints:
        """The number of cells at each node."""
        return np.bincount(self.attachment, minlength=len(self.parent))

    @property
    def is_doublet(self) -> Bools:
        return np.zeros(len(self.cells), bool) if self.doublet is None else self.doublet

    @property
    def clone_sizes(self) -> Ints:
        """The single cells at each node."""
        return np.bincount(self.attachment[~self.is_doublet], minlength=len(self.parent))

    @property
    def outline(self) -> list[int]:
        """Every node after its parent, the larger branch first."""
        cells, children = clade_sums(self.parent, self.clone_sizes), children_of(self.parent)
        order, pending = [], [0]
        while pending:
            order.append(pending.pop())
            pending += sorted(children[order[-1]], key=lambda node: (cells[node], -node))
        return order

    @property
    def clones(self) -> list[int]:
        """The nodes below the root that have single cells, in the order of `outline`."""
        sizes = self.clone_sizes
        return [node for node in self.outline if node and sizes[node]]

    def name(self, node: int) -> str:
        """Its number, in a tree without names."""
        return self.names[node] if self.names else str(node)

    @property
    def cell_names(self) -> list[str]:
        """The name of each cell's clone. A doublet has none."""
        pairs = zip(self.attachment.tolist(), self.is_doublet.tolist(), strict=True)
        return ["" if doublet else self.name(node) for node, doublet in pairs]

    def __repr__(self) -> str:
        return (
            f"<CloneTree: {len(self.cells):,} cells in {len(self.clones):,} clones, "
            f"{len(self.parent):,} nodes, {len(self.events):,} events>"
        )
