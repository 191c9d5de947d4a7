"""Tables whose rows or columns are named by region, as in chr1:1-500000. The others are cells."""

from dataclasses import replace
from itertools import islice

import numpy as np

from karyotree.formats.bins.coordinates import SUMMARIES, make_bins, named_places, parse_region
from karyotree.formats.bins.source import Source
from karyotree.formats.bins.values import check_cell_names
from karyotree.formats.bins.wide import checked_values, data_columns
from karyotree.formats.limits import check_shape
from karyotree.formats.reference.tracks import TRACKS, as_fraction
from karyotree.formats.text.lines import numbered_lines
from karyotree.formats.text.table import (
    LINES_SEARCHED_FOR_HEADER,
    SEPARATORS,
    Table,
    find_columns,
    split_fields,
)
from karyotree.model.errors import InputError
from karyotree.model.matrix import CellMatrix


def _header(above: list[tuple[int, str]], separator: str, width: int) -> tuple[int, list[str]]:
    """The first of the full lines above a row, so that no faulty row passes as the header."""
    number, line = above[-1]
    for earlier, text in above[-2::-1] if width > 2 and separator != " " else ():
        if text.startswith("#") or sum(map(bool, split_fields(text, separator))) < width - 1:
            break
        number, line = earlier, text
    return number, split_fields(line, separator)


def region_table(source: Source) -> tuple[Table, bool] | None:
    """The table, whose first column names the rows, and whether those are cells."""
    lines = (each for each in numbered_lines(source.path, 1 << 16) if each[1].strip('\t,;" '))
    above = [next(lines, (0, ""))]
    for number, line in islice(lines, LINES_SEARCHED_FOR_HEADER):
        for separator in [s for s in SEPARATORS if s in line]:
            first, row = (split_fields(text, separator) for text in (above[-1][1], line))
            in_rows = any(map(parse_region, first[1:3]))
            if len(row) > 1 and (in_rows or parse_region(row[0])):
                at, header = _header(above[-1:] if in_rows else above, separator, len(row))
                while len(header) > 1 and not header[-1]:
                    header, row = header[:-1], row[: len(row) - (not row[-1])]
                if len(row) == len(header) + 1:
                    header = ["", *header]  # R writes no heading over its row names
                table = Table(source.path, separator, tuple(header), at, at + 1, tuple(row))
                return table, in_rows
        above.append((number, line))
    return None


def _row_name(line: str, separator: str) -> str:
    if separator == " " or '"' in line:
        return split_fields(line, separator)[0]
    return line.partition(separator)[0].strip()


def read(source: Source) -> CellMatrix | None:
    if source.table or not source.is_table or (found := region_table(source)) is None:
        return None
    (table, cells_in_rows), path = found, source.path
    known = {} if cells_in_rows else find_columns(table.header, TRACKS)
    at = data_columns(table, {0, *known.values()})
    if not at:
        raise InputError(f"{path}, line {table.header_line}: no column of values follows.")
    columns, names, numbers, blocks, track_rows = [table.header[i] for i in at], [], [], [], []
    for block, lines in table.blocks():
        numbers += block
        check_shape(path, *(len(numbers), len(at))[:: 1 if cells_in_rows else -1])
        names += [_row_name(line, table.separator) for line in lines]
        noun = "bin" if cells_in_rows else "cell"
        blocks.append(checked_values(table, block, lines, at, source.kind, noun))
        if known:
            track_rows.append(
                checked_values(table, block, lines, [*known.values()], None, "column")
            )
    if not blocks:
        raise InputError(f"{path} has a header but no rows.")
    values = np.concatenate(blocks)
    del blocks
    if cells_in_rows:
        if names[-1].upper() in SUMMARIES:
            raise table.fault(numbers[-1], "its name", names[-1], "that is no cell. Remove the row")
        cells, places = names, named_places(path, columns)
    else:
        cells, places, values = columns, named_places(path, names, np.array(numbers)), values.T
    check_cell_names(cells, str(path))
    bins, order = make_bins(places, source.settings.coordinate_base)
    for i, name in enumerate(known):
        track = as_fraction(np.concatenate(track_rows)[order, i], name, path)
        bins = replace(bins, gc=track) if name == "gc" else replace(bins, mappability=track)
    return CellMatrix(bins, tuple(cells), np.ascontiguousarray(values.take(order, axis=1)))
