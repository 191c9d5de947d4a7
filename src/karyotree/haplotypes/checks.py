"""Whether reads of alleles belong to this sample: its cells, its genome and its patient."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import TypeVar
from unicodedata import normalize

import numpy as np

from karyotree.haplotypes.blocks import Placed
from karyotree.model.allele_reads import UNPHASED, HaplotypeReads, SiteReads, Snps
from karyotree.model.arrays import Bools, Floats, Ints
from karyotree.model.bins import Bins
from karyotree.model.errors import InputError
from karyotree.model.notes import fact, method, remark, warn
from karyotree.profiles.segmentation import stretches

R = TypeVar("R", HaplotypeReads, SiteReads)
# Two reads at a heterozygous site differ with the chance 1/2, and 4/9 with copies of 2 and 1.
# Of another person's heterozygous sites under half are heterozygous here, which gives about 0.2.
_HETEROZYGOUS, _HOMOZYGOUS = 0.36, 0.08
_RAREST_ALLELE = 0.15  # of all reads; on another build nearly none has ALT
_CLEAR = 3.0  # standard errors
_FEWEST_READS = 100
_WINDOW_BASES = 20_000_000
_FEW_WINDOWS = 0.03  # a tumour keeps both haplotypes in more, or in none
_MOST_MISSING = 0.1  # of the cells, without a warning
_LONGEST_BARE, _BY_CHANCE = 10_000_000, 15  # bases without a SNP, and mean distances between them
_ADVICE = "Give the heterozygous SNPs of this patient, on the genome that the reads are aligned to."


def _bare(name: str) -> str:
    """Without the number that Cell Ranger adds to a barcode."""
    return normalize("NFC", name).removesuffix("-1")


def with_names_of(reads: R, cells: Sequence[str], source: str) -> R:
    """The reads, with their cells spelled as in the sample."""
    known = {_bare(name): name for name in cells} | {name: name for name in cells}
    given = set(reads.cells)

    def spelled(name: str) -> str:
        found = known.get(name) or known.get(_bare(name), name)
        return name if found in given else found

    names = tuple(map(spelled, reads.cells))
    if not set(names) & set(cells):
        raise InputError(
            f'{source}: found cells such as "{reads.cells[0]}", but none is among the sample\'s, '
            f'such as "{min(cells)}". Both files must name cells alike.'
        )
    return replace(reads, cells=names)


def _discordance(place: Ints, first: Ints, second: Ints, group: Ints) -> tuple[Floats, Floats]:
    """In each group of places, the chance that reads of two cells differ, and its error."""
    first, second = first.astype(np.int64), second.astype(np.int64)
    a, b, within, squares = (
        np.bincount(place, each, len(group))
        for each in (first, second, first * second, (first + second) ** 2)
    )
    pairs = (a + b) ** 2 - squares
    counted = np.bincount(group, pairs > 0).clip(1e-9)
    differ = np.bincount(group, 2 * (a * b - within) / pairs.clip(1)) / counted
    return differ, 0.5 / np.sqrt(counted)


def _check_normal_cells(
    reads: R, normals: Collection[str], chromosome: Ints, usable: Bools, source: str
) -> bool:
    """Whether the normal cells could tell."""
    place, first, second = (
        (reads.site, reads.ref, reads.alt)
        if isinstance(reads, SiteReads)
        else (reads.block, reads.a, reads.b)
    )
    rows = np.array([name in normals for name in reads.cells])[reads.cell] & usable[place]
    (differ,), (error,) = _discordance(
        place[rows], first[rows], second[rows], np.zeros(len(usable), int)
    )
    # Cells with flat depth may be a tumour that has lost heterozygosity on other chromosomes.
    each, errors = _discordance(place[rows], first[rows], second[rows], chromosome)
    if (
        differ + _CLEAR * error < _HETEROZYGOUS
        and not (each - _CLEAR * errors > _HETEROZYGOUS).any()
    ):
        minor = (1 - np.sqrt(1 - 2 * differ)) / 2
        raise InputError(
            f"{source}: in the {len(normals):,} normal cells the rarer allele has typically "
            f"{minor:.0%} of the reads, far from a half. The SNPs seem to be those of another "
            f"person or another genome build. {_ADVICE}"
        )
    return bool(differ - _CLEAR * error > _HETEROZYGOUS)


def _autosomal(bins: Bins, chromosomes: Sequence[str], chromosome: Ints, position: Ints) -> Bools:
    found, autosomal = np.zeros(len(position), bool), np.append(bins.autosomal, False)
    for index, name in enumerate(chromosomes):
        found[chromosome == index] = autosomal[bins.locate(name, position[chromosome == index])]
    return found


def check_snps(
    snps: Snps, reads: SiteReads, bins: Bins, normals: Collection[str], source: str
) -> None:
    sites, alt, total = snps.sites, int(reads.alt.sum()), int(reads.alt.sum() + reads.ref.sum())
    if total >= _FEWEST_READS and min(alt, total - alt) < _RAREST_ALLELE * total:
        raise InputError(
            f"{source}: {alt / total:.0%} of the {total:,} reads at the SNPs show ALT, far from a "
            f"half. The SNPs seem to be those of another genome build or another person. {_ADVICE}"
        )
    usable = _autosomal(bins, sites.chromosomes, sites.chromosome, sites.position)
    if _check_normal_cells(reads, normals, sites.chromosome, usable, source):
        return
    key = sites.chromosome.astype(np.int64) << 32 | sites.position // _WINDOW_BASES
    window, rows = np.unique(key, return_inverse=True)[1], usable[reads.site]
    differ, error = _discordance(reads.site[rows], reads.ref[rows], reads.alt[rows], window)
    differ, error = differ[error < 0.5], error[error < 0.5]
    if (
        len(differ)
        and np.mean(differ + error > _HETEROZYGOUS) < _FEW_WINDOWS
        and np.median(differ) > _HOMOZYGOUS
    ):
        raise InputError(
            f"{source}: in the whole genome only about {2 * np.median(differ):.0%} of the SNPs "
            f"show both alleles. They seem to be those of another person. {_ADVICE}"
        )


def check_blocks(reads: HaplotypeReads, bins: Bins, normals: Collection[str], source: str) -> None:
    blocks = reads.blocks
    usable = _autosomal(
        bins, blocks.chromosomes, blocks.chromosome, (blocks.start + blocks.end) // 2
    )
    _check_normal_cells(reads, normals, blocks.chromosome, usable, source)


def describe_snps(snps: Snps) -> None:
    phased, total = int(np.sum(snps.phase_set != UNPHASED)), len(snps.sites)
    if phased:
        sets = len(np.unique(snps.phase_set[snps.phase_set != UNPHASED]))
        remark(f"{phased:,} of the {total:,} SNPs came phased, in {sets:,} phase sets.")
    else:
        remark(f"The {total:,} SNPs came unphased, which gives less power than phased ones.")
    kind = "phased" if 2 * phased > total else "unphased"
    fact("snps", kind)
    method(f"Reads of each allele were counted at {total:,} {kind} heterozygous SNPs.")


def check_coverage(reads: Placed, bins: Bins, normal: Ints, source: str) -> None:
    """Refuse reads that miss all bins, and name the cells and stretches that have none."""
    if not len(reads.a):
        raise InputError(
            f"{source}: no read of a haplotype lies in a cell and a bin that passed QC. Check that "
            "the file is of this sample and its genome build, with chromosomes such as "
            f'"{bins.chromosomes[0]}".'
        )
    per_cell = np.array(
        [(reads.a[r] + reads.b[r]).sum() for r in map(reads.of, range(reads.cells))]
    )
    remark(
        f"A typical cell has {np.median(per_cell):,.0f} reads of a haplotype, in "
        f"{len(reads.home):,} blocks."
    )
    if missing := int(np.sum(per_cell == 0)):
        say = warn if missing > _MOST_MISSING * reads.cells else remark
        say(
            f"{missing:,} of {reads.cells:,} cells have no reads of a haplotype: their "
            "relatives speak for them."
        )
    per_block = np.bincount(reads.block, minlength=len(reads.home))
    uncovered = (reads.shares(len(bins)).T @ per_block == 0) & (normal > 1)
    # Among few blocks, a long stretch is left out by chance.
    longest = _BY_CHANCE * bins.width.sum() / len(reads.home)
    bare, whole = [], bins.slices()
    for run in stretches(uncovered, bins.first):
        name = bins.chromosomes[bins.chromosome_index[run.start]]
        if run in whole:
            bare.append(name)
        elif bins.width[run].sum() >= np.clip(longest, _LONGEST_BARE, 3 * _LONGEST_BARE):
            bare.append(f"{name}:{bins.start[run.start] + 1:,}-{bins.end[run.stop - 1]:,}")
    if bare:
        warn(
            f"No heterozygous SNP has reads on {', '.join(bare)}. Totals are called there, but "
            "their split into haplotypes is a guess. If the SNPs were called on tumour cells, "
            "these may be the very places that lost heterozygosity: call them on normal DNA."
        )
