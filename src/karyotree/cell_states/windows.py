"""Log depth in windows about as wide as a replication domain."""

from dataclasses import dataclass

import numpy as np

from karyotree.model.arrays import Array, Bools, Floats, Ints
from karyotree.model.matrix import CellMatrix
from karyotree.profiles.groups import in_windows, window_starts
from karyotree.profiles.segmentation import MAD_TO_SD

DOMAIN = 500_000  # bases that replicate together
_ENOUGH_READS, _WIDEST_MERGE = 20, 1_500_000  # a log needs reads, and wider windows blur domains
_USABLE = 0.25  # of the typical depth
_STRAY = 0.02  # of a cell's mean, added before the log
_REACH = 6_000_000  # bases to either side: more than a domain, less than most events
_LAG = 1_500_000  # bases over which timing has changed, and copy number seldom has


def spread(values: Array) -> Floats:
    """A standard deviation along the last axis that steps of copy number do not move."""
    return np.asarray(MAD_TO_SD * np.median(np.abs(values), axis=-1))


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
        bins, pooled = matrix.bins, matrix.values.mean(axis=0, dtype=np.float64)
        width, wanted = float(np.median(bins.width)), float(DOMAIN)
        if are_reads:
            reads = np.median(matrix.values.mean(axis=1)) * len(bins) / np.count_nonzero(pooled)
            wanted = float(np.clip(_ENOUGH_READS * width / reads, DOMAIN, _WIDEST_MERGE))
        merged = max(round(wanted / width), 1)
        starts = window_starts(bins.offsets, -(-len(bins) // merged))
        pooled = in_windows(pooled, starts)
        usable = pooled > _USABLE * np.median(pooled[pooled > _STRAY * pooled.mean()])
        depth = np.empty((len(matrix.cells), usable.sum()), np.float32)
        for cell, row in enumerate(matrix.values):
            own = in_windows(row.astype(np.float64), starts)[usable]
            depth[cell] = np.log(own / max(own.mean(), np.finfo(float).tiny) + _STRAY)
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
