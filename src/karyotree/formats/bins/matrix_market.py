"""A Matrix Market folder: the matrix, a list of barcodes, and a list of bins."""

import io
import re
from pathlib import Path

import numpy as np

from karyotree.formats.annotations import places_of, read_intervals
from karyotree.formats.bins.coordinates import Places, make_bins, named_places, parse_region
from karyotree.formats.bins.source import Source
from karyotree.formats.bins.values import check_cell_names
from karyotree.formats.folders import files_in
from karyotree.formats.hdf5 import checked
from karyotree.formats.limits import check_limit, check_shape
from karyotree.formats.text.lines import numbered_lines, unpacked
from karyotree.model.errors import InputError
from karyotree.model.matrix import CellMatrix

MATRIX = re.compile(r"\.mtx(\.(gz|bz2|xz|zip))?$", re.IGNORECASE)
_LISTS = {
    "cells": re.compile(r"(^|[._-])(barcodes?|cells?)\.", re.IGNORECASE),
    "bins": re.compile(r"(^|[._-])(features?|bins?|regions?|peaks|windows|genes)\.", re.IGNORECASE),
}


def _only(folder: Path, pattern: re.Pattern[str], what: str) -> Path:
    found = [file for file in files_in(folder) if pattern.search(file.name)]
    if pattern is not MATRIX:
        found = [file for file in found if not MATRIX.search(file.name)]
    if len(found) != 1:
        raise InputError(
            f"{folder}: found {len(found)} files with {what}, but a Matrix Market folder has one "
            "each of matrix.mtx, barcodes.tsv, and features.tsv or bins.bed."
        )
    return found[0]


def _first_fields(path: Path, what: str) -> list[str]:
    names = []
    for _, line in numbered_lines(path):
        names.append(line.split("\t")[0].strip(' "'))
        check_limit(path, what, len(names) - 1)  # one may be a heading
    return names


def _places(path: Path) -> Places:
    names = _first_fields(path, "bins")
    if not any(map(parse_region, names[:2])):
        return places_of(read_intervals(path))
    return named_places(path, names[not parse_region(names[0]) :])


def read(source: Source) -> CellMatrix | None:
    is_matrix = source.path.is_file() and MATRIX.search(source.path.name)
    folder = source.path.parent if is_matrix else source.path
    if not folder.is_dir() or not any(MATRIX.search(file.name) for file in files_in(folder)):
        return None
    from scipy.io import mminfo, mmread  # only these samples pay for the import

    path = source.path if is_matrix else _only(folder, MATRIX, "a matrix")
    cells = _first_fields(_only(folder, _LISTS["cells"], "barcodes"), "cells")
    places = _places(_only(folder, _LISTS["bins"], "bins"))
    # scipy's parser can crash on a last line without its ending.
    content, count = unpacked(path) + b"\n", len(places.chrom)
    try:
        rows, columns, entries, _, field, _ = mminfo(io.BytesIO(content))
        if len(cells) - 1 in (rows, columns) and not any(map(str.isdigit, cells[0])):
            cells = cells[sorted((rows, columns)) != sorted((count, len(cells))) :]  # a heading
        if sorted((rows, columns)) != sorted((count, len(cells))):
            raise InputError(
                f"{path}: found {rows:,} rows and {columns:,} columns, but the lists beside it "
                f"name {count:,} bins and {len(cells):,} cells."
            )
        check_shape(path, len(cells), count)
        if field not in ("integer", "real") or entries > len(content) or b"\0" in content:
            raise ValueError(f"it does not hold the {entries:,} numbers that its header states")
        stored = mmread(io.BytesIO(content))
    except (ValueError, OverflowError, RuntimeError) as error:
        raise InputError(f"{path} cannot be read as Matrix Market: {error}") from error
    check_cell_names(cells, str(folder))
    bins, order = make_bins(places, source.settings.coordinate_base)
    with np.errstate(over="ignore"):
        stored = stored.astype(np.float32)
    values = stored.toarray() if hasattr(stored, "toarray") else stored
    # A square matrix has its bins in rows, as 10x writes them.
    values = (values.T if rows == count else values).take(order, axis=1)
    matrix = CellMatrix(bins, tuple(cells), np.ascontiguousarray(values))
    return checked(matrix, source.kind, str(path))
