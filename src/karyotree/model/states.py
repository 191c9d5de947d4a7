"""Which cells are in S phase, and which are doublets."""

from dataclasses import dataclass

from karyotree.model.arrays import Floats
from karyotree.model.bins import Bins
from karyotree.model.matrix import CellMatrix


@dataclass(frozen=True)
class CellStates:
    """A search that was not made, or could not be, leaves its field None.

    replicated: each cell's replicated share of the genome, 0 outside S phase.
    doublets:   for each doublet, a typical cell of each of its two profiles.
    timing:     in each of `bins`, from 0 for the last to replicate to 1 for the first.
    reads:      the S-phase cells as they were before their replication was taken out.
    """

    bins: Bins
    replicated: dict[str, float] | None = None
    doublets: dict[str, tuple[str, str]] | None = None
    timing: Floats | None = None
    reads: CellMatrix | None = None

    def columns(self, cells: list[str | None]) -> dict[str, list[object]]:
        """For a table of cells, in which None stands for one that has no verdict."""
        shares = [(self.replicated or {}).get(cell or "") for cell in cells]
        pairs = [(self.doublets or {}).get(cell or "") for cell in cells]
        return {
            "phase": [None if share is None else "S" if share else "G" for share in shares],
            "replicated": list(shares),
            "doublet": [
                None if cell is None or self.doublets is None else pair is not None
                for cell, pair in zip(cells, pairs, strict=True)
            ],
            "doublet_a": [pair and pair[0] for pair in pairs],
            "doublet_b": [pair and pair[1] for pair in pairs],
        }
