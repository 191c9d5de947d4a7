"""Reads that show one of two alleles. All are sparse, so memory follows the reads."""

from dataclasses import dataclass

from karyotree.model.arrays import Array, Bools, Floats, Ints

UNPHASED = -1


@dataclass(frozen=True)
class Sites:
    """Single bases, sorted. `chromosome` indexes `chromosomes`, and `position` counts from 0.

    `ref` and `alt` are the ASCII codes of upper-case bases. A position may repeat.
    """

    chromosomes: tuple[str, ...]
    chromosome: Ints
    position: Ints
    ref: Array
    alt: Array

    def __len__(self) -> int:
        return len(self.position)


@dataclass(frozen=True)
class Snps:
    """Heterozygous sites. Within a `phase_set`, one haplotype has ALT wherever `alt_first`."""

    sites: Sites
    phase_set: Ints
    alt_first: Bools


@dataclass(frozen=True)
class SiteReads:
    """Cell `cells[cell[j]]` has `ref[j]` and `alt[j]` reads at the site numbered `site[j]`."""

    cells: tuple[str, ...]
    cell: Ints
    site: Ints
    ref: Ints
    alt: Ints


@dataclass(frozen=True)
class Blocks:
    """Half-open intervals within which the haplotypes are told apart. They may overlap.

    Blocks of one `phase_set` agree on which haplotype is which, but for errors of phasing.
    """

    chromosomes: tuple[str, ...]
    chromosome: Ints
    start: Ints
    end: Ints
    phase_set: Ints

    def __len__(self) -> int:
        return len(self.start)


@dataclass(frozen=True)
class HaplotypeReads:
    """Cell `cells[cell[j]]` has `a[j]` and `b[j]` reads in the block numbered `block[j]`."""

    blocks: Blocks
    cells: tuple[str, ...]
    cell: Ints
    block: Ints
    a: Ints
    b: Ints


@dataclass(frozen=True)
class BinnedReads:
    """Cells by bins by 2: the reads of the haplotypes as the calls name them, in the calls' order.

    A block's reads are shared among its bins by overlap, so they may be fractions.
    """

    cells: tuple[str, ...]
    reads: Floats
