"""Long tables: a row for each cell and bin.

HMMcopy and DLP+, CHISEL, signals, MEDICC2, Lazac, DICE and AneuFinder differ only in what they
call their columns, so one reader serves them all.
"""

import re
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from karyotree.formats.bins.coordinates import PLACE, Places, make_bins
from karyotree.formats.bins.hmmcopy import state_offset
from karyotree.formats.bins.values import MatrixKind, check_cell_names, check_values
from karyotree.formats.limits import check_shape
from karyotree.formats.reference.tracks import TRACKS, as_fraction
from karyotree.formats.settings import InputSettings
from karyotree.formats.text.cell_names import CELL
from karyotree.formats.text.columns import Columns, column_blocks
from karyotree.formats.text.numbers import MISSING
from karyotree.formats.text.table import Table, find_columns, quoted
from karyotree.model.arrays import Array, Floats, Ints
from karyotree.model.errors import InputError
from karyotree.model.matrix import CellMatrix
from karyotree.model.notes import remark

_TOTAL = {
    "counts": ("reads", "counts", "count", "read_count", "read_counts", "bincount", "value"),
    "corrected": ("copy", "corrected", "corrected_counts", "value"),
    "profiles": ("copy_number", "total_cn", "cn", "state", "cn_a", "value"),
    "fractional": ("copy_number", "value"),
}
_JOINED_ALLELES = ("corrected_hap_cn", "hap_cn", "cn_state", "cn_states", "state_as")
_ALLELE_PAIRS = (("cn_a", "cn_b"), ("a", "b"), ("maj", "min"), ("major", "minor"))
_COPIES = re.compile(r"([0-9]{1,4})(?:\.0*)?(?:\s*[|,/]\s*([0-9]{1,4})(?:\.0*)?)?")


def value_columns(header: Sequence[str], kind: MatrixKind) -> dict[str, int]:
    """Where the values of `kind` stand: as `a` and `b`, as `joined` alleles, or as a `total`."""
    if kind == "profiles":
        for a, b in _ALLELE_PAIRS:
            if len(pair := find_columns(header, {a: (), b: ()})) == 2:
                return {"a": pair[a], "b": pair[b]}
        if joined := find_columns(header, {"joined": _JOINED_ALLELES}):
            return joined
    return find_columns(header, {"total": _TOTAL[kind]})


def _joined_alleles(block: Columns) -> Floats:
    distinct, index = block.categories("joined")
    values = np.full((len(distinct), 2), np.nan)
    for i, text in enumerate(distinct):
        if match := _COPIES.fullmatch(text):
            values[i] = int(match[1]), int(match[2] or -1)
        elif not {part.strip().lower() for part in re.split(r"[|,]", text)} <= MISSING:
            reason = "copy numbers are whole numbers from 0 up, written as in 2|1 or 2,1"
            raise block.fault("joined", int(np.argmax(index == i)), reason)
    return values[index]


def _values(block: Columns, kind: MatrixKind) -> Floats:
    """Rows by 1 or 2. The second is -1 where a joined column holds only a total."""
    if "joined" in block:
        return _joined_alleles(block)
    columns = []
    for name in ("total",) if "total" in block else ("a", "b"):
        columns.append(block.numbers(name, whole=kind in ("counts", "profiles")))
        check_values(columns[-1], kind, partial(block.fault, name))
    return np.stack(columns, axis=1)


class _Grid:
    """The matrix as it fills. Cells and bins are numbered in order of appearance."""

    def __init__(self, table: Table, kind: MatrixKind, depth: int) -> None:
        self.table, self.kind = table, kind
        self.cells: dict[str, int] = {}
        self.places: dict[tuple[str, int, int], int] = {}
        self.lines: list[int] = []
        self.tracks: dict[str, list[float]] = {}
        self.values = np.full((0, 0, depth), np.nan, np.float32)
        self.seen = np.zeros((0, 0), bool)

    def _bin_indices(self, block: Columns) -> Ints:
        names, chrom = block.categories("chrom")
        start = block.integers("start")
        end = block.integers("end") if "end" in block else start
        order = np.lexsort((end, start, chrom))
        keys = np.stack([chrom, start, end], axis=1)[order]
        opens = np.append(True, np.diff(keys, axis=0).any(axis=1))
        tracks = {name: block.numbers(name) for name in TRACKS if name in block}
        numbers = []
        for row, (c, s, e) in zip(order[opens].tolist(), keys[opens].tolist(), strict=True):
            numbers.append(self.places.setdefault((names[c], s, e), len(self.places)))
            if len(self.places) > len(self.lines):
                self.lines.append(int(block.lines[row]))
                for name, track in tracks.items():
                    self.tracks.setdefault(name, []).append(track[row])
        index = np.empty(len(block), np.int64)
        index[order] = np.array(numbers)[np.cumsum(opens) - 1]
        return index

    def _grow(self) -> None:
        needed = len(self.cells), len(self.places)
        check_shape(self.table.path, *needed)
        more = [
            (0, n + n // 3 - has if n > has else 0)
            for n, has in zip(needed, self.seen.shape, strict=True)
        ]
        if more != [(0, 0), (0, 0)]:
            self.values = np.pad(self.values, [*more, (0, 0)], constant_values=np.nan)
            self.seen = np.pad(self.seen, more)

    def add(self, block: Columns) -> None:
        names, codes = block.categories("cell")
        if "" in names:
            block.refuse("cell", codes == names.index(""), "a cell needs a name")
        rows = np.array([self.cells.setdefault(name, len(self.cells)) for name in names])[codes]
        columns = self._bin_indices(block)
        self._grow()
        repeated = np.ones(len(block), bool)
        repeated[np.unique(rows * len(self.places) + columns, return_index=True)[1]] = False
        block.refuse("cell", repeated | self.seen[rows, columns], "it has this bin already")
        self.seen[rows, columns] = True
        self.values[rows, columns] = _values(block, self.kind)


def _split_alleles(values: Floats) -> tuple[Floats, Array | None]:
    if values.shape[2] == 1 or (unphased := values[:, :, 1] < 0).any():
        if values.shape[2] == 2 and not unphased.all():
            remark(f"{unphased.mean():.0%} of the values have no alleles, so only totals are used.")
        return np.maximum(values, 0).sum(axis=2), None
    return values.sum(axis=2), np.nan_to_num(values).astype(np.int16)


def parse_long(table: Table, kind: MatrixKind, settings: InputSettings) -> CellMatrix:
    wanted = value_columns(table.header, kind)
    if not wanted:
        raise InputError(
            f"{table.path}, line {table.header_line}: found the columns "
            f"{quoted(' '.join(table.header))}, but none that holds {kind}, such as "
            f"{_TOTAL[kind][0]}. Is the sample's kind right?"
        )
    remark(f"Values came from the column {' and '.join(table.header[i] for i in wanted.values())}.")
    positions = find_columns(table.header, {**CELL, **PLACE, **TRACKS}) | wanted
    grid = _Grid(table, kind, 1 if "total" in wanted else 2)
    if kind == "profiles":
        positions |= find_columns(table.header, {"copy": ()})
    copy_is_log = False if "copy" in positions else None
    for block in column_blocks(table, positions):
        grid.add(block)
        if "copy" in block:
            copy_is_log = copy_is_log or bool(np.mean(block.numbers("copy") < 0) > 0.02)
    if not grid.cells:
        raise InputError(f"{table.path} has a header but no rows.")
    check_cell_names(list(grid.cells), str(table.path))

    chrom, start, end = zip(*grid.places, strict=True)
    places = Places(table.path, list(chrom), np.array(start), np.array(end), np.array(grid.lines))
    bins, order = make_bins(places, settings.coordinate_base)
    tracks = {n: as_fraction(np.array(t)[order], n, table.path) for n, t in grid.tracks.items()}
    bins = replace(bins, gc=tracks.get("gc"), mappability=tracks.get("mappability"))
    total, alleles = _split_alleles(grid.values[: len(grid.cells)].take(order, axis=1))
    if kind == "profiles" and "total" in wanted:
        total -= state_offset(table, wanted["total"], total, copy_is_log, settings)
    return CellMatrix(bins, tuple(grid.cells), total, alleles)
