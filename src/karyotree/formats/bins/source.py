"""What a layout of cells by bins is, and what it is given."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import h5py

from karyotree.formats.bins.coordinates import has_places
from karyotree.formats.bins.values import MatrixKind
from karyotree.formats.hdf5 import open_hdf5
from karyotree.formats.settings import InputSettings
from karyotree.formats.text.table import Table, find_table
from karyotree.model.matrix import CellMatrix


@dataclass(frozen=True)
class Source:
    """A file or folder to read. What several layouts ask about it is found out once.

    A layout may leave the values in the folder `scratch`, as `Rows`.
    """

    path: Path
    kind: MatrixKind
    settings: InputSettings
    scratch: Path | None = None

    @cached_property
    def hdf5_members(self) -> list[str] | None:
        if self.path.is_dir() or not h5py.is_hdf5(self.path):
            return None
        with open_hdf5(self.path) as file:
            return list(file)

    @property
    def is_table(self) -> bool:
        return not self.path.is_dir() and self.hdf5_members is None

    @cached_property
    def table(self) -> Table | None:
        """The table, if its header names a chromosome and a start."""
        return find_table(self.path, has_places) if self.is_table else None


# A layout's reader gives None for a source in another layout.
Reader = Callable[[Source], CellMatrix | None]
