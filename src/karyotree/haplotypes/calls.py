"""The copies of each haplotype in each cell and bin, from phased reads, depth and relatives."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.special import expit

from karyotree.haplotypes.blocks import Placed
from karyotree.haplotypes.decode import IMPOSSIBLE, guide_path, own_path
from karyotree.haplotypes.likelihood import (
    DISPERSIONS,
    MOST_COPIES,
    WRONG_READS,
    Likelihood,
    forgiving,
)
from karyotree.haplotypes.phasing import BASES_AN_EVENT, linked_odds
from karyotree.haplotypes.relatives import relatives_of
from karyotree.haplotypes.ties import break_ties_alike
from karyotree.model.allele_reads import BinnedReads
from karyotree.model.arrays import Bools, Floats, Ints
from karyotree.model.bins import Bins
from karyotree.model.matrix import CellMatrix
from karyotree.model.notes import method, progress, remark
from karyotree.model.rows import each_row, on_demand
from karyotree.profiles.segmentation import stretches

RELATIVES = 15
_CELLS_FOR_NOISE, _ROWS_FOR_NOISE = 100, 1500  # rows of each cell
_WHICH_EVENT = 1.0  # in log odds: an event is one of about three
_LONGEST_SLIP = 10_000_000  # bases; a normal cell's amplification loses an allele over less

# A cell's log-likelihood of depth, bins by total copies.
DepthScores = Callable[[int], Floats]


class _Caller:
    def __init__(self, calls: CellMatrix, reads: Placed) -> None:
        self.bins, self.reads, self.model = calls.bins, reads, Likelihood.for_reads(reads)
        self.totals = each_row(
            calls.values, lambda block: np.minimum(block, MOST_COPIES).astype(np.int16)
        )
        self.event = _WHICH_EVENT - np.log(-np.expm1(-self.bins.width / BASES_AN_EVENT))
        self.dispersion = np.full(reads.cells, reads.dispersion)
        relatives = relatives_of(reads, self.totals, calls.is_normal, RELATIVES)
        self.families = [np.append(cell, others) for cell, others in enumerate(relatives)]

    def guides(self) -> Ints:
        rows, guides = self.reads.by_chromosome(self.bins), np.zeros_like(self.totals)
        for index, part in enumerate(self.bins.slices()):
            totals = np.ascontiguousarray(self.totals[:, part])
            own = np.zeros((*totals.shape, totals.max() + 1), np.float32)
            for cell, (first, stop) in enumerate(rows[:, index : index + 2].tolist()):
                self.model.add_to_bins(
                    self.reads,
                    slice(first, stop),
                    totals[cell],
                    self.dispersion[cell],
                    own[cell],
                    part.start,
                )
            for family in self.families:
                guide_path(own, totals, family, self.event[part], guides[family[0], part])
        return guides

    def _fit(self, model: Likelihood, cell: int, rows: Ints, guide: Ints, dispersion: int) -> float:
        reads, rows = self.reads, rows[:: len(rows) // _ROWS_FOR_NOISE + 1]
        home, a, b = reads.home[reads.block[rows]], reads.a[rows], reads.b[rows]
        state, q = (self.totals[cell, home], guide[home], dispersion), expit(reads.odds[rows])
        mixed = q * model.of_rows(a, b, *state) + (1 - q) * model.of_rows(b, a, *state)
        return float(np.log(forgiving(mixed, a + b)).sum())

    def fit_noise(self, guides: Ints) -> None:
        """The sample's share of wrong reads, from odd totals, which are surely unbalanced.

        Then each cell's dispersion, with the sample's mean fit as a prior.
        """
        reads, cells = self.reads, range(self.reads.cells)
        rows = [np.arange(reads.rows[cell], reads.rows[cell + 1]) for cell in cells]
        odd = {
            c: rows[c][self.totals[c, reads.home[reads.block[rows[c]]]] % 2 == 1]
            for c in cells[:: len(cells) // _CELLS_FOR_NOISE + 1]
        }

        def fit(wrong: float) -> float:
            model = Likelihood.for_reads(reads, wrong)
            return round(
                sum(self._fit(model, c, odd[c], guides[c], reads.dispersion) for c in odd), 3
            )

        self.model = Likelihood.for_reads(reads, max(WRONG_READS, key=fit))
        fits = np.zeros((len(cells), len(DISPERSIONS)))
        for cell, own in enumerate(rows):
            own = own[reads.a[own] + reads.b[own] > 1]  # one read shows no dispersion
            for d in range(len(DISPERSIONS)):
                fits[cell, d] = self._fit(self.model, cell, own, guides[cell], d)
        self.dispersion = (fits + fits.mean(axis=0)).round(6).argmax(axis=1)

    def own(self, cell: int, guide: Ints, depth: Floats | None) -> Ints:
        """Bins by 2: the total, and the copies of B."""
        totals, rows = self.totals[cell], self.reads.of(cell)
        scores = np.zeros((3, len(totals), min(totals.max() + 1, MOST_COPIES) + 1), np.float32)
        for change, out in enumerate(scores, -1):
            if depth is None and change:
                out[:] = IMPOSSIBLE
                continue
            tried = np.clip(totals + change, 0, MOST_COPIES).astype(np.int16)
            self.model.add_to_bins(self.reads, rows, tried, self.dispersion[cell], out)
            if depth is not None:
                fit = depth[np.arange(len(tried)), np.minimum(tried, depth.shape[1] - 1)]
                # A total stays as it is where no read of a haplotype could argue with it.
                is_open = (tried == totals + change) & (tried < depth.shape[1]) & self._seen(out)
                out += np.where(is_open | (change == 0), fit, IMPOSSIBLE)[:, None]
        path = np.empty((len(totals), 2), np.int16)
        for part in self.bins.slices():
            own = np.ascontiguousarray(scores[:, part])
            own_path(own, totals[part], guide[part], self.event[part], path[part])
        return path

    def _seen(self, scores: Floats) -> Bools:
        seen = np.logical_or.reduceat(scores[:, 0] != 0, self.bins.offsets[:-1])
        return np.repeat(seen, np.diff(self.bins.offsets))


def _fewest_changes(alleles: Ints, bins: Bins, reads: Placed) -> None:
    """Swap the rest of a chromosome in all cells where that saves changes, and make A major."""
    joined = np.zeros(len(bins) + 1, int)  # by a block that is wider than a bin
    wide = np.flatnonzero(np.maximum.reduceat(reads.share, reads.pieces[:-1]) < 1)
    first, last = reads.bin[reads.pieces[wide]], reads.bin[reads.pieces[wide + 1] - 1]
    coarse = np.bincount(reads.home, minlength=len(bins))[reads.home[wide]] <= 2
    np.add.at(joined, first[coarse] + 1, 1)
    np.add.at(joined, last[coarse] + 1, -1)
    free = np.cumsum(joined)[:-1] == 0
    for part in bins.slices():
        here = alleles[:, part]
        kept = np.abs(here[:, 1:] - here[:, :-1]).sum(axis=(0, 2))
        swapped = np.abs(here[:, 1:, ::-1] - here[:, :-1]).sum(axis=(0, 2))
        swap = np.cumsum(np.append(False, (swapped < kept) & free[part][1:])) % 2 == 1
        lead = (here[:, :, 0] - here[:, :, 1]).sum(axis=0)
        swap ^= np.where(swap, -lead, lead).sum() < 0
        here[:, swap] = here[:, swap, ::-1]


def call_alleles(calls: CellMatrix, reads: Placed, depth: DepthScores | None = None) -> CellMatrix:
    """`calls` with alleles. With `depth`, a total may change by one copy; else totals stay."""
    caller = _Caller(calls, reads)
    caller.fit_noise(caller.guides())
    guides, alleles = caller.guides(), np.empty((*calls.values.shape, 2), np.int16)
    for cell in progress(range(reads.cells), "cells called"):
        total, b = caller.own(cell, guides[cell], depth(cell) if depth else None).T
        given = calls.values[cell]
        high = given > MOST_COPIES
        b[high], total[high] = np.rint(b[high] / total[high] * given[high]), given[high]
        alleles[cell, :, 0], alleles[cell, :, 1] = total - b, b
    del caller, guides
    totals, single = alleles.sum(axis=2, dtype=np.int16), calls.normal_profile < 2
    _fewest_changes(alleles, calls.bins, reads)
    break_ties_alike(alleles, binned(replace(calls, alleles=alleles), reads).reads, calls.bins)
    alleles[:, single, 0], alleles[:, single, 1] = totals[:, single], 0
    method(
        "The copies of both haplotypes were called with an HMM on depth and beta-binomial allele "
        f"counts, guided by up to {RELATIVES} nearest cells of each cell's own clone."
    )
    return replace(calls, values=totals, alleles=alleles)


def with_normals_revised(calls: CellMatrix, reads: Placed, find: bool) -> CellMatrix:
    """A flat cell with a long loss of heterozygosity is no normal cell. With `find`, a cell whose
    reads of haplotypes and depth show no event at all is one."""
    assert calls.alleles is not None
    normal, usual, bins = calls.is_normal.copy(), calls.normal_alleles, calls.bins
    for cell, own in enumerate(calls.alleles):
        altered = (own != usual).any(axis=1)
        if normal[cell]:
            runs = stretches(altered & (calls.values[cell] == calls.normal_profile), bins.first)
            normal[cell] = all(bins.width[run].sum() < _LONGEST_SLIP for run in runs)
        else:
            normal[cell] = find and not altered.any() and reads.rows[cell + 1] > reads.rows[cell]
    if lost := int(np.sum(calls.is_normal & ~normal)):
        remark(f"{lost:,} cells with flat depth have lost heterozygosity, and so are not normal.")
    if found := int(np.sum(normal & ~calls.is_normal)):
        remark(f"{found:,} more cells are normal: they have one copy of each haplotype throughout.")
    return replace(calls, normal=normal)


def orientation(calls: CellMatrix, reads: Placed) -> Floats:
    """For each block, the log odds by the calls that its `a` is haplotype A."""
    assert calls.alleles is not None
    odds = np.zeros(len(reads.home))
    for cell, own in enumerate(calls.alleles):
        rows, logs = reads.of(cell), np.log(own + WRONG_READS[0] * (own.sum(axis=1)[:, None] + 1))
        block, a, b = reads.block[rows], reads.a[rows], reads.b[rows]
        worth = (a - b) / (1 + DISPERSIONS[reads.dispersion] * (a + b - 1))
        odds[block] += worth * (logs[:, 0] - logs[:, 1])[reads.home[block]]
    return linked_odds(odds, reads.previous, reads.switch)


def binned(calls: CellMatrix, reads: Placed) -> BinnedReads:
    swapped, shares = orientation(calls, reads) < 0, reads.shares(len(calls.bins))

    def of_cells(cells: Ints) -> Floats:
        found = np.empty((len(cells), len(calls.bins), 2), np.float32)
        for out, rows in zip(found, map(reads.of, cells), strict=True):
            block, both = reads.block[rows], np.column_stack([reads.a[rows], reads.b[rows]])
            out[:] = shares[block].T @ np.where(swapped[block, None], both[:, ::-1], both)
        return found

    return BinnedReads(calls.cells, on_demand(of_cells, reads.cells))
