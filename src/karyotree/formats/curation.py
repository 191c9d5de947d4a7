"""The curation table: a row a cell, as a spreadsheet saves it."""

import difflib
import re
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any
from unicodedata import normalize

from karyotree.formats.text.numbers import parse_number
from karyotree.formats.text.table import (
    Table,
    column_key,
    find_columns,
    open_table,
    plain_text,
    quoted,
)
from karyotree.model.curation import Curation
from karyotree.model.errors import InputError

LOWEST_PLOIDY, HIGHEST_PLOIDY = 0.5, 12
_COLUMNS = {
    "cell": ("cell_id", "cell_name", "barcode", "cell_barcode"),
    "sample": (),
    "exclude": ("excluded",),
    "clone_name": (),
    "ploidy": (),
    "batch": (),
}
# The other columns of cells.tsv, beside which the user's own come out.
RESERVED = (
    *("kept", "reason", "normal", "confidence", "runner_up_ploidy", "reads", "noise"),
    *("clone", "clone_probability", "phase", "replicated", "doublet", "doublet_of"),
    *("lineage", "event_tree", "panel_tree", "patient_tree"),
)
_BESIDE_CLONES = ("gene", "chrom", "start", "end")
# A spreadsheet writes these in the language of its menus.
_TRUE = "true t yes y x 1 wahr vrai verdadero verdadeiro vero waar sant sand prawda истина"
_FALSE = "false f no n 0 falsch faux falso onwaar falskt falsk usann fałsz ложь"
_TRUTH = dict.fromkeys(_TRUE.split(), True) | dict.fromkeys(_FALSE.split(), False)
_MONTH = "(Jan|Feb|Mar|Apr|May|Jun|Jul|Aug|Sep|Oct|Nov|Dec)"
# What a spreadsheet makes of names such as 1-2, MARCH1, 2E10 or =A.
_MANGLED = re.compile(
    rf"\d{{4}}-\d\d-\d\d 00:00:00|\d\d?[-. ]+{_MONTH}|{_MONTH}[-. ]\d\d|\d\d?/\d\d?/\d{{4}}"
    r"|\d([.,]\d+)?E\+\d\d|#(NAME\?|VALUE!|REF!)"
)
_FORMAT_AS_TEXT = "Format the column as text, and enter the names again"


def _own_columns(table: Table, ours: dict[str, int]) -> dict[str, int]:
    """Where the user's further columns stand."""
    where, own = f"{table.path}, line {table.header_line}", dict[str, int]()
    reserved = {column_key(name): name for name in RESERVED}
    absent = {column_key(name): name for name in _COLUMNS if name not in ours}
    for at, name in enumerate(table.header):
        if at in ours.values() or not name:
            continue
        key = column_key(name)
        if name in own or key in map(column_key, ours):
            raise InputError(f"{where}: the column {quoted(name)} appears twice.")
        if key in reserved:
            advice = "Call it clone_name to fix clones, or rename" if key == "clone" else "Rename"
            raise InputError(
                f"{where}: found the column {quoted(name)}, but cells.tsv has a column "
                f"{reserved[key]} of its own. {advice} or delete it."
            )
        if close := difflib.get_close_matches(key, absent, n=1, cutoff=0.85):
            raise InputError(
                f'{where}: unknown column {quoted(name)}. Did you mean "{absent[close[0]]}"?'
            )
        own[name] = at
    return own


def _value(column: str, text: str) -> str | float | bool:
    """A ValueError says what is wrong with the text."""
    if column == "exclude":
        if text.lower() not in _TRUTH:
            raise ValueError("it must be true or false")
        return _TRUTH[text.lower()]
    if column == "ploidy":
        ploidy = parse_number(text, whole=False, decimal_comma=True)
        if not LOWEST_PLOIDY <= ploidy <= HIGHEST_PLOIDY:
            raise ValueError(f"a ploidy is from {LOWEST_PLOIDY} to {HIGHEST_PLOIDY}")
        return ploidy
    if column == "clone_name" and min(text) < " ":
        raise ValueError("a name cannot have a control character")
    if column == "clone_name" and text in _BESIDE_CLONES:
        raise ValueError("the tables with a column for each clone have a column of that name")
    if column == "clone_name" and _MANGLED.fullmatch(text):
        raise ValueError(f"a spreadsheet seems to have changed that name. {_FORMAT_AS_TEXT}")
    return text


def _unknown_cell(table: Table, line: int, name: str) -> InputError:
    reason = "the sample has no such cell"
    if _MANGLED.fullmatch(name) or re.fullmatch(r"[\d.,]+", name):
        reason += f". A spreadsheet may have made a number or a date of it. {_FORMAT_AS_TEXT}"
    return table.fault(line, "column cell", name, reason)


def _rows(table: Table) -> Iterator[tuple[int, list[str]]]:
    """A spreadsheet quotes a field of several lines, which become one here."""
    opens = re.compile(rf'(^|{re.escape(table.separator)})"([^"]|"")*$')
    first, row = 0, ""
    for numbers, lines in table.blocks():
        for number, line in zip(numbers, lines, strict=True):
            first, row = (first, f"{row} {line}") if row else (number, line)
            if not (row.count('"') % 2 and opens.search(row)):
                yield first, table.fields(first, row, pad=True)
                row = ""
    if row:
        raise InputError(f"{table.path}, line {first}: a quotation mark here is never closed.")


def _rows_of(table: Table, at: int | None, sample: str) -> list[tuple[int, list[str]]]:
    """The rows of one sample, if the column `at` names each row's sample."""
    rows = list(_rows(table))
    if at is None or not rows:
        return rows
    of_sample: dict[str, list[tuple[int, list[str]]]] = {}
    for line, fields in rows:
        if not (name := plain_text(fields[at])):
            raise table.fault(line, "column sample", fields[at], "each row needs its sample")
        of_sample.setdefault(name, []).append((line, fields))
    if not sample and len(of_sample) == 1:
        return rows
    if sample not in of_sample:
        raise InputError(
            f"{table.path}, column sample: found {', '.join(map(quoted, list(of_sample)[:5]))}, "
            f"but no row of the sample {quoted(sample)}. Use the names of the sample sheet."
        )
    return of_sample[sample]


def read_curation(path: Path, sample: str = "", cells: Collection[str] | None = None) -> Curation:
    """The rows of `sample`, or all if the table has no such column.

    With `cells`, which are all cells of the sample's input, any other cell is refused.
    """
    table = open_table(path, _COLUMNS, ("cell",))
    ours = find_columns(table.header, _COLUMNS)
    own = _own_columns(table, ours)
    cell_at, sample_at = ours.pop("cell"), ours.pop("sample", None)
    known = {normalize("NFC", cell): cell for cell in cells or ()}
    values: dict[str, dict[str, Any]] = {name: {} for name in (*_COLUMNS, *own)}
    first_line: dict[tuple[str, str], int] = {}
    for line, fields in _rows_of(table, sample_at, sample):
        name = normalize("NFC", fields[cell_at])
        if not name:
            raise table.fault(line, "column cell", name, "each row needs its cell")
        if cells is not None and name not in known:
            raise _unknown_cell(table, line, name)
        cell = known.get(name, fields[cell_at])
        for column, at in (ours | own).items():
            # In the user's own columns, "none" or "-" may be an answer.
            if not (text := fields[at] if column in own else plain_text(fields[at])):
                continue
            where = f"cell {cell}, column {column}"
            try:
                value = _value(column, text)
            except ValueError as error:
                raise table.fault(line, where, text, str(error)) from None
            earlier = first_line.setdefault((column, cell), line)
            if values[column].setdefault(cell, value) != value:
                other = quoted(str(values[column][cell]))
                raise table.fault(line, where, text, f"line {earlier} gives this cell {other}")
    return Curation(
        frozenset(cell for cell, excluded in values["exclude"].items() if excluded),
        values["clone_name"],
        values["ploidy"],
        values["batch"],
        {name: values[name] for name in own},
    )
