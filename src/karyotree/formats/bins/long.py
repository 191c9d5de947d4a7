"""Long tables: a row for each cell and bin.

HMMcopy and DLP+, CHISEL, signals, SPRINTER, MEDICC2, Lazac, DICE, AneuFinder and MosaiCatcher
differ only in what they call their columns, so one reader serves them all. Where the cells'
intervals overlap, they are each cell's own segments.
"""

import re
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import pairwise
from pathlib import Path

import numpy as np

from karyotree.formats.bins.coordinates import PLACE, Places, make_bins
from karyotree.formats.bins.hmmcopy import FAILED_STATE, log_ratio_votes, state_offset
from karyotree.formats.bins.own_segments import on_common_bins
from karyotree.formats.bins.source import Source
from karyotree.formats.bins.values import (
    ALLELE_PAIRS,
    MatrixKind,
    check_cell_names,
    check_values,
    split_alleles,
)
from karyotree.formats.limits import check_limit, check_shape
from karyotree.formats.reference.tracks import TRACKS, as_fraction
from karyotree.formats.stored_rows import spilled
from karyotree.formats.text.cell_names import cell_column
from karyotree.formats.text.columns import Columns, column_blocks
from karyotree.formats.text.numbers import MISSING
from karyotree.formats.text.table import Table, column_key, find_columns, quoted
from karyotree.formats.turning import Batches, scratch_file
from karyotree.model.arrays import Floats, Ints
from karyotree.model.bins import Bins
from karyotree.model.errors import InputError
from karyotree.model.matrix import CellMatrix
from karyotree.model.notes import remark
from karyotree.model.rows import mapped

_TOTAL = {
    "counts": ("reads", "counts", "count", "read_count", "read_counts", "bincount", "value"),
    "ratios": (
        "ratio",
        "ratios",
        "log2_ratio",
        "log2ratio",
        "log2",
        "logr",
        "segment_ratio",
        "rdr",
        "value",
    ),
    "corrected": ("copy", "corrected", "corrected_counts", "value"),
    "profiles": ("copy_number", "total_cn", "cn_total", "cn_tot", "cn", "state", "cn_a", "value"),
    "fractional": ("copy_number", "value"),
}
_JOINED_ALLELES = ("corrected_hap_cn", "hap_cn", "cn_state", "cn_states", "state_as")
_INNER_NODE = re.compile(r"internal_[0-9]+")
_MOST_NEGATIVE_COPIES = 0.1  # of a DLP+ `copy`; half of all log ratios are
_SMALL_MATRIX, _LEAST_FILLED = 50_000_000, 0.01  # in values, and the share of them with a row
_CELLS_A_BATCH = 64  # that are put together at once
_COPIES = re.compile(r"([0-9]{1,4})(?:\.0*)?(?:\s*[|,/]\s*([0-9]{1,4})(?:\.0*)?)?")


def value_columns(header: Sequence[str], kind: MatrixKind) -> dict[str, int]:
    """Where the values of `kind` stand: as `a` and `b`, as `joined` alleles, or as a `total`.

    Alleles may have a `state` beside them. Strand-seq has reads as `crick` and `watson`.
    """
    if kind == "profiles":
        state = find_columns(header, {"state": ()})
        for a, b in ALLELE_PAIRS:
            if len(pair := find_columns(header, {a: (), b: ()})) == 2:
                return {"a": pair[a], "b": pair[b]} | state
        if joined := find_columns(header, {"joined": _JOINED_ALLELES}):
            return joined | state
    total = find_columns(header, {"total": _TOTAL[kind]})
    strands = find_columns(header, {"crick": ("c",), "watson": ("w",)})
    return strands if kind == "counts" and not total and len(strands) == 2 else total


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


def values_of(block: Columns, kind: MatrixKind) -> Floats:
    """Rows by 1, 2 or 3, as `split_alleles` takes them."""
    columns = list(_joined_alleles(block).T) if "joined" in block else []
    for name in filter(block.__contains__, ("total", "a", "b", "state", "crick", "watson")):
        columns.append(block.numbers(name, whole=kind in ("counts", "profiles")))
        heading = column_key(block.table.header[block.positions[name]])
        if heading == "state":
            columns[-1] = np.where(columns[-1] == FAILED_STATE, np.nan, columns[-1])
        elif heading == "copy" and np.mean(columns[-1] < 0) < _MOST_NEGATIVE_COPIES:
            columns[-1] = np.where(columns[-1] < 0, np.nan, columns[-1])
        check_values(columns[-1], kind, partial(block.fault, name))
    return np.stack([columns[0] + columns[1]] if "crick" in block else columns, axis=1)


class _Grid:
    """The rows may come in any order, so they wait on disk until all cells and bins are known.

    Cells and bins are numbered in order of appearance.
    """

    def __init__(self, table: Table, kind: MatrixKind, cell_column: int, entries: Batches) -> None:
        self.table, self.kind, self.entries = table, kind, entries
        self.cell_heading = table.header[cell_column]
        self.cells: dict[str, int] = {}
        self.places: dict[tuple[str, int, int], int] = {}
        self.lines: list[int] = []
        self.tracks: dict[str, list[float]] = {}
        self.rows = 0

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

    def are_segments(self) -> bool:
        """Reads cannot be cut, so for counts an overlap stays a fault."""
        pairs = pairwise(sorted(self.places))
        return self.kind != "counts" and any(a[0] == b[0] and b[1] < a[2] for a, b in pairs)

    def add(self, block: Columns) -> bool:
        """False if the intervals turn out to be segments."""
        names, codes = block.categories("cell")
        if "" in names:
            block.refuse("cell", codes == names.index(""), "a cell needs a name")
        rows = np.array([self.cells.setdefault(name, len(self.cells)) for name in names])[codes]
        known, columns = len(self.places), self._bin_indices(block)
        # Looking only as the bins double keeps the sorting cheap.
        if len(self.places).bit_length() > known.bit_length() and self.are_segments():
            return False
        check_shape(self.table.path, len(self.cells), len(self.places))
        self.rows += len(block)
        values = values_of(block, self.kind)
        fields = [("cell", "i4"), ("bin", "i4"), ("line", "i8"), ("values", "f4", values.shape[1:])]
        entries = np.empty(len(block), fields)
        entries["cell"], entries["bin"], entries["line"] = rows, columns, block.lines
        entries["values"] = values
        self.entries.add(entries, rows // _CELLS_A_BATCH)
        return True

    def _batch(self, batch: int, order: Ints) -> Floats:
        """Some cells by bins by the columns of values, with NaN where the table has no row."""
        entries, first, bins = self.entries.of(batch), batch * _CELLS_A_BATCH, len(self.places)
        at, cells = (entries["cell"] - first) * bins + entries["bin"], len(self.cells) - first
        if np.bincount(at).max() > 1:
            again = np.delete(entries, np.unique(at, return_index=True)[1])[0]
            name, reason = list(self.cells)[again["cell"]], "it has this bin already"
            raise self.table.fault(again["line"], f"column {self.cell_heading}", name, reason)
        shape = min(cells, _CELLS_A_BATCH), bins, entries["values"].shape[1]
        values = np.full(shape, np.nan, np.float32)
        values.reshape(-1, shape[2])[at] = entries["values"]
        return values.take(order, axis=1)

    def filled(self, base: int | None, scratch: Path | None) -> tuple[Bins, Floats]:
        """With a `scratch` folder, the values are `Rows`."""
        path, (chrom, start, end) = self.table.path, zip(*self.places, strict=True)
        if len(self.cells) * len(self.places) > max(_SMALL_MATRIX, self.rows / _LEAST_FILLED):
            raise InputError(
                f"{path}: found {self.rows:,} rows for {len(self.cells):,} cells by "
                f"{len(self.places):,} bins, but the limit is a row for {_LEAST_FILLED:.0%} of "
                "the values. All cells need the same bins, and a row even where they have no reads."
            )
        places = Places(path, list(chrom), np.array(start), np.array(end), np.array(self.lines))
        bins, order = make_bins(places, base)
        tracks = {n: as_fraction(np.array(t)[order], n, path) for n, t in self.tracks.items()}
        bins = replace(bins, gc=tracks.get("gc"), mappability=tracks.get("mappability"))
        batches = (self._batch(i, order) for i in range(-(-len(self.cells) // _CELLS_A_BATCH)))
        values = spilled(batches, scratch)
        return bins, values if scratch else np.asarray(values)


def _segments(
    table: Table, positions: dict[str, int], kind: MatrixKind, base: int | None
) -> tuple[list[str], Bins, Floats]:
    cells, chrom, parts = dict[str, int](), [], []
    for block in column_blocks(table, positions):
        names, codes = block.categories("cell")
        cell = np.array([cells.setdefault(name, len(cells)) for name in names])[codes]
        names, codes = block.categories("chrom")
        chrom += [names[code] for code in codes.tolist()]
        check_limit(table.path, "segments", len(chrom))
        places = block.integers("start"), block.integers("end"), block.lines
        parts.append((cell, values_of(block, kind), *places))
    cell, values, *rest = map(np.concatenate, zip(*parts, strict=True))
    found = on_common_bins(Places(table.path, chrom, *rest), list(cells), cell, values, base)
    return list(cells), *found


def _without_medicc2_nodes(matrix: CellMatrix, table: Table) -> CellMatrix:
    """MEDICC2 adds its root, `diploid`, and its inner nodes to the samples that it was given."""
    if not find_columns(table.header, {"sample_id": ("node",)}):
        return matrix
    is_output = "diploid" in matrix.cells or find_columns(table.header, {"is_clonal": ()})
    added = np.array(
        [
            (cell == "diploid" and not (row > 2).any()) or bool(_INNER_NODE.fullmatch(cell))
            for cell, row in zip(matrix.cells, matrix.values, strict=True)
        ]
    )
    if not is_output or added.all() or not added.any():
        return matrix
    names = ", ".join(cell for cell, drop in zip(matrix.cells, added, strict=True) if drop)
    remark(f"These are nodes of MEDICC2's tree and no cells, so they were left out: {names}.")
    return matrix.select_cells(~added)


def read(source: Source) -> CellMatrix | None:
    table, kind, base = source.table, source.kind, source.settings.coordinate_base
    if table is None or not (of_cells := cell_column(table.header)):
        return None
    wanted = value_columns(table.header, kind)
    if not wanted:
        raise InputError(
            f"{table.path}, line {table.header_line}: found the columns "
            f"{quoted(' '.join(table.header))}, but none that holds {kind}, such as "
            f"{_TOTAL[kind][0]}. Is the sample's kind right?"
        )
    remark(f"Values came from the column {' and '.join(table.header[i] for i in wanted.values())}.")
    positions = find_columns(table.header, PLACE | TRACKS) | of_cells | wanted
    if kind == "profiles":
        positions |= find_columns(table.header, {"copy": ()})
    votes = np.zeros(2, np.int64)
    with scratch_file(source.scratch) as file:
        grid = _Grid(table, kind, positions["cell"], Batches(file))
        for block in column_blocks(table, positions):
            if "copy" in block and "total" in block:
                votes += log_ratio_votes(values_of(block, kind)[:, 0], block.numbers("copy"))
            if not grid.add(block):
                break
        if not grid.cells:
            raise InputError(f"{table.path} has a header but no rows.")
        if grid.are_segments():
            cells, bins, values = _segments(table, positions, kind, base)
        else:
            cells, (bins, values) = list(grid.cells), grid.filled(base, source.scratch)
    check_cell_names(cells, str(table.path))
    if kind == "counts":
        total, alleles = mapped(values, lambda block: block[:, :, 0]), None
    else:
        total, alleles = split_alleles(values)
    if kind == "profiles" and "total" in wanted:
        total -= state_offset(table, wanted["total"], total, votes, source.settings)
    return _without_medicc2_nodes(CellMatrix(bins, tuple(cells), total, alleles), table)
