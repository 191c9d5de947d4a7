"""One haplotype for an event that the reads cannot place.

Where a short event has few reads, or blocks that could not be phased, groups of cells get
it on either haplotype by chance. A tree would then take the two groups for clones.
"""

import numpy as np

from karyotree.model.arrays import Floats, Ints
from karyotree.model.bins import Bins
from karyotree.model.rows import each_row
from karyotree.profiles.segmentation import stretches

FEWEST_CELLS = 3  # fewer make no clone
STANDARD_ERRORS = 3.0


def break_ties_alike(alleles: Ints, reads: Floats, bins: Bins) -> None:
    """The rarer form of an event is swapped, unless its cells' `reads` clearly favour it."""
    lead = each_row(alleles, lambda block: np.sign(block[:, :, 0] - block[:, :, 1]).astype(np.int8))
    disputed = np.minimum((lead > 0).sum(axis=0), (lead < 0).sum(axis=0)) >= FEWEST_CELLS
    closes = np.append(bins.first[1:], True)
    if not (runs := stretches(disputed, bins.first)):
        return
    in_runs = each_row(reads, lambda block: np.stack([block[:, r].sum(axis=1) for r in runs], 1))
    for index, run in enumerate(runs):
        side = np.sign(lead[:, run].sum(axis=1))
        rarer = 1 if np.sum(side > 0) < np.sum(side < 0) else -1
        # A part of a longer event is placed by the rest of it.
        alone = side == rarer
        alone &= bins.first[run.start] | (lead[:, run.start - 1] == 0)
        alone &= closes[run.stop - 1] | (lead[:, run.stop % len(bins)] == 0)
        a, b = in_runs[alone, index].sum(axis=0)
        called_a, called_b = alleles[alone, run].sum(axis=(0, 1))
        halfway = abs(called_a - called_b) / max(called_a + called_b, 1) * (a + b) / 2
        if rarer * (a - b) <= max(halfway, STANDARD_ERRORS * np.sqrt(a + b)):
            alleles[alone, run] = alleles[alone, run, ::-1]
