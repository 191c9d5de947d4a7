"""A file a cell: the BEDs of `bedtools coverage`, varbin tables, or HMMcopy's tables."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from karyotree.formats.annotations import is_bed_row, places_of
from karyotree.formats.bins.coordinates import PLACE, has_places, make_bins
from karyotree.formats.bins.hmmcopy import log_ratio_votes, state_offset
from karyotree.formats.bins.long import value_columns, values_of
from karyotree.formats.bins.source import Source
from karyotree.formats.bins.values import MatrixKind, check_cell_names
from karyotree.formats.folders import cell_name, files_in
from karyotree.formats.limits import check_shape
from karyotree.formats.reference.tracks import TRACKS, as_fraction
from karyotree.formats.settings import InputSettings
from karyotree.formats.text.columns import Columns, all_rows
from karyotree.formats.text.table import Table, find_columns, find_table, unrecognised
from karyotree.model.arrays import Floats
from karyotree.model.bins import Bins
from karyotree.model.errors import InputError
from karyotree.model.matrix import CellMatrix
from karyotree.model.names import chromosome_key
from karyotree.model.notes import progress


def _value_position(table: Table) -> int:
    """`bedtools coverage` ends a row in count, bases covered, length and fraction covered."""
    row = table.first_row
    if len(row) >= 7 and all(map(str.isdecimal, (row[1], row[2], row[-2]))):
        if int(row[-2]) == int(row[2]) - int(row[1]):
            return len(row) - 4
    elif len(row) == 4 or (len(row) == 5 and not row[3].replace(".", "").isdecimal()):
        return len(row) - 1
    raise InputError(
        f"{table.path}, line {table.first_line}: found {len(row)} columns and no header, but only "
        "a BED of one cell can do without. Add a header: chrom, start, end and the cells' names."
    )


def _rows(path: Path, kind: MatrixKind) -> Columns:
    table = find_table(path, has_places, is_bed_row)
    if table is None:
        raise unrecognised(path, "a BED or varbin table of one cell is needed")
    if not table.header_line:
        return all_rows(table, {"chrom": 0, "start": 1, "end": 2, "total": _value_position(table)})
    positions = find_columns(table.header, {**PLACE, **TRACKS, "copy": ()})
    if "total" not in (values := value_columns(table.header, kind)):
        raise InputError(
            f"{path}, line {table.header_line}: no column holds the {kind} of one cell."
        )
    return all_rows(table, positions | values)


def _read_one(path: Path, kind: MatrixKind, settings: InputSettings) -> tuple[Bins, Floats]:
    rows = _rows(path, kind)
    values = values_of(rows, kind)[:, 0]
    bins, order = make_bins(
        places_of(rows), settings.coordinate_base if rows.table.header_line else 0
    )
    tracks = {
        name: as_fraction(rows.numbers(name)[order], name, path) for name in TRACKS if name in rows
    }
    if kind == "profiles":
        votes = log_ratio_votes(values, rows.numbers("copy") if "copy" in rows else values * np.nan)
        values = values - state_offset(rows.table, rows.positions["total"], values, votes, settings)
    return replace(bins, gc=tracks.get("gc"), mappability=tracks.get("mappability")), values[order]


def _same_bins(a: Bins, b: Bins) -> bool:
    keys = [list(map(chromosome_key, each.chromosomes)) for each in (a, b)]
    return keys[0] == keys[1] and np.array_equal(a.start, b.start) and np.array_equal(a.end, b.end)


def _read_files(paths: list[Path], kind: MatrixKind, settings: InputSettings) -> CellMatrix:
    cells = tuple(map(cell_name, paths))
    check_cell_names(cells, str(paths[0].parent))
    bins, _ = _read_one(paths[0], kind, settings)
    check_shape(paths[0].parent, len(cells), len(bins))
    values = np.empty((len(cells), len(bins)), np.float32)
    for row, path in enumerate(progress(paths, "files read")):
        own, counts = _read_one(path, kind, settings)
        if not _same_bins(own, bins):
            raise InputError(
                f"{path}: its {len(own):,} bins are not the {len(bins):,} of {paths[0].name}, "
                "but all cells need the same bins."
            )
        values[row] = counts
    return CellMatrix(bins, cells, values)


def read_folder(source: Source) -> CellMatrix | None:
    if not source.path.is_dir():
        return None
    if not (files := files_in(source.path)):
        raise InputError(f"{source.path} is an empty folder, but a file for each cell is needed.")
    return _read_files(files, source.kind, source.settings)


def read_file(source: Source) -> CellMatrix | None:
    if source.table is not None:
        fits = bool(find_columns(source.table.header, {"bincount": ("reads",)}))
    elif fits := source.is_table:
        bed = find_table(source.path, None, is_bed_row)
        row = bed.first_row if bed else ("", "")
        fits = all(map(str.isdecimal, row[1:3])) and "." not in row[0]
    return _read_files([source.path], source.kind, source.settings) if fits else None
