"""Log depth in windows about as wide as a replication domain."""

from dataclasses import dataclass

import numpy as np

from karyotree.model.arrays import Array, Bools, Floats, Ints
from karyotree.model.matrix import CellMatrix
from karyotree.model.medians import MAD_TO_SD, median
from karyotree.model.rows import column_sums, each_row, held_if_small, mapped
from karyotree.profiles.groups import in_windows, window_starts

DOMAIN = 500_000  # bases that replicate together
_ENOUGH_READS, _WIDEST_MERGE = 20, 1_500_000  # a log needs reads, and wider windows blur domains
_USABLE = 0.25  # of the typical depth
_STRAY = 0.02  # of a cell's mean, added before the log
_TINY = np.finfo(np.float32).tiny
_REACH = 6_000_000  # bases to either side: more than a domain, less than most events
_LAG = 1_500_000  # bases over which timing has changed, and copy number seldom has


def spread(values: Array) -> Floats:
    """A standard deviation along the last axis that steps of copy number do not move."""
    return np.asarray(MAD_TO_SD * median(np.abs(values)))


@dataclass(frozen=True)
class Windows:
    """`starts` are the first bins of all windows, and the other arrays hold the `usable` ones."""

    starts: Ints
    usable: Bools
    offsets: Ints
    width: float
    depth: Floats
    covariates: Floats

    @staticmethod
    def of(matrix: CellMatrix, covariates: Floats, are_reads: bool) -> "Windows":
        bins, pooled = matrix.bins, column_sums(matrix.values) / len(matrix.cells)
        width, wanted = float(np.median(bins.width)), float(DOMAIN)
        if are_reads:
            means = each_row(matrix.values, lambda rows: rows.mean(axis=1))
            reads = np.median(means) * len(bins) / np.count_nonzero(pooled)
            wanted = float(np.clip(_ENOUGH_READS * width / reads, DOMAIN, _WIDEST_MERGE))
        merged = max(round(wanted / width), 1)
        starts = window_starts(bins.offsets, -(-len(bins) // merged))
        pooled = in_windows(pooled, starts).astype(np.float64)
        usable = pooled > _USABLE * np.median(pooled[pooled > _STRAY * pooled.mean()])

        def log_depth(rows: Array) -> Floats:
            own = rows if len(starts) == len(bins) else in_windows(rows.astype(np.float64), starts)
            own = own.compress(usable, axis=1).astype(np.float32)
            return np.asarray(
                np.log(own / np.maximum(own.mean(axis=1, keepdims=True), _TINY) + _STRAY)
            )

        depth = held_if_small(mapped(matrix.values, log_depth))
        offsets = np.unique(np.searchsorted(starts[usable], bins.offsets))
        covariates = in_windows(covariates, starts)[:, usable]
        return Windows(starts, usable, offsets, width * merged, depth, covariates)

    def __len__(self) -> int:
        return int(self.offsets[-1])

    def gather(self, values: Floats) -> Floats:
        """From bins to windows."""
        return in_windows(values, self.starts)[self.usable]

    def scatter(self, values: Floats, bins: int, fill: float) -> Floats:
        """From windows to bins."""
        full = np.full(len(self.starts), fill)
        full[self.usable] = values
        return np.repeat(full, np.diff(self.starts, append=bins))

    def fine(self, values: Array) -> Floats:
        """Less the running mean along each chromosome, which holds the copy number."""
        reach, at, sizes = round(_REACH / self.width), np.arange(len(self)), np.diff(self.offsets)
        low = np.maximum(at - reach, np.repeat(self.offsets[:-1], sizes))
        high = np.minimum(at + reach + 1, np.repeat(self.offsets[1:], sizes))
        sums = np.zeros((*values.shape[:-1], len(self) + 1))
        np.cumsum(values, axis=-1, out=sums[..., 1:])
        return values - (sums.take(high, -1) - sums.take(low, -1)) / (high - low)

    def steps(self, values: Array) -> Floats:
        """Differences over a short way, scaled to the variance of one window."""
        lag = max(round(_LAG / self.width), 1)
        return (values[..., lag:] - values[..., :-lag]) / 2**0.5
