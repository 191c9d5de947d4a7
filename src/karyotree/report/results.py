"""One sample's results, opened for figures, exports and the report."""

import json
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from itertools import filterfalse
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from karyotree.formats.results.output import read_result
from karyotree.formats.store import load, open_matrix
from karyotree.model.arrays import Bools, Floats, Ints
from karyotree.model.matrix import CellMatrix
from karyotree.model.rows import replaced
from karyotree.model.states import CellStates
from karyotree.model.trees import FEW_CELLS, NORMAL, CellTree, CloneTree, Event
from karyotree.report.event_names import events_by_node

T = TypeVar("T")
# In the order of preference for "the clones" of a sample.
CLONE_TREES = {
    "panel_tree": "Panel tree",
    "lineage": "Lineage",
    "event_tree": "Event tree",
    "patient_tree": "Tree of all time points",
}
# In the order of the run. Steps that read the input come first, and are not listed.
_STEPS = (
    *("qc", "normalize", "phase", "single_hmm", "pair_hmm", "copy_number", "breakpoints"),
    *("cell_tree", "event_tree", "lineage", "panel_tree", "patient_tree"),
    *("clone_names", "clones", "clone_fractions"),
)


class Results:
    """Only the `files` that were named are opened, so a stale one of an earlier run never shows."""

    def __init__(self, files: Sequence[Path]) -> None:
        self.files = list(dict.fromkeys(files))
        self._tables: dict[str, list[list[str]]] = {}

    def matching(self, pattern: str) -> list[Path]:
        return [file for file in self.files if file.match(pattern)]

    def stored(self, name: str, cls: type[T]) -> T | None:
        return next((load(file, cls) for file in self.matching(f"store/{name}")), None)

    def table(self, name: str) -> list[list[str]]:
        if name not in self._tables:
            self._tables[name] = next((read_result(file) for file in self.matching(name)), [])
        return self._tables[name]

    def records(self, name: str) -> list[dict[str, str]]:
        header, *rows = self.table(name) or [[]]
        return [dict(zip(header, row, strict=True)) for row in rows]

    def matrix(self, name: str) -> CellMatrix | None:
        return next(map(open_matrix, self.matching(f"store/{name}")), None)

    @cached_property
    def calls(self) -> CellMatrix | None:
        return self.matrix("calls.h5")

    @cached_property
    def corrected(self) -> CellMatrix | None:
        return self.matrix("corrected.h5")

    @cached_property
    def reads(self) -> CellMatrix | None:
        """The kept counts, but those of cells in S phase with their replication."""
        kept, states = self.matrix("kept.h5"), self.stored("cell_states.h5", CellStates)
        if kept is None or states is None or states.reads is None:
            return kept
        row_of = {cell: row for row, cell in enumerate(kept.cells)}
        rows = np.array([row_of.get(cell, -1) for cell in states.reads.cells], int)
        counted = states.reads.values[rows >= 0][:, states.bins.match(kept.bins)]
        return kept.with_values(replaced(kept.values, rows[rows >= 0], counted))

    @cached_property
    def cell_tree(self) -> CellTree | None:
        return self.stored("cell_tree.h5", CellTree)

    @cached_property
    def clone_trees(self) -> dict[str, CloneTree]:
        trees = {
            method: self.stored(f"{method}/clone_tree.h5", CloneTree) for method in CLONE_TREES
        }
        found = {method: tree for method, tree in trees.items() if tree is not None}
        if found and (named := self.stored("clones.h5", CloneTree)):
            found[next(iter(found))] = named
        return found

    @cached_property
    def clones(self) -> CloneTree | None:
        return next(iter(self.clone_trees.values()), None)

    @cached_property
    def profiles(self) -> CellMatrix | None:
        return self.profiles_for(self.clones)

    def profiles_for(self, tree: CloneTree | None) -> CellMatrix | None:
        """A row for each node of the lineage. One that only a name made is like its parent."""
        profiles = self.stored("lineage/profiles.h5", CellMatrix)
        if profiles is None or tree is None:
            return profiles
        nodes = np.arange(len(tree.parent))
        rows = np.where(nodes < len(profiles.cells), nodes, tree.parent)
        return replace(profiles.select_cells(rows), cells=tuple(map(str, nodes)))

    @cached_property
    def measured_profiles(self) -> CellMatrix | None:
        """The `profiles` without the HMM's cap. An ancestor has its clones' lowest height."""
        profiles, tree = self.profiles, self.clones
        measured = self.stored("clone_profiles.h5", CellMatrix)
        if profiles is None or tree is None or measured is None or not measured.cells:
            return profiles
        values, unknown = profiles.values.astype(int), np.iinfo(int).max
        lowest = np.full(values.shape, unknown)  # of the clones at or below each node
        for node in range(len(values) - 1, 0, -1):
            if tree.name(node) in measured.cells:
                height = measured.values[measured.cells.index(tree.name(node))]
                lowest[node] = values[node] = height
            elif (known := lowest[node] < unknown).any():
                at_cap = known & (values[node] == profiles.values.max())
                values[node, at_cap] = np.maximum(lowest[node], values[node])[at_cap]
            lowest[tree.parent[node]] = np.minimum(lowest[tree.parent[node]], lowest[node])
        alleles = None if profiles.alleles is None else profiles.alleles.astype(int)
        if alleles is not None:
            major = alleles.argmax(axis=2)[..., None] == np.arange(2)
            alleles += major * (values - profiles.values)[..., None]
        return replace(profiles, values=values, alleles=alleles)

    @cached_property
    def input_cap(self) -> int | None:
        """The highest copy number of given calls, where amplicons pile up at it."""
        capped = any(row["lower_bound"] == "true" for row in self.records("amplicons/regions.tsv"))
        return int(self.calls.in_memory().values.max()) if capped and self.calls else None

    @cached_property
    def own_columns(self) -> dict[str, dict[str, str]]:
        """The user's columns of the curation table: by heading, each cell's value."""
        header, *rows = self.table("store/own_columns.tsv") or [[]]
        return {
            name: {row[0]: row[at] for row in rows if row[at]}
            for at, name in enumerate(header)
            if at and name != "ploidy"  # kept only for `karyotree curate`
        }

    @cached_property
    def notes(self) -> dict[str, Any]:
        """The facts, remarks, warnings and methods of all steps, in the order that they ran."""
        files = self.matching("notes/*.json")
        files.sort(key=lambda file: _STEPS.index(file.stem) if file.stem in _STEPS else -1)
        parts = [json.loads(file.read_text("utf-8")) for file in files]
        merged: dict[str, Any] = {
            "facts": {k: v for part in parts for k, v in part["facts"].items()}
        }
        for kind in ("remarks", "warnings", "methods"):
            merged[kind] = list(
                dict.fromkeys(note for part in parts for note in part.get(kind, ()))
            )
        return merged

    def texts(self, name: str, column: str, cells: Sequence[str]) -> list[str]:
        """A column of a table of cells, for these cells. What is missing is empty."""
        header, *rows = self.table(name) or [[]]
        values = {row[0]: row[header.index(column)] for row in rows} if column in header else {}
        return [values.get(cell, "") for cell in cells]

    def column(self, name: str, column: str, cells: Sequence[str]) -> Floats | None:
        """Numbers from a table of cells, for these cells; None if there are none."""
        found = np.array([float(text or "nan") for text in self.texts(name, column, cells)])
        return found if np.isfinite(found).any() else None

    def nodes(self, method: str, cells: Sequence[str]) -> Ints:
        """Each cell's node in a clone tree, or -1."""
        tree = self.clone_trees[method]
        node = dict(zip(tree.cells, tree.attachment.tolist(), strict=True))
        return np.array([node.get(cell, -1) for cell in cells])

    def doublets(self, cells: Sequence[str]) -> Bools:
        """Whether QC, or a panel's tree, took each of these for two cells."""
        found = np.array(self.texts("qc/cells.tsv", "doublet", cells)) == "true"
        if (tree := self.clones) and tree.doublet is not None:
            paired = {cell for cell, two in zip(tree.cells, tree.doublet, strict=True) if two}
            found |= np.array([cell in paired for cell in cells], bool)
        return found

    @cached_property
    def clone_sizes(self) -> Ints:
        """The single cells at each node of `clones`."""
        if (tree := self.clones) is None:
            return np.zeros(1, int)
        return np.bincount(tree.attachment[~self.doublets(tree.cells)], minlength=len(tree.parent))

    @cached_property
    def clone_events(self) -> list[list[Event]]:
        """By node of `clones`, without the `point_variants`."""
        if (tree := self.clones) is None:
            return []
        return events_by_node(replace(tree, events=tuple(filterfalse(self._is_point, tree.events))))

    @cached_property
    def point_variants(self) -> list[list[Event]]:
        """A genome's SNVs and SVs by node. They stand apart, as thousands would drown the rest."""
        found: list[list[Event]] = [[] for _ in self.clone_events]
        for event in filter(self._is_point, self.clones.events if self.clones else ()):
            found[event.node].append(event)
        return found

    @cached_property
    def doublings(self) -> list[Event]:
        """Those of their table, where SNVs may have moved them, or else those of the tree."""
        if rows := self.records("clones/doublings.tsv"):
            return [Event(int(r["node"]), "wgd", support=float(r["support"] or 1)) for r in rows]
        return [event for own in self.clone_events for event in own if event.type == "wgd"]

    def _is_point(self, event: Event) -> bool:
        return event.type in ("snv", "sv") and self.calls is not None

    @cached_property
    def clone_ploidies(self) -> dict[int, float]:
        """For each node of `clones`, the median of its single cells."""
        if (calls := self.calls) is None or not self.clones:
            return {}
        nodes, ploidy = self.nodes(next(iter(self.clone_trees)), calls.cells), calls.ploidy
        nodes[self.doublets(calls.cells)] = -1
        return {
            node: round(float(np.median(ploidy[nodes == node])), 2)
            for node in np.unique(nodes[nodes >= 0]).tolist()
        }

    @property
    def has_few_cells(self) -> bool:
        """So few are bulk samples or picked cells, each of which may be a clone."""
        return bool(self.clone_sizes.sum() <= 2 * FEW_CELLS)

    def node_name(self, node: int) -> str:
        if not (tree := self.clones) or not (node or self.clone_sizes[0]):
            return "root"
        if not tree.names:
            return f"node {node}" if node else "root"
        if tree.names[node] == NORMAL:
            return NORMAL
        if self.clone_sizes[node]:
            return f"clone {tree.names[node]}"
        return f"ancestor of {tree.names[node].rstrip('+')}" if tree.names[node] else f"node {node}"
