"""Reads of the two haplotypes, for counts whose true alleles are known."""

import numpy as np

from karyotree.model.allele_reads import UNPHASED, Blocks, HaplotypeReads
from karyotree.model.arrays import Array
from karyotree.model.matrix import CellMatrix

_WRONG_READS = 0.01  # show the other haplotype


def haplotype_reads(
    counts: CellMatrix,
    alleles: Array,
    share: float,
    rng: np.random.Generator,
    paired: int | None = None,
) -> HaplotypeReads:
    """Each bin is a block, whose haplotypes are swapped at random. Only the first `paired` bins
    have SNPs. `alleles` is cells by bins by 2."""
    bins = counts.bins
    reads = rng.binomial(counts.values[:, :paired].astype(np.int64), share)
    cell, block = np.nonzero(reads)
    copies = alleles[cell, block] + 1e-9
    of_b = _WRONG_READS + (1 - 2 * _WRONG_READS) * copies[:, 1] / copies.sum(axis=1)
    swapped = rng.random(len(bins)) < 0.5
    b = rng.binomial(reads[cell, block], np.where(swapped[block], 1 - of_b, of_b))
    unlinked = np.full(len(bins), UNPHASED)
    blocks = Blocks(bins.chromosomes, bins.chromosome_index, bins.start, bins.end, unlinked)
    return HaplotypeReads(blocks, counts.cells, cell, block, reads[cell, block] - b, b)
