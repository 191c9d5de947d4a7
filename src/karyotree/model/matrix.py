"""Values for each cell and bin: read counts, corrected counts or copy numbers."""

import hashlib
from dataclasses import dataclass, replace

import numpy as np

from karyotree.model.arrays import Array, Bools, Floats, Ints
from karyotree.model.bins import Bins
from karyotree.model.rows import mapped, picked


@dataclass(frozen=True)
class CellMatrix:
    """`values` is cells by bins. Only before QC may it hold NaN, for a missing value.

    A step may leave them on disk as `Rows`, and so does a selection from such a matrix.

    alleles:    cells by bins by 2, where copy numbers are known per allele; they sum to `values`.
    normal:     the cells that QC found or was told to be normal.
    baseline:   a normal cell's copy number in each bin: 2, but 1 on a male's X and Y.
    candidates: bins that start at a breakpoint which the user proposed.
    passive:    cells in S phase and doublets, which are placed on a history but do not shape it.
    doublet:    those of them that are two cells, and so belong in no clade.
    given_ploidy: by name, the cells whose ploidy is not to be estimated.
    """

    bins: Bins
    cells: tuple[str, ...]
    values: Array
    alleles: Ints | None = None
    normal: Bools | None = None
    baseline: Ints | None = None
    candidates: Bools | None = None
    passive: Bools | None = None
    doublet: Bools | None = None
    given_ploidy: dict[str, float] | None = None

    def __repr__(self) -> str:
        alleles = "" if self.alleles is None else ", per allele"
        return f"<CellMatrix: {len(self.cells):,} cells by {len(self.bins):,} bins{alleles}>"

    @property
    def is_normal(self) -> Bools:
        return np.zeros(len(self.cells), dtype=bool) if self.normal is None else self.normal

    @property
    def is_passive(self) -> Bools:
        return np.zeros(len(self.cells), dtype=bool) if self.passive is None else self.passive

    @property
    def shapes_history(self) -> Bools:
        """The tumour cells that trees are built on. The others are placed afterwards."""
        return ~self.is_normal & ~self.is_passive

    @property
    def normal_profile(self) -> Ints:
        return np.full(len(self.bins), 2, np.int16) if self.baseline is None else self.baseline

    @property
    def normal_alleles(self) -> Ints:
        """Bins by 2: (1, 1), or (1, 0) where a normal cell has one copy."""
        total = self.normal_profile
        return np.stack([(total + 1) // 2, total // 2], axis=1)

    @property
    def ploidy(self) -> Floats:
        """Each cell's mean over the genome."""
        share = self.bins.width / self.bins.width.sum()
        return np.array([row @ share for row in self.values])

    def in_memory(self) -> "CellMatrix":
        return replace(self, values=np.asarray(self.values))

    def with_values(self, values: Array) -> "CellMatrix":
        """The same cells and bins with other totals."""
        return replace(self, values=values, alleles=None)

    def select_cells(self, rows: Array | slice) -> "CellMatrix":
        return replace(
            self,
            cells=tuple(np.array(self.cells, dtype=object)[rows]),
            values=picked(self.values, rows),
            alleles=None if self.alleles is None else self.alleles[rows],
            normal=None if self.normal is None else self.normal[rows],
            doublet=None if self.doublet is None else self.doublet[rows],
            passive=None if self.passive is None else self.passive[rows],
        )

    def select_bins(self, keep: Bools) -> "CellMatrix":
        return replace(
            self,
            bins=self.bins.select(keep),
            values=mapped(self.values, lambda block: block.compress(keep, axis=1)),
            alleles=None if self.alleles is None else self.alleles.compress(keep, axis=1),
            baseline=None if self.baseline is None else self.baseline[keep],
            candidates=None if self.candidates is None else self.candidates[keep],
        )

    def in_content_order(self) -> "CellMatrix":
        """Cells ordered by their data, so that no later tie is broken by name or input order."""
        content = self.values if self.alleles is None else self.alleles
        keys = [
            (hashlib.sha1(np.nan_to_num(row, nan=-1).tobytes()).digest(), name)
            for row, name in zip(content, self.cells, strict=True)
        ]
        return self.select_cells(np.array(sorted(range(len(keys)), key=keys.__getitem__), int))
