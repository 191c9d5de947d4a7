"""Named columns of a table, read fast and turned into text or numbers with exact errors."""

import io
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

from karyotree.formats.text.numbers import parse_number
from karyotree.formats.text.table import Aliases, Table, find_columns, open_table
from karyotree.model.arrays import Array, Bools, Floats, Ints
from karyotree.model.errors import InputError

pa.set_cpu_count(1)
_LARGEST_EXACT_INTEGER = 2**53


def _values(column: pa.Array, dtype: type) -> Array:
    """Of a column without nulls. Its own `to_numpy` imports pandas."""
    return np.frombuffer(column.buffers()[1] or b"", dtype)[column.offset :][: len(column)]


@dataclass(frozen=True)
class Columns:
    """Some rows of a table. `lines` has their line numbers."""

    table: Table
    positions: dict[str, int]
    lines: Ints
    data: dict[str, pa.Array]

    def __len__(self) -> int:
        return len(self.lines)

    def __contains__(self, name: str) -> bool:
        return name in self.data

    def fault(self, name: str, row: int, reason: str) -> InputError:
        where = f"column {self.table.header[self.positions[name]]}"
        return self.table.fault(self.lines[row], where, self.data[name][row].as_py(), reason)

    def refuse(self, name: str, bad: Bools, reason: str) -> None:
        """Raise the fault of the first `bad` row, if there is one."""
        if bad.any():
            raise self.fault(name, int(np.argmax(bad)), reason)

    def text(self, name: str) -> list[str]:
        return list(self.data[name].to_pylist())

    def categories(self, name: str) -> tuple[list[str], Ints]:
        """The distinct values in order of appearance, and each row's index into them."""
        encoded = pc.dictionary_encode(self.data[name])
        return encoded.dictionary.to_pylist(), _values(encoded.indices, np.int32)

    def numbers(self, name: str, *, whole: bool = False) -> Floats:
        """NaN where a value is missing."""
        try:
            plain: Floats = _values(pc.cast(self.data[name], pa.float64()), np.float64)
            if not np.isinf(plain).any():
                return plain
        except pa.ArrowInvalid:
            pass
        distinct, index = self.categories(name)
        values = np.empty(len(distinct))
        for i, text in enumerate(distinct):
            try:
                values[i] = parse_number(
                    text, whole=whole, decimal_comma=self.table.separator == ";"
                )
            except ValueError as error:
                raise self.fault(name, int(np.argmax(index == i)), str(error)) from None
        return values[index]

    def integers(self, name: str) -> Ints:
        """Whole numbers from 0 up, none missing."""
        values = self.numbers(name, whole=True)
        good = (values >= 0) & (values == np.floor(values)) & (values < _LARGEST_EXACT_INTEGER)
        self.refuse(name, ~good, "a whole number from 0 up is needed")
        return values.astype(np.int64)


def _split(table: Table, numbers: list[int], lines: list[str], at: list[int]) -> list[pa.Array]:
    if table.separator != " ":
        names = [str(i) for i in range(len(table.header))]
        try:
            parsed = csv.read_csv(
                io.BytesIO(("\n".join(lines) + "\n").encode()),
                csv.ReadOptions(column_names=names, use_threads=False),
                csv.ParseOptions(delimiter=table.separator),
                csv.ConvertOptions(
                    column_types=dict.fromkeys(names, pa.string()),
                    include_columns=[names[i] for i in sorted(set(at))],
                ),
            )
            if len(parsed) == len(lines):
                return [pc.utf8_trim_whitespace(parsed[names[i]].combine_chunks()) for i in at]
        except pa.ArrowInvalid:
            pass  # an odd row: the slow path reads it or names it
    rows = [table.fields(number, line) for number, line in zip(numbers, lines, strict=True)]
    return [pa.array([row[i] for row in rows], pa.string()) for i in at]


def column_blocks(table: Table, positions: dict[str, int]) -> Iterator[Columns]:
    """The columns at `positions`, a few megabytes of rows at a time."""
    for numbers, lines in table.blocks():
        arrays = _split(table, numbers, lines, list(positions.values()))
        yield Columns(
            table, positions, np.array(numbers), dict(zip(positions, arrays, strict=True))
        )


def all_rows(table: Table, positions: dict[str, int]) -> Columns:
    blocks = list(column_blocks(table, positions))
    if not blocks:
        raise InputError(f"{table.path} has a header but no rows.")
    data = {name: pa.concat_arrays([block.data[name] for block in blocks]) for name in positions}
    return Columns(table, positions, np.concatenate([block.lines for block in blocks]), data)


def read_columns(path: Path, aliases: Aliases, required: Sequence[str]) -> Columns:
    """A whole table. `aliases` maps each wanted column to its other spellings."""
    table = open_table(path, aliases, required)
    return all_rows(table, find_columns(table.header, aliases))
