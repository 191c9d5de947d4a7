"""SNVs and the ends of SVs, called in single cells."""

from dataclasses import dataclass, replace

import numpy as np

from karyotree.model.arrays import Bools, Ints

MISSING = -1


@dataclass(frozen=True)
class Variants:
    """A site is an SNV, or one end of an SV. Sites of one variant are neighbours.

    variant: each site's variant, counted from 0.
    segment: the bin that holds the site. `position` counts from 0.
    copies:  cells by sites, MISSING where a cell has no call.
    """

    names: tuple[str, ...]
    variant: Ints
    segment: Ints
    position: Ints
    copies: Ints

    @staticmethod
    def none(cells: int) -> "Variants":
        empty = np.zeros(0, np.int64)
        return Variants((), empty, empty, empty, np.zeros((cells, 0), np.int16))

    @property
    def is_sv(self) -> Bools:
        return np.asarray(np.bincount(self.variant)[self.variant] > 1)

    def select_sites(self, keep: Bools) -> "Variants":
        return replace(
            self,
            names=tuple(np.array(self.names, object)[keep]),
            variant=np.unique(self.variant[keep], return_inverse=True)[1],
            segment=self.segment[keep],
            position=self.position[keep],
            copies=self.copies[:, keep],
        )
