"""Recognising the layout of a cells-by-bins input, and handing it to its reader."""

from pathlib import Path

from karyotree.formats.coordinates import PLACE
from karyotree.formats.long import CELL, parse_long
from karyotree.formats.table import find_columns, open_table
from karyotree.formats.values import MatrixKind
from karyotree.formats.wide import parse_wide
from karyotree.model.matrix import CellMatrix


def read_matrix(path: Path, kind: MatrixKind) -> CellMatrix:
    table = open_table(path, PLACE, ("chrom", "start"))
    return (parse_long if find_columns(table.header, CELL) else parse_wide)(table, kind)
