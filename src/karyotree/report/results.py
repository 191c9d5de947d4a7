"""One sample's results, opened for figures, exports and the report."""

import json
from collections.abc import Sequence
from functools import cached_property
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from karyotree.formats.results.output import read_result
from karyotree.formats.store import load
from karyotree.model.arrays import Floats, Ints
from karyotree.model.matrix import CellMatrix
from karyotree.model.trees import CellTree, CloneTree

T = TypeVar("T")
# In the order of preference for "the clones" of a sample.
CLONE_TREES = {
    "panel_tree": "Panel tree",
    "lineage": "Lineage",
    "event_tree": "Event tree",
    "patient_tree": "Tree of all time points",
}


class Results:
    """Only the `files` that were named are opened, so a stale one of an earlier run never shows."""

    def __init__(self, files: Sequence[Path]) -> None:
        self.files = list(dict.fromkeys(files))

    def matching(self, pattern: str) -> list[Path]:
        return [file for file in self.files if file.match(pattern)]

    def stored(self, name: str, cls: type[T]) -> T | None:
        return next((load(file, cls) for file in self.matching(f"store/{name}")), None)

    def table(self, name: str) -> list[list[str]]:
        return next((read_result(file) for file in self.matching(name)), [])

    @cached_property
    def calls(self) -> CellMatrix | None:
        return self.stored("calls.h5", CellMatrix)

    @cached_property
    def corrected(self) -> CellMatrix | None:
        return self.stored("corrected.h5", CellMatrix)

    @cached_property
    def cell_tree(self) -> CellTree | None:
        return self.stored("cell_tree.h5", CellTree)

    @cached_property
    def clone_trees(self) -> dict[str, CloneTree]:
        trees = {
            method: self.stored(f"{method}/clone_tree.h5", CloneTree) for method in CLONE_TREES
        }
        return {method: tree for method, tree in trees.items() if tree is not None}

    @cached_property
    def clones(self) -> CloneTree | None:
        return next(iter(self.clone_trees.values()), None)

    @cached_property
    def profiles(self) -> CellMatrix | None:
        """A row for each node of the lineage."""
        return self.stored("lineage/profiles.h5", CellMatrix)

    @cached_property
    def notes(self) -> dict[str, Any]:
        """The facts, remarks, warnings and methods of all steps."""
        parts = [json.loads(file.read_text("utf-8")) for file in self.matching("notes/*.json")]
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
