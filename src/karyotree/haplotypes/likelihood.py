"""The beta-binomial likelihood of a cell's reads in a block, whose orientation may be unsure."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import gammaln

from karyotree.haplotypes.blocks import Placed
from karyotree.model.arrays import Floats, Ints
from karyotree.model.jit import kernel

MOST_COPIES = 20
# The correlation of two reads in a block: from libraries without amplification up to MDA.
DISPERSIONS = (0.002, 0.006, 0.02, 0.07, 0.2, 0.5)
# The share of reads that show the other haplotype, by errors of phasing above all.
WRONG_READS = (0.015, 0.04, 0.08, 0.13, 0.2)
_WRONG_SHAPE = 0.5  # of that share's beta distribution: most blocks have none, and some many
OUTLIERS = 0.01  # the share of blocks whose reads divide in any way
_UNEXPLAINED = 0.15  # while noise is fitted: also blocks that span an event, or a wrong state


def forgiving(likelihood: Floats, reads: Ints) -> Floats:
    """So that the dispersion describes the bulk of the blocks."""
    return (1 - _UNEXPLAINED) * likelihood + _UNEXPLAINED / (reads + 1)


@dataclass(frozen=True)
class Likelihood:
    """`rising[d, t, k, n]` is log Gamma(p s + n) / Gamma(p s), and `rest` the same for p = 1.

    Here p is the share of reads from k of t copies, and s = 1 / rho - 1 for the dispersion
    numbered d. Where a haplotype is lost, nothing can amplify unevenly, and s is fixed.
    """

    rising: Floats
    rest: Floats
    log_factorial: Floats

    @staticmethod
    def for_reads(reads: Placed, wrong: float = WRONG_READS[0]) -> "Likelihood":
        n, k = np.arange(int((reads.a + reads.b).max(initial=0)) + 2), np.arange(MOST_COPIES + 1)
        share = np.minimum(k / np.maximum(k, 1)[:, None], 1)
        share[0] = 0.5  # where no copy is left, reads are strays from other cells
        size = 1 / np.array(DISPERSIONS)[:, None, None] - 1
        size = np.where(share % 1 == 0, _WRONG_SHAPE / wrong, size)

        def rising(x: Floats) -> Floats:
            distinct, index = np.unique(x, return_inverse=True)
            table: Floats = gammaln(distinct[:, None] + n) - gammaln(distinct[:, None])
            return table[index.reshape(x.shape)]

        expected = wrong + (1 - 2 * wrong) * share
        return Likelihood(rising(size * expected), rising(size), gammaln(n + 1))

    def of_rows(
        self, a: Ints, b: Ints, total: Ints | int, copies_b: Ints | int, dispersion: int
    ) -> Floats:
        """(1 - outliers) BB(b | a + b, copies_b / total) + outliers / (a + b + 1)."""
        rising, n = self.rising[dispersion], a + b
        log = (
            rising[total, total - copies_b, a]
            + rising[total, copies_b, b]
            - self.rest[dispersion, total, copies_b, n]
        )
        log += self.log_factorial[n] - self.log_factorial[a] - self.log_factorial[b]
        return (1 - OUTLIERS) * np.exp(log) + OUTLIERS / (n + 1)

    def add_to_bins(
        self,
        reads: Placed,
        rows: slice,
        totals: Ints,
        dispersion: int,
        out: Floats,
        first_bin: int = 0,
    ) -> None:
        """Add to `out[i, k]` the log-likelihood that k of the `totals[i]` copies are of B."""
        _add_to_bins(
            (reads.block[rows], reads.a[rows], reads.b[rows], reads.odds[rows]),
            (reads.pieces, reads.bin, reads.share),
            (self.rising[dispersion], self.rest[dispersion], self.log_factorial),
            totals,
            first_bin,
            out,
        )


@kernel(fastmath=True)
def _add_to_bins(
    rows: tuple[Ints, Ints, Ints, Floats],
    places: tuple[Ints, Ints, Floats],
    tables: tuple[Floats, Floats, Floats],
    totals: Ints,
    first_bin: int,
    out: Floats,
) -> None:
    """Each row adds share log(q L(k) + (1 - q) L(t - k)), where q is from the row's odds."""
    (block, a, b, odds), (pieces, bins, share), (rising, rest, log_factorial) = rows, places, tables
    plain, logs = np.empty(MOST_COPIES + 1), np.empty(MOST_COPIES + 1)
    for row in range(len(block)):
        n, q, known = a[row] + b[row], 1 / (1 + math.exp(-odds[row])), -1
        base = log_factorial[n] - log_factorial[a[row]] - log_factorial[b[row]]
        for piece in range(pieces[block[row]], pieces[block[row] + 1]):
            i = bins[piece] - first_bin
            t = totals[i]
            if t != known:
                known = t
                for k in range(t + 1):
                    plain[k] = math.exp(
                        base + rising[t, t - k, a[row]] + rising[t, k, b[row]] - rest[t, k, n]
                    )
                for k in range(t + 1):
                    mixed = q * plain[k] + (1 - q) * plain[t - k]
                    logs[k] = math.log((1 - OUTLIERS) * mixed + OUTLIERS / (n + 1))
            for k in range(t + 1):
                out[i, k] += share[piece] * logs[k]
