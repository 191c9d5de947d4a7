"""Wide tables: a row a bin, a column a cell. CONET's CSV and Ginkgo's SegCopy are among them."""

import warnings
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import islice
from pathlib import Path

import numpy as np

from karyotree.formats.bins.coordinates import PLACE, Places, make_bins
from karyotree.formats.bins.source import Source
from karyotree.formats.bins.values import MatrixKind, check_cell_names, check_values
from karyotree.formats.limits import check_shape
from karyotree.formats.reference.tracks import TRACKS, as_fraction
from karyotree.formats.results.matrix_text import lines_by_bin
from karyotree.formats.results.output import binary_output, field
from karyotree.formats.stored_rows import spilled
from karyotree.formats.text.numbers import MISSING, parse_number
from karyotree.formats.text.table import Table, column_key, find_columns, open_table, split_fields
from karyotree.formats.turning import turned
from karyotree.model.arrays import Floats
from karyotree.model.errors import InputError
from karyotree.model.matrix import CellMatrix
from karyotree.model.names import natural_order
from karyotree.model.notes import remark
from karyotree.model.rows import as_rows, mapped, picked

_KNOWN = {**PLACE, **TRACKS, "candidate_brkp": ()}
_NOT_CELLS = {
    *("", "unnamed0", "index", "width", "abspos", "absstart", "absend", "strand", "length"),
    *("binlength", "arm", "band", "cytoband", "bin", "binid", "feature", "bases", "blacklist"),
    *("nbins", "nummark"),
}
_CONET_CHROMOSOMES = {"23": "X", "24": "Y"}
_ROWS_SEARCHED_FOR_A_NUMBER = 2000


def _number(table: Table, line: int, where: str, text: str, whole: bool) -> float:
    try:
        return parse_number(text, whole=whole, decimal_comma=table.separator == ";")
    except ValueError as error:
        raise table.fault(line, where, text, str(error)) from None


def _cell_values(
    table: Table, numbers: list[int], lines: list[str], at: list[int], whole: bool, noun: str
) -> Floats:
    """Rows by cells. Plain rows take numpy's parser; the others are read field by field."""
    values = np.empty((len(lines), len(at)), np.float32)
    separator, width = table.separator, len(table.header)
    plain = [
        separator != " " and '"' not in line and line.rstrip(separator).count(separator) < width
        for line in lines
    ]
    load = partial(np.loadtxt, delimiter=separator, usecols=at, comments=None, ndmin=2)
    for dtype in (np.int32, np.float32) if all(plain) else ():  # integers parse twice as fast
        # Before 2.3, numpy cuts a fraction down to an integer, and only warns.
        with (
            suppress(ValueError),
            warnings.catch_warnings(action="error", category=DeprecationWarning),
        ):
            return load(lines, dtype).astype(np.float32)
    for row, (number, line) in enumerate(zip(numbers, lines, strict=True)):
        if plain[row]:
            with suppress(ValueError):
                values[row] = load([line])[0]
                continue
        fields = table.fields(number, line)
        parsed: dict[str, float] = {}
        for i in at:
            if fields[i] not in parsed:
                parsed[fields[i]] = _number(
                    table, number, f"{noun} {table.header[i]}", fields[i], whole
                )
        values[row] = [parsed[fields[i]] for i in at]
    return values


def checked_values(
    table: Table,
    numbers: list[int],
    lines: list[str],
    at: list[int],
    kind: MatrixKind | None,
    noun: str = "cell",
) -> Floats:
    """Rows by the columns `at`, which a message calls `noun`. Without a kind any number goes."""

    def fault(index: int, reason: str) -> InputError:
        row, column = index // len(at), at[index % len(at)]
        text = table.fields(numbers[row], lines[row])[column]
        return table.fault(numbers[row], f"{noun} {table.header[column]}", text, reason)

    with np.errstate(over="ignore"):
        values = _cell_values(table, numbers, lines, at, kind in ("counts", "profiles"), noun)
    if kind:
        check_values(values, kind, fault)
    return values


def _annotations(
    table: Table, number: int, line: str, known: dict[str, int]
) -> tuple[str, list[float]]:
    """A row's chromosome, and its numbers in the other `known` columns."""
    needed = max(known.values()) + 1
    if table.separator == " " or '"' in line:
        fields = split_fields(line, table.separator)
    else:
        fields = line.split(table.separator, needed)
    values = []
    for name, i in list(known.items())[1:]:
        if i >= len(fields):
            table.fields(number, line)
        where, is_place = f"column {table.header[i]}", name in PLACE
        values.append(_number(table, number, where, fields[i], is_place))
        if is_place and not (0 <= values[-1] < 2**53 and values[-1].is_integer()):
            raise table.fault(number, where, fields[i], "a position is a whole number from 0 up")
    return fields[known["chrom"]].strip(), values


def _text_columns(table: Table, at: list[int]) -> set[int]:
    """Those with words and no number. One word among numbers is a fault, and is named as one."""
    undecided = [i for i in at if not _is_number("".join(table.first_row[i : i + 1]))]
    worded: set[int] = set()
    for _, fields in islice(table.rows(), _ROWS_SEARCHED_FOR_A_NUMBER if undecided else 0):
        undecided = [i for i in undecided if not _is_number(fields[i])]
        if not undecided:
            break
        worded |= {i for i in undecided if fields[i].lower() not in MISSING}
    return worded.intersection(undecided)


def _is_number(text: str) -> bool:
    """Or is meant as one: it has a digit, and no letter but that of an exponent."""
    return text.isdecimal() or (
        any(map(str.isdigit, text))
        and not any(c.isalpha() and c not in "eE" for c in text[1:])
        and not text[0].isalpha()
    )


def data_columns(table: Table, known: set[int]) -> list[int]:
    """The columns of cells: all but those `known`, the usual facts on bins, and text."""
    unnamed_with_data = [
        i
        for i, name in enumerate(table.header)
        if i and not name and any(table.first_row[i : i + 1])
    ]
    named = [
        i
        for i, name in enumerate(table.header)
        if i not in known and name and (column_key(name) or name) not in _NOT_CELLS
    ]
    at = sorted(named + unnamed_with_data)
    if not (text := _text_columns(table, at)) or len(text) == len(at):
        return at
    names = ", ".join(table.header[i] for i in sorted(text))
    remark(f"These columns hold text, and were not read as cells: {names}.")
    return [i for i in at if i not in text]


def cell_columns(table: Table) -> list[int]:
    return data_columns(table, set(find_columns(table.header, _KNOWN).values()))


def parse_wide(
    table: Table, kind: MatrixKind, base: int | None = None, scratch: Path | None = None
) -> CellMatrix:
    """With a `scratch` folder, the values are `Rows`, and those of a large table lie there."""
    known, at = find_columns(table.header, _KNOWN), cell_columns(table)
    cells = tuple(table.header[i] for i in at)
    if not cells:
        raise InputError(f"{table.path}, line {table.header_line}: no column of a cell follows.")
    check_shape(table.path, len(cells), 1)
    check_cell_names(cells, f"{table.path}, line {table.header_line}")
    line_numbers: list[int] = []
    annotations: list[tuple[str, list[float]]] = []

    def blocks() -> Iterator[Floats]:
        for numbers, lines in table.blocks():
            line_numbers.extend(numbers)
            check_shape(table.path, len(cells), len(line_numbers))
            yield checked_values(table, numbers, lines, at, kind)
            annotations.extend(
                _annotations(table, *row, known) for row in zip(numbers, lines, strict=True)
            )
        if not line_numbers:
            raise InputError(f"{table.path} has a header but no rows.")

    values = (
        spilled(turned(blocks(), scratch), scratch) if scratch else np.concatenate(list(blocks())).T
    )
    chrom = [name for name, _ in annotations]
    column = dict(zip(list(known)[1:], np.array([row for _, row in annotations]).T, strict=True))
    if "candidate_brkp" in known:
        chrom = [_CONET_CHROMOSOMES.get(name, name) for name in chrom]
    end = column["end"].astype(np.int64) if "end" in known else None
    places = Places(
        table.path, chrom, column["start"].astype(np.int64), end, np.array(line_numbers)
    )
    bins, order = make_bins(places, base)
    tracks = {n: as_fraction(column[n][order], n, table.path) for n in TRACKS if n in known}

    return CellMatrix(
        replace(bins, gc=tracks.get("gc"), mappability=tracks.get("mappability")),
        cells,
        mapped(values, lambda block: block.take(order, axis=1)),
        candidates=column["candidate_brkp"][order] > 0 if "candidate_brkp" in known else None,
    )


def read(source: Source) -> CellMatrix | None:
    if source.table is None:
        return None
    return parse_wide(source.table, source.kind, source.settings.coordinate_base, source.scratch)


def read_wide(path: Path, kind: MatrixKind = "fractional") -> CellMatrix:
    """A wide table, such as our own `calls.tsv.gz` or a `true_copy_number.tsv.gz`."""
    return parse_wide(open_table(path, PLACE, ("chrom", "start")), kind)


def write_wide(path: Path, matrix: CellMatrix, decimals: int = 3) -> None:
    """Cells are written in the natural order of their names, whatever order they came in."""
    cells, bins = matrix.cells, matrix.bins
    order = np.array(sorted(range(len(cells)), key=lambda i: natural_order(cells[i])), int)
    values = picked(as_rows(matrix.values), order)
    places = zip(map(field, bins.chromosome), bins.start.tolist(), bins.end.tolist(), strict=True)
    with binary_output(path) as out:
        out.write("\t".join(["chrom", "start", "end", *(field(cells[i]) for i in order)]).encode())
        for (chrom, start, end), line in zip(
            places, lines_by_bin(values, decimals, path.parent), strict=True
        ):
            out.write(f"\n{chrom}\t{start}\t{end}".encode() + line)
        out.write(b"\n")
