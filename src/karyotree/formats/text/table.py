"""Delimited tables as people really save them.

The separator and the header are found from the content. Titles, comments, empty rows, quotes,
padding, trailing separators and R's row names are all read through. Fields stay text until a
reader asks for numbers, and every fault is reported with its file, line, column and value.
"""

import csv
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice
from operator import itemgetter
from pathlib import Path
from unicodedata import normalize

from karyotree.formats.text.lines import line_blocks, numbered_lines
from karyotree.formats.text.numbers import MISSING
from karyotree.model.errors import InputError

SEPARATORS = ("\t", ",", ";", " ", "|")
LINES_SEARCHED_FOR_HEADER = 200
_FILLER = ' \t,;"\u00a0'
_INVISIBLE = re.compile("[\u00ad\u200b\u200e\u200f\u2060\ufeff]")
Aliases = Mapping[str, Sequence[str]]


def column_key(name: str) -> str:
    """The same for `Cell ID`, `cell_id`, `cell.id` and `#CELL-ID`."""
    return re.sub(r"[\W_]+", "", name.lower())


def plain_text(field: str) -> str:
    """A typed name as it looks: any spaces are one, accents composed. Empty if it is missing."""
    text = " ".join(_INVISIBLE.sub("", normalize("NFC", field)).split())
    return "" if text.lower() in MISSING or not text.strip("-\u2013\u2014?") else text


def quoted(value: str) -> str:
    """A user's value in a message: short, and without control characters."""
    shown = "".join(c if c.isprintable() else "?" for c in value[:80])
    return f'"{shown}{"..." if len(value) > 80 else ""}"'


def split_fields(line: str, separator: str) -> list[str]:
    if separator == " ":
        line = line.replace("\t", " ").strip()
    if '"' not in line:
        fields = line.split(None if separator == " " else separator)
    else:
        try:
            fields = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        except csv.Error:
            fields = [line]
    return [field.strip() for field in fields]


def find_columns(header: Sequence[str], aliases: Aliases) -> dict[str, int]:
    """Where each wanted column stands. Its own name wins, then its earlier aliases."""
    keys = [column_key(name) for name in header]
    found = {}
    for name, others in aliases.items():
        if hits := [key for key in map(column_key, (name, *others)) if key in keys]:
            found[name] = keys.index(hits[0])
    return found


def _are_data(lines: list[str]) -> bool:
    """A quick test for the usual case: no line can be blank or a comment."""
    return all(lines) and set(map(itemgetter(0), lines)).isdisjoint(_FILLER + "#")


@dataclass(frozen=True)
class Table:
    """A table on disk whose shape is known. `header_line` is 0 if it has no header."""

    path: Path
    separator: str
    header: tuple[str, ...]
    header_line: int
    first_line: int
    first_row: tuple[str, ...]

    def blocks(self) -> Iterator[tuple[list[int], list[str]]]:
        """The data rows in runs: their line numbers, and their text."""
        for first, lines in line_blocks(self.path):
            if first >= self.first_line and _are_data(lines):
                yield list(range(first, first + len(lines))), lines
                continue
            numbers = [
                number
                for number, line in enumerate(lines, first)
                if number >= self.first_line
                and line.strip(_FILLER)
                and line[:2] not in ("# ", "##")
            ]
            if numbers:
                yield numbers, [lines[number - first] for number in numbers]

    def fields(self, number: int, line: str, *, pad: bool = False) -> list[str]:
        """One row's fields, as many as the header has. `pad` lets a row stop early."""
        fields, width = split_fields(line, self.separator), len(self.header)
        if any(fields[width:]) or (len(fields) < width and not pad):
            raise InputError(
                f"{self.path}, line {number}: found {len(fields)} fields, but "
                f"{'the header' if self.header_line else 'the first row'} has {width}. "
                f"The row begins {quoted(line)}."
            )
        return fields[:width] + [""] * (width - len(fields))

    def rows(self, *, pad: bool = False) -> Iterator[tuple[int, list[str]]]:
        """Each data row with its line number. For many rows, `formats.columns` is faster."""
        for numbers, lines in self.blocks():
            for number, line in zip(numbers, lines, strict=True):
                yield number, self.fields(number, line, pad=pad)

    def fault(self, line: int, where: str, value: str, reason: str) -> InputError:
        return InputError(
            f"{self.path}, line {line}, {where}: found {quoted(value)}, but {reason}."
        )


def _trimmed(fields: list[str]) -> list[str]:
    while fields and not fields[-1]:
        fields = fields[:-1]
    return fields


def find_table(
    path: Path,
    is_header: Callable[[list[str]], bool] | None,
    is_row: Callable[[list[str]], bool] | None = None,
) -> Table | None:
    """The table that starts at the first line which passes as its header or, lacking one, a row."""
    lines = (each for each in numbered_lines(path, 1 << 16) if each[1].strip(_FILLER))
    for number, line in islice(lines, LINES_SEARCHED_FOR_HEADER):
        for separator in [s for s in SEPARATORS if s in line] or ["\t"]:
            fields = _trimmed(split_fields(line, separator))
            if is_row and is_row(fields):
                names = tuple(str(i + 1) for i in range(len(fields)))
                return Table(path, separator, names, 0, number, tuple(fields))
            if is_header and is_header(fields):
                below = next((text for _, text in lines if not text.startswith("#")), "")
                row = split_fields(below, separator)
                if len(_trimmed(row)) == len(fields) + 1 and row[0] == "1" and row[1][:1].isalnum():
                    fields = ["", *fields]  # R writes no heading over its row numbers
                return Table(path, separator, tuple(fields), number, number + 1, tuple(row))
    return None


def unrecognised(path: Path, expected: str) -> InputError:
    for number, line in numbered_lines(path, 1 << 16):
        return InputError(f"{path}, line {number}: found {quoted(line)}, but {expected}.")
    return InputError(f"{path} is empty, but {expected}.")


def open_table(path: Path, aliases: Aliases, required: Sequence[str]) -> Table:
    """The table whose header names all `required` columns, by their names or `aliases`."""
    table = find_table(path, lambda fields: set(required) <= find_columns(fields, aliases).keys())
    if table is None:
        raise unrecognised(path, f"a header with the columns {', '.join(required)} is needed")
    return table
