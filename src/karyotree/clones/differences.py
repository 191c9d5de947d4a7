"""The stretches in which two clones differ, and how well their cells bear that out."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import scipy

from karyotree.clones.instability import HIGH_COPIES
from karyotree.clones.members import Members
from karyotree.model.arrays import Array, Floats, Ints
from karyotree.model.matrix import CellMatrix

AMPLICON_TOLERANCE = 0.25  # of its height, within which a cell agrees
LEAST_VARIANCE = 0.05  # of a cell's copies: a few cells that agree do not prove that all do


class Difference(NamedTuple):
    """Over the bins from `first` up to `end`. `agree` has a share of each clone's cells."""

    first: int
    end: int
    agree: tuple[float, float]
    support: float


def segment_edges(profiles: CellMatrix) -> Ints:
    """The first bin of each stretch in which no clone changes, and the end."""
    copies = profiles.values[:, :, None] if profiles.alleles is None else profiles.alleles
    changes = np.append(True, np.diff(copies, axis=1).any(axis=(0, 2)))
    return np.append(np.flatnonzero(changes | profiles.bins.first), len(profiles.bins))


def running_sums(own: Members, edges: Ints) -> Members:
    """Each cell's sums up to each of the `edges`, of its calls, its depth and its haplotype A."""

    def summed(values: Array) -> Floats:
        parts = np.add.reduceat(values, edges[:-1], axis=1, dtype=float)
        return np.pad(parts.cumsum(axis=1), ((0, 0), (1, 0)))

    return Members(
        summed(own.calls),
        None if own.depth is None else summed(own.depth),
        None if own.alleles is None else summed(own.alleles[:, :, 0]),
    )


def _support(one: Floats, other: Floats, direction: Ints) -> Floats:
    """Cells by stretches. By Student's t, the chance that they lie over half a copy apart."""
    if (freedom := len(one) + len(other) - 2) < 1:
        return np.full(len(direction), np.nan)
    pooled = (len(one) * one.var(axis=0) + len(other) * other.var(axis=0)) / freedom
    variances = [x.var(axis=0, ddof=1) if len(x) > 2 else pooled for x in (one, other)]
    error = sum(
        np.maximum(variance, LEAST_VARIANCE) / len(x)
        for variance, x in zip(variances, (one, other), strict=True)
    )
    gap = direction * (one.mean(axis=0) - other.mean(axis=0)) - 0.5
    return np.asarray(scipy.special.stdtr(freedom, gap / np.sqrt(error)))


def differences(
    pair: CellMatrix, cells: tuple[Members, Members], edges: Ints
) -> Iterator[Difference]:
    """Of the two rows of `pair`, whose `cells` are `running_sums`.

    Where the totals are equal and the haplotypes are not, haplotype A is compared.
    """
    bounds = segment_edges(pair)
    total = pair.values[:, bounds[:-1]].astype(int)
    copies, by_total = total, total[0] != total[1]
    if pair.alleles is not None and cells[0].alleles is not None:
        copies = np.where(by_total, total, pair.alleles[:, bounds[:-1], 0])
    at = np.searchsorted(edges, bounds)

    def means(totals: Array, alleles: Array | None) -> Floats:
        each = [np.diff(sums[:, at]) for sums in (totals, totals if alleles is None else alleles)]
        return np.asarray(np.where(by_total, *each) / np.diff(bounds))

    agree, measured = [], []
    for own, mine, theirs in zip(cells, copies, copies[::-1], strict=True):
        called = means(own.calls, own.alleles)
        tolerance = np.where(mine < HIGH_COPIES, 0.5, AMPLICON_TOLERANCE * mine)
        off = np.abs(called - mine)
        agree.append(((off <= tolerance) & (off < np.abs(called - theirs))).mean(axis=0))
        measured.append(called if own.depth is None else means(own.depth, own.alleles))
    support = _support(measured[0], measured[1], np.sign(copies[0] - copies[1]))
    for k in np.flatnonzero(copies[0] != copies[1]):
        yield Difference(bounds[k], bounds[k + 1], (agree[0][k], agree[1][k]), support[k])
