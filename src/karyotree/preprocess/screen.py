"""The record of QC: which cells and bins are left, and why the others went."""

from dataclasses import replace

import numpy as np

from karyotree.model.arrays import Array, Bools, Floats
from karyotree.model.errors import InputError
from karyotree.model.matrix import CellMatrix
from karyotree.model.notes import remark
from karyotree.model.rows import blocks, column_sums
from karyotree.model.states import CellStates

_MOST_MISSING = 0.2  # of the cells; a bin that more lack would be mostly made up
_MOSTLY_MISSING = f"missing in over {_MOST_MISSING:.0%} of cells"


class Screen:
    """`matrix` holds what is left. Reasons and measures cover every cell and bin of the input."""

    def __init__(self, matrix: CellMatrix) -> None:
        self.matrix, self.cells, self.bins = matrix, matrix.cells, matrix.bins
        self.cell_reasons: Array = np.full(len(self.cells), "", object)
        self.bin_reasons: Array = np.full(len(self.bins), "", object)
        self.bin_doubts: Array = np.full(len(self.bins), "", object)
        self.measures: dict[str, Floats] = {}
        self.states = CellStates(matrix.bins)

    @property
    def kept(self) -> Bools:
        return np.asarray(self.cell_reasons == "")

    def measure(self, name: str, values: Array) -> None:
        self.measures[name] = np.full(len(self.cells), np.nan)
        self.measures[name][self.kept] = values

    def drop_cells(self, bad: Array, reason: str) -> None:
        self.cell_reasons[np.flatnonzero(self.kept)[bad]] = reason
        if bad.all():
            raise InputError(
                f"0 of {len(self.cells)} cells passed QC: {_tally(self.cell_reasons)}. "
                "If that is not a fault of the data, change the thresholds in the config block qc."
            )
        if bad.any():
            self.matrix = self.matrix.select_cells(~bad)

    def drop_bins(self, bad: Array, reason: str) -> None:
        self.bin_reasons[np.flatnonzero(self.bin_reasons == "")[bad]] = reason
        if bad.all():
            raise InputError(f"0 of {len(self.bins)} bins passed QC: {_tally(self.bin_reasons)}.")
        if bad.any():
            self.matrix = self.matrix.select_bins(~bad)

    def drop_missing(self) -> None:
        """Drop what is mostly missing, and fill the odd gap from the nearest bin before it."""
        if not any(np.isnan(rows).any() for rows in blocks(self.matrix.values)):
            return
        # Most often the same bins are missing in all cells, and nothing else.
        gaps = column_sums(self.matrix.values, np.isnan)
        if 0 in gaps and np.isin(gaps, (0, len(self.matrix.cells))).all():
            self.drop_bins(gaps > 0, _MOSTLY_MISSING)
            return
        self.matrix = self.matrix.in_memory()
        missing = np.isnan(self.matrix.values)
        self.drop_cells(np.asarray(missing.all(axis=1)), "no values")
        missing = np.isnan(self.matrix.values)
        present = (~missing).sum(axis=1)
        self.drop_cells(present < np.median(present) / 2, "values missing in most bins")
        self.drop_bins(np.isnan(self.matrix.values).mean(axis=0) > _MOST_MISSING, _MOSTLY_MISSING)
        if count := int(np.isnan(self.matrix.values).sum()):
            self.drop_cells(np.asarray(np.isnan(self.matrix.values).all(axis=1)), "no values")
            remark(f"{count:,} missing values were filled from the neighbouring bin.")
            self.matrix = _filled(self.matrix)

    def summarise(self) -> None:
        for what, reasons in (("cells", self.cell_reasons), ("bins", self.bin_reasons)):
            if (reasons != "").any():
                remark(f"Of {len(reasons):,} {what}, QC dropped: {_tally(reasons)}.")


def _tally(reasons: Array) -> str:
    names, counts = np.unique(reasons[reasons != ""].astype(str), return_counts=True)
    return "; ".join(f"{count:,} ({name})" for name, count in zip(names, counts, strict=True))


def _filled(matrix: CellMatrix) -> CellMatrix:
    values = matrix.values.copy()
    alleles = None if matrix.alleles is None else matrix.alleles.copy()
    chromosome = matrix.bins.chromosome_index
    for cell in np.flatnonzero(np.isnan(values).any(axis=1)):
        known, gaps = (
            np.flatnonzero(~np.isnan(values[cell])),
            np.flatnonzero(np.isnan(values[cell])),
        )
        after = np.searchsorted(known, gaps)
        left, right = known[np.maximum(after - 1, 0)], known[np.minimum(after, len(known) - 1)]
        source = np.where(chromosome[left] == chromosome[gaps], left, right)
        # A chromosome with no value at all takes the cell's typical one.
        typical = known[np.argsort(values[cell, known], kind="stable")[len(known) // 2]]
        source[chromosome[source] != chromosome[gaps]] = typical
        values[cell, gaps] = values[cell, source]
        if alleles is not None:
            alleles[cell, gaps] = alleles[cell, source]
    return replace(matrix, values=values, alleles=alleles)
