"""Cells that are like no other: damaged, of a wrong ploidy, or two in one.

Such a cell shares some events with one branch and some with another. In the tree it would pull
ancestors toward itself, and cut the trunk into pieces that no replicate has.
"""

import numpy as np

from karyotree.model.arrays import Bools, Floats
from karyotree.profiles.neighbours import nearest, window_means

WINDOWS = 300  # wide enough to average the noise of bins away
FEWEST_CELLS = 20  # among fewer, every cell may be the only one of its kind
TIMES_THE_USUAL = 4.0
LEAST_DISTANCE = 0.1  # in squared copies: a tenth of the genome differs by one


def lone_cells(values: Floats) -> Bools:
    """Whether a cell lies much further from its nearest one than most cells do."""
    if len(values) < FEWEST_CELLS:
        return np.zeros(len(values), bool)
    gap = nearest(window_means(values, WINDOWS), 1)[1][:, 0]
    return np.asarray(gap > max(TIMES_THE_USUAL * float(np.median(gap)), LEAST_DISTANCE))
