"""Each cell's nearest cells, by totals and by alleles."""

import numpy as np

from karyotree.haplotypes.blocks import Placed
from karyotree.haplotypes.likelihood import DISPERSIONS
from karyotree.model.arrays import Bools, Floats, Ints
from karyotree.model.rows import each_row
from karyotree.profiles.neighbours import nearest, window_means

_WINDOWS = 150  # of about 20 Mb, so that a shallow cell has some reads in each
_COMPONENTS = 15  # what clones differ by; the rest is noise and the events of single cells
_BORDER = 4.0  # times the squared distance to the second nearest cell; further is another clone
_PRIOR_READS = 8.0  # in a window, what the cells with like totals count for


def _leading(points: Floats) -> Floats:
    centred = points - points.mean(axis=0)
    return centred @ np.linalg.eigh(centred.T @ centred)[1][:, -_COMPONENTS:]


def _within_clone(points: Floats, normal: Bools, count: int) -> tuple[Ints, Bools]:
    """The nearest cells, and which of them lie on this side of the clone's border."""
    near, distance = nearest(_leading(points), count)
    reach = _BORDER * distance[:, :2].max(axis=1, keepdims=True, initial=0)
    return near, (distance <= reach) & (normal[near] == normal[:, None])


def relatives_of(reads: Placed, totals: Ints, normal: Bools, count: int) -> list[Ints]:
    """Up to `count` for each cell. A cell without reads of haplotypes is placed by its totals."""
    depth = each_row(totals, lambda block: window_means(block, _WINDOWS))
    windows = depth.shape[1]
    edges = np.linspace(0, totals.shape[1], windows + 1).astype(int)
    window = np.searchsorted(edges, reads.home, "right") - 1
    lead, weight = np.zeros((2, *depth.shape))
    for cell in range(reads.cells):
        rows = reads.of(cell)
        a, b, sure = reads.a[rows], reads.b[rows], np.tanh(reads.odds[rows] / 2)
        worth = sure / (1 + DISPERSIONS[reads.dispersion] * (a + b - 1))
        lead[cell] = np.bincount(window[reads.block[rows]], worth * (a - b), windows)
        weight[cell] = np.bincount(window[reads.block[rows]], worth * sure * (a + b), windows)
    like = nearest(_leading(depth), count)[0]
    same = (normal[like] == normal[:, None])[:, :, None]
    usual = (lead[like] * same).sum(axis=1) / ((weight[like] * same).sum(axis=1) + _PRIOR_READS)
    imbalance = (lead + _PRIOR_READS * usual) / (weight + _PRIOR_READS)
    near, within = _within_clone(np.hstack([depth, imbalance * depth]), normal, count)
    return [cells[kept] for cells, kept in zip(near, within, strict=True)]
