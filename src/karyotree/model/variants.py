"""SNVs and the ends of SVs, called in single cells."""

from dataclasses import dataclass, replace

import numpy as np

from karyotree.model.arrays import Bools, Floats, Ints
from karyotree.model.bins import Bins
from karyotree.model.trees import Event, EventType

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

    def events(self, sites: Ints, nodes: Ints, support: Floats, bins: Bins) -> list[Event]:
        """These sites as events on those nodes. An SV's end names the other one."""
        chromosome, is_sv, found = bins.chromosome, self.is_sv, []
        for site, node, sure in zip(sites.tolist(), nodes.tolist(), support.tolist(), strict=True):
            start, note = int(self.position[site]), ""
            if is_sv[site]:
                follows = site > 0 and self.variant[site - 1] == self.variant[site]
                note = f"joined to {self.names[site - 1 if follows else site + 1]}"
            place = chromosome[self.segment[site]], start, start + 1, self.names[site]
            kind: EventType = "sv" if is_sv[site] else "snv"
            found.append(Event(node, kind, *place, support=round(sure, 3), note=note))
        return found
