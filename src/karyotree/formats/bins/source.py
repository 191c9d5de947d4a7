"""What a layout of cells by bins is, and what it is given."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import h5py

from karyotree.formats.bins.coordinates import has_places
from karyotree.formats.bins.values import MatrixKind
from karyotree.formats.hdf5 import open_hdf5
from karyotree.formats.settings import InputSettings
from karyotree.formats.text.table import Table, find_table
from karyotree.model.matrix import CellMatrix

# CHISEL's rdr.tsv and combo.tsv have no header. These columns begin both.
_OF_CHISEL = ("chrom", "start", "end", "cell", "normal_count", "count", "rdr")
_NUMBER = re.compile(r"\d[\d.,\s]*([eE][+-]?\d+)?")


def _is_row_of_chisel(fields: list[str]) -> bool:
    """Loose about numbers, or a first row with a faulty one would be skipped as a title."""
    numbers = [bool(_NUMBER.fullmatch(field)) for field in fields[1:6]]
    return len(fields) in (7, 10) and numbers == [True, True, False, True, True]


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
        """The table, if its header names a chromosome and a start, or if it is CHISEL's."""
        table = find_table(self.path, has_places, _is_row_of_chisel) if self.is_table else None
        if table is None or table.header_line:
            return table
        return replace(table, header=_OF_CHISEL + table.header[len(_OF_CHISEL) :])


# A layout's reader gives None for a source in another layout.
Reader = Callable[[Source], CellMatrix | None]
