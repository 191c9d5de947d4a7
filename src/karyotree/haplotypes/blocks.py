"""From reads at SNPs to reads in blocks, and from blocks to the bins of a sample."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from karyotree.model.allele_reads import UNPHASED, Blocks, HaplotypeReads, SiteReads, Snps
from karyotree.model.arrays import Floats, Ints
from karyotree.model.bins import Bins
from karyotree.model.names import chromosome_key

BLOCK_BASES = 50_000  # phasing by a panel of genomes seldom switches within this
MOST_READS = 1000  # of a cell in a block; more say no more, since alleles amplify unevenly
_BASES_A_SWITCH = 2e6  # as in phasing by a panel; linked or long reads switch less


def summed(cell: Ints, place: Ints, first: Ints, second: Ints) -> tuple[Ints, Ints, Ints, Ints]:
    """One row for each cell and place that has reads, sorted by cell and then place."""
    shape = (int(cell.max(initial=0)) + 1, int(place.max(initial=0)) + 1)
    both = sparse.csr_array((first.astype(np.int64) << 32 | second, (cell, place)), shape=shape)
    both.sum_duplicates()  # SciPy 1.13.0 does not on its own
    both.eliminate_zeros()
    cell = np.repeat(np.arange(shape[0], dtype=np.int32), np.diff(both.indptr))
    first, second = (both.data >> 32).astype(np.int32), both.data.astype(np.int32)
    return cell, both.indices.astype(np.int32), first, second


def in_blocks(snps: Snps, reads: SiteReads) -> HaplotypeReads:
    """A phase set is cut into short blocks, and an unphased SNP is a block of its own."""
    sites, alone = snps.sites, snps.phase_set == UNPHASED
    stretch = np.where(alone, np.arange(len(sites)), sites.position // BLOCK_BASES)
    order = np.lexsort((stretch, snps.phase_set, sites.chromosome))
    keys = np.stack([sites.chromosome, snps.phase_set, stretch])[:, order]
    opens = np.append(True, np.diff(keys).any(axis=0))
    block = np.empty(len(sites), np.int32)
    block[order] = np.cumsum(opens) - 1
    first, last = order[opens], order[np.roll(opens, -1)]
    blocks = Blocks(
        sites.chromosomes,
        sites.chromosome[first],
        sites.position[first],
        sites.position[last] + 1,
        snps.phase_set[first],
    )
    swapped = snps.alt_first[reads.site]
    a, b = np.where(swapped, reads.alt, reads.ref), np.where(swapped, reads.ref, reads.alt)
    return HaplotypeReads(blocks, reads.cells, *summed(reads.cell, block[reads.site], a, b))


@dataclass(frozen=True)
class Placed:
    """Reads on a sample's cells and bins. Cell c has the rows from `rows[c]` to `rows[c + 1]`.

    Rows are sorted by block, and blocks by `home`, the bin that holds most of each.
    odds:     for each row, the log odds that its `a` is haplotype A, by all other rows.
    pieces:   block j has a share `share[k]` in bin `bin[k]`, for k from `pieces[j]` to the next.
    previous: the block before it in its phase set, or -1, and the chance of a `switch` between.
    source:   its number among the blocks that were given, which are `blocks`.
    """

    rows: Ints
    block: Ints
    a: Ints
    b: Ints
    odds: Floats
    home: Ints
    pieces: Ints
    bin: Ints
    share: Floats
    previous: Ints
    switch: Floats
    source: Ints
    dispersion: int = 0
    blocks: Blocks | None = None

    @property
    def cells(self) -> int:
        return len(self.rows) - 1

    def of(self, cell: int) -> slice:
        return slice(self.rows[cell], self.rows[cell + 1])

    def by_chromosome(self, bins: Bins) -> Ints:
        """Cells by (chromosomes + 1): the row at which each chromosome starts."""
        blocks = np.searchsorted(self.home, bins.offsets)
        return np.array(
            [
                self.rows[c] + np.searchsorted(self.block[self.of(c)], blocks)
                for c in range(self.cells)
            ]
        )

    def shares(self, bins: int) -> sparse.csr_array:
        """Blocks by bins."""
        return sparse.csr_array((self.share, self.bin, self.pieces), shape=(len(self.home), bins))


def _overlaps(blocks: Blocks, bins: Bins, usable: np.ndarray) -> sparse.csr_array:
    """Blocks by bins: the bases that they share."""
    first, stop = np.zeros((2, len(blocks)), np.int64)
    parts = dict(zip(map(chromosome_key, bins.chromosomes), bins.slices(), strict=True))
    parts |= dict(zip(bins.keys, bins.slices(), strict=True))
    for index, name in enumerate(blocks.chromosomes):
        if part := parts.get(chromosome_key(name)):
            on = blocks.chromosome == index
            first[on] = part.start + np.searchsorted(bins.end[part], blocks.start[on], "right")
            stop[on] = part.start + np.searchsorted(bins.start[part], blocks.end[on])
    pieces = np.append(0, np.cumsum(stop - first))
    block = np.repeat(np.arange(len(blocks)), stop - first)
    at = first[block] + np.arange(pieces[-1]) - pieces[block]
    bases = np.minimum(blocks.end[block], bins.end[at]) - np.maximum(
        blocks.start[block], bins.start[at]
    )
    shape = (len(blocks), len(bins))
    found = sparse.csr_array((bases * usable[at].astype(float), at, pieces), shape=shape)
    found.eliminate_zeros()
    return found


def _links(blocks: Blocks, source: Ints) -> tuple[Ints, Floats]:
    phase_set, chromosome = blocks.phase_set[source], blocks.chromosome[source]
    order = np.lexsort((phase_set, chromosome))
    before, after = order[:-1], order[1:]
    same = (phase_set[before] == phase_set[after]) & (chromosome[before] == chromosome[after])
    previous = np.full(len(source), -1)
    previous[after] = np.where(same & (phase_set[after] != UNPHASED), before, -1)
    apart = np.maximum(np.abs(blocks.start[source] - blocks.start[source[previous]]), BLOCK_BASES)
    return previous, -np.expm1(-2 * apart / _BASES_A_SWITCH) / 2


def place(reads: HaplotypeReads, cells: Sequence[str], bins: Bins, normal: Ints) -> Placed:
    """Reads of other cells, outside the bins, or where a normal cell has one copy are left out."""
    overlaps = _overlaps(reads.blocks, bins, normal > 1)
    number = {name: i for i, name in enumerate(cells)}
    cell: Ints = np.array([number.get(name, -1) for name in reads.cells], np.int32)[reads.cell]
    used = (cell >= 0) & (np.diff(overlaps.indptr) > 0)[reads.block]
    source = np.flatnonzero(np.bincount(reads.block[used], minlength=len(reads.blocks)))
    owner = np.repeat(np.arange(len(reads.blocks)), np.diff(overlaps.indptr))
    home = overlaps.indices[np.lexsort((-overlaps.data, owner))[overlaps.indptr[source]]]
    order = np.lexsort((reads.blocks.start[source], home))
    source, home = source[order], home[order].astype(np.int64)
    renumbered = np.zeros(len(reads.blocks), np.int32)
    renumbered[source] = np.arange(len(source))
    cell, block, a, b = summed(
        cell[used], renumbered[reads.block[used]], reads.a[used], reads.b[used]
    )
    if (deep := np.flatnonzero(a + b > MOST_READS)).size:
        a[deep] = np.rint(a[deep] / (a[deep] + b[deep]) * MOST_READS)
        b[deep] = MOST_READS - a[deep]
    overlaps = overlaps[source]
    share = overlaps.data / np.repeat(overlaps.sum(axis=1), np.diff(overlaps.indptr))
    return Placed(
        np.searchsorted(cell, np.arange(len(cells) + 1)),
        block,
        a,
        b,
        np.zeros(len(a), np.float32),
        home,
        overlaps.indptr.astype(np.int64),
        overlaps.indices.astype(np.int64),
        share,
        *_links(reads.blocks, source),
        source,
        blocks=reads.blocks,
    )
