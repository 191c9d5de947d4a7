"""Cells in S phase and doublets, for a simulated tumour."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter1d

from karyotree.model.arrays import Floats, Ints
from karyotree.model.bins import Bins
from karyotree.model.seeds import stream

_REPLICATED = (0.15, 0.85)
_DOMAIN = 700_000  # bases over which timing is smoothed
_WITH_GC = 0.6  # the correlation of measured timing with GC
_JITTER = 0.35  # standard deviations of timing, by which a bin's turn differs between cells


@dataclass(frozen=True)
class TrueStates:
    """`partner` is the cell whose profile a doublet holds besides its own, or -1."""

    replicated: Floats
    partner: Ints
    timing: Floats
    seed: int

    def with_partners(self, copies: Floats) -> Floats:
        both = copies.copy()
        both[self.partner >= 0] += copies[self.partner[self.partner >= 0]]
        return both

    def dna(self, copies: Sequence[Floats]) -> Iterator[Floats]:
        """What each well holds, for the cells' copy numbers."""
        rng = stream(self.seed, "replication")
        for own, share, partner in zip(copies, self.replicated, self.partner, strict=True):
            if share:
                turn = self.timing + rng.normal(0, _JITTER, len(own))
                yield own * (1 + (turn > np.quantile(turn, 1 - share)))
            else:
                yield own if partner < 0 else own + copies[partner]


def draw_states(nodes: Ints, bins: Bins, s_phase: float, doublets: float, seed: int) -> TrueStates:
    """No cell is both. A doublet's second cell is at another of the `nodes`."""
    assert bins.gc is not None
    rng, cells = stream(seed, "cell states"), len(nodes)
    own = gaussian_filter1d(rng.normal(size=len(bins)), _DOMAIN / np.median(bins.width))
    gc = (bins.gc - bins.gc.mean()) / bins.gc.std()
    timing = _WITH_GC * gc + np.sqrt(1 - _WITH_GC**2) * own / own.std()
    order, replicated, partner = rng.permutation(cells), np.zeros(cells), np.full(cells, -1)
    chosen, rest = np.split(order, [round(s_phase * cells)])
    replicated[chosen] = rng.uniform(*_REPLICATED, len(chosen)).round(2)
    for cell in rest[: round(doublets * cells)]:
        if len(others := np.flatnonzero(nodes != nodes[cell])):
            partner[cell] = rng.choice(others)
    return TrueStates(replicated, partner, timing, seed)
