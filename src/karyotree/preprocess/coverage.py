"""The part of the genome that a sample covers, and bins wide enough for its reads."""

from dataclasses import replace

import numpy as np

from karyotree.model.arrays import Array, Bools, Floats, Ints
from karyotree.model.bins import Bins
from karyotree.model.matrix import CellMatrix
from karyotree.model.notes import method, remark
from karyotree.model.rows import column_sums, each_row

_STRAY = 0.02  # of a typical bin's reads: what mismapping and stray mates leave
_ENOUGH_READS = 30  # a bin; one copy in two is then 2.7 standard deviations
_WIDE_ENOUGH = 1_000_000  # bases; wider bins blur the steps that a group of cells would show
_ROUND_FACTORS = (2, 5, 10, 25, 50, 100, 250, 500, 1000)
_FEWEST_BINS = 40  # merging leaves at least so many, or nothing could be segmented
_EMPTY_WELL = 0.1  # of the reads of the cell that the median read is in


def _of_median_read(totals: Floats) -> float:
    """The total that half of all reads lie above. Empty bins or wells do not move it."""
    ordered = np.sort(totals)
    return float(ordered[np.searchsorted(np.cumsum(ordered), ordered.sum() / 2)])


def _without_gaps(counts: Array) -> Array:
    return np.asarray(np.fmax(counts, 0))


def covered_bins(counts: Array) -> Bools:
    totals = column_sums(counts, _without_gaps)
    # On the root scale, so that no pile-up or amplicon holds half of the weight.
    return totals > _STRAY * _of_median_read(np.sqrt(totals)) ** 2


def merge_bins(matrix: CellMatrix, opens: Ints) -> CellMatrix:
    """A merged bin that lacks some of its parts keeps the rest, at a lower depth to match."""
    bins = matrix.bins
    usable = column_sums(matrix.values, np.isnan) < len(matrix.cells)
    for track in (bins.gc, bins.mappability):
        usable &= True if track is None else np.isfinite(track)
    blacklisted = None
    if bins.blacklisted is not None:
        blacklisted = np.logical_and.reduceat(bins.blacklisted, opens)
        usable &= ~bins.blacklisted | np.repeat(blacklisted, np.diff(opens, append=len(bins)))
    end = np.maximum.reduceat(bins.end, opens)
    covered = np.add.reduceat(bins.width * usable, opens)

    def total(track: Floats) -> Floats:
        return np.add.reduceat(np.where(usable, track * bins.width, 0), opens)

    merged = Bins(
        bins.chromosomes,
        np.searchsorted(opens, bins.offsets),
        bins.start[opens],
        end,
        gc=None if bins.gc is None else total(bins.gc) / np.where(covered > 0, covered, np.nan),
        mappability=None
        if bins.mappability is None
        else total(bins.mappability) / (end - bins.start[opens]),
        genome=bins.genome,
        blacklisted=blacklisted,
    )
    values = np.array([np.add.reduceat(np.where(usable, row, 0), opens) for row in matrix.values])
    values[:, covered == 0] = np.nan
    return replace(matrix, bins=merged, values=values, candidates=None)


def with_enough_reads(matrix: CellMatrix, least: float) -> CellMatrix:
    """Merge neighbouring bins if the median cell has fewer than `least` reads in one."""
    bins, covered = matrix.bins, covered_bins(matrix.values)
    reads = each_row(matrix.values, lambda rows: _without_gaps(rows).sum(axis=1, dtype=np.float64))
    if not covered.any():
        return matrix
    depth = np.median(reads[reads >= _EMPTY_WELL * _of_median_read(reads)]) / covered.sum()
    possible = [factor for factor in _ROUND_FACTORS if covered.sum() >= _FEWEST_BINS * factor]
    if depth >= least or not possible:
        return matrix
    width = int(np.median(bins.width))
    for factor in possible:
        if factor * depth >= max(least, _ENOUGH_READS * (factor * width < _WIDE_ENOUGH)):
            break
    if np.mean(bins.width == width) > 0.5:
        group = bins.start // (width * factor)
    else:  # variable bins hold equal reads, so equal numbers of them do too
        group = (np.arange(len(bins)) - bins.offsets[bins.chromosome_index]) // factor
    remark(
        f"The median cell has only {depth:.2g} reads a bin, so bins were merged by {factor}, to "
        f"about {width * factor:,} bases. To keep them, set qc.min_bin_reads to 0."
    )
    method(f"Bins were merged to about {width * factor:,} bases.")
    return merge_bins(matrix, np.flatnonzero(bins.first | (np.diff(group, prepend=-1) != 0)))
