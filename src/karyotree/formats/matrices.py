"""Recognising the layout of a cells-by-bins input, and handing it to its reader."""

from pathlib import Path

import h5py
import numpy as np

from karyotree.formats.annotations import is_bed_row
from karyotree.formats.bins.cell_files import read_cell_files
from karyotree.formats.bins.coordinates import PLACE
from karyotree.formats.bins.h5ad import read_h5ad
from karyotree.formats.bins.long import parse_long
from karyotree.formats.bins.rebin import rebin
from karyotree.formats.bins.tenx import read_tenx
from karyotree.formats.bins.values import MatrixKind
from karyotree.formats.bins.wide import parse_wide
from karyotree.formats.folders import files_in
from karyotree.formats.hdf5 import open_hdf5
from karyotree.formats.settings import DEFAULT_BIN_SIZE, InputSettings
from karyotree.formats.text.cell_names import CELL
from karyotree.formats.text.table import find_columns, find_table, unrecognised
from karyotree.model.errors import InputError
from karyotree.model.matrix import CellMatrix
from karyotree.model.notes import remark, warn

_NO_PLACES = (
    "a header with chromosome, start and end is needed. If the file has no coordinates, as "
    "Ginkgo's `data` has none, put those of its bins in front"
)


def _read_text(path: Path, kind: MatrixKind, settings: InputSettings) -> tuple[str, CellMatrix]:
    table = find_table(path, lambda row: {"chrom", "start"} <= find_columns(row, PLACE).keys())
    if table is None:
        bed = find_table(path, None, is_bed_row)
        if (
            bed is None
            or not all(map(str.isdecimal, bed.first_row[1:3]))
            or "." in bed.first_row[0]
        ):
            raise unrecognised(path, _NO_PLACES)
    elif find_columns(table.header, CELL):
        return "a long table", parse_long(table, kind, settings)
    elif not find_columns(table.header, {"bincount": ("reads",)}):
        return "a wide table", parse_wide(table, kind, settings.coordinate_base)
    return "the table of one cell", read_cell_files([path], kind, settings)


def _read(path: Path, kind: MatrixKind, settings: InputSettings) -> tuple[str, CellMatrix]:
    if path.is_dir():
        if not (files := files_in(path)):
            raise InputError(f"{path} is an empty folder, but a file for each cell is needed.")
        return "a folder with a file a cell", read_cell_files(files, kind, settings)
    if not h5py.is_hdf5(path):
        return _read_text(path, kind, settings)
    with open_hdf5(path) as file:
        if "cell_barcodes" in file:
            return "10x cnv_data.h5", read_tenx(
                path, file, kind, settings.bin_size or DEFAULT_BIN_SIZE
            )
        if "var" in file:
            return "AnnData", read_h5ad(path, file, kind, settings.coordinate_base)
        raise InputError(
            f"{path} is an HDF5 file with {', '.join(file) or 'nothing'} in it, but only "
            "AnnData and "
            "10x cnv_data.h5 hold bins. A Tapestri file has the kind panel."
        )


def _check_kind(matrix: CellMatrix, kind: MatrixKind, path: Path) -> None:
    """Refuse values that are each allowed, but together are plainly of another kind."""
    some = matrix.values[:: max(1, len(matrix.cells) // 100)]
    left, right = some[:, :-1].ravel(), some[:, 1:].ravel()
    present = (left > 0) & np.isfinite(right)
    if present.sum() < 20:
        return
    typical, repeats = float(np.median(left[present])), float(np.mean((left == right)[present]))
    if kind == "counts" and typical <= 8 and repeats > 0.7:
        found, instead = (
            f"copy numbers: their median is {typical:g}, and {repeats:.0%} repeat",
            "profiles",
        )
    elif kind == "corrected" and typical > 12:
        found, instead = f"raw counts: their median is {typical:g}, not about 2", "counts"
    elif kind == "profiles" and typical > 8 and repeats < 0.3:
        found, instead = f"raw counts: their median is {typical:g}, and few repeat", "counts"
    else:
        if kind == "corrected" and typical < 1.25:
            warn(
                f"The corrected counts have the median {typical:.2g}. If they are ratios, "
                "double them."
            )
        return
    raise InputError(
        f"{path} is given as {kind}, but its values look like {found}. Use the kind {instead}."
    )


def read_matrix(path: Path, kind: MatrixKind, settings: InputSettings | None = None) -> CellMatrix:
    """Counts, corrected counts or copy numbers, in any layout that karyotree knows."""
    settings = settings or InputSettings()
    layout, matrix = _read(path, kind, settings)
    _check_kind(matrix, kind, path)
    if settings.bin_size and kind == "counts":
        matrix = rebin(matrix, settings.bin_size, path)
    elif settings.bin_size and np.median(matrix.bins.width) != settings.bin_size:
        warn(f"input.bin_size applies to reads. The kind {kind} keeps the bins that it has.")
    alleles = "" if matrix.alleles is None else ", per allele"
    remark(
        f"{path.name} was read as {layout}: {len(matrix.cells):,} cells by {len(matrix.bins):,} "
        f"bins{alleles}."
    )
    return matrix
