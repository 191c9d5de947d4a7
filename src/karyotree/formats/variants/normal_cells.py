"""Two faults of reads at somatic SNVs that only the normal cells show."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from karyotree.model.arrays import Bools, Floats
from karyotree.model.mutations import Mutations, gathered
from karyotree.model.notes import warn

_ERROR = 0.01  # the share of reads that show the other allele
_CONVERSIONS = ("C>T", "G>A")
_FEWEST_SITES = 5
_NEAR_HALF = 0.45  # many shares just below a half and none above show that it is a ceiling
_MOST_OF_MINOR = 0.6  # not a half, since the file may have more cells than the sample
_CLEAR_NATS = 10.0  # by which turned sites must improve the fit of the normal cells' reads
_EM_ROUNDS = 50


def _reads(mutations: Mutations, cells: Bools) -> tuple[Floats, Floats]:
    """Of REF and of ALT, at each site."""
    reads, chosen = mutations.reads, cells[mutations.reads.cell]
    ref, alt = (
        np.bincount(reads.site[chosen], each[chosen], len(mutations.chrom)).astype(float)
        for each in (reads.ref, reads.alt)
    )
    return ref, alt


def without_conversions(mutations: Mutations, normal: Bools, path: Path) -> Mutations:
    """Bisulfite makes ALT of REF in all cells, at most C>T and G>A sites and at no others."""
    ref, alt = _reads(mutations, normal)
    is_conversion, covered = np.isin(mutations.change, _CONVERSIONS), ref + alt > 1
    shows_alt = alt > 0.1 * (ref + alt)
    suspect, others = shows_alt[covered & is_conversion], shows_alt[covered & ~is_conversion]
    if min(len(suspect), len(others)) < _FEWEST_SITES or suspect.mean() < 0.5 + others.mean():
        return mutations
    warn(
        f"The normal cells show ALT at {suspect.mean():.0%} of the C>T and G>A sites of "
        f"{path.name}, but at {others.mean():.0%} of the others, as after bisulfite conversion. "
        f"All {is_conversion.sum():,} such SNVs were left out."
    )
    reads, kept = mutations.reads, ~is_conversion[mutations.reads.site]
    site = (np.cumsum(~is_conversion) - 1)[reads.site[kept]]
    rest = replace(
        reads, cell=reads.cell[kept], site=site, ref=reads.ref[kept], alt=reads.alt[kept]
    )
    rows = [row for row in mutations.rows() if row.change not in _CONVERSIONS]
    return gathered([(rows, rest)], reads.cells)


def _mixture(likelihood: Floats) -> tuple[Floats, float]:
    """From genotypes by sites: their posterior under fitted shares, and the log-likelihood."""
    shares = np.full((len(likelihood), 1), 1 / len(likelihood))
    for _ in range(_EM_ROUNDS):
        total = (shares * likelihood).sum(axis=0) + np.finfo(float).tiny
        posterior = shares * likelihood / total
        shares = posterior.mean(axis=1, keepdims=True)
    return posterior, float(np.log(total).sum())


def with_normal_as_ref(mutations: Mutations, normal: Bools, path: Path) -> Mutations:
    """Given neither sites nor a reference, cellsnp-lite calls the commoner allele REF."""
    (all_ref, all_alt), (ref, alt) = (_reads(mutations, c) for c in (np.ones_like(normal), normal))
    share, unseen = all_alt / np.maximum(all_ref + all_alt, 1), int(np.sum(ref + alt == 0))
    advice = "cellsnp-lite calls the commoner allele REF unless it is given sites or --refseq"
    if not ref.any() and not alt.any():
        if np.sum(share > _NEAR_HALF) >= 2 * _FEWEST_SITES and share.max() <= 0.5:
            warn(
                f"No site of {path.name} has more reads of ALT than of REF. {advice}, and SNVs "
                "of the trunk may then be reversed."
            )
        return mutations
    # The normal cells have REF only, both alleles, or ALT only.
    fits = np.array([ref * np.log(1 - p) + alt * np.log(p) for p in (_ERROR, 0.5, 1 - _ERROR)])
    likelihood = np.exp(fits - fits.max(axis=0))
    posterior, fit = _mixture(likelihood)
    turned = (posterior[2] > 0.5) & (alt > 0) & (share < _MOST_OF_MINOR)
    if not turned.any() or fit - _mixture(likelihood[:2])[1] < _CLEAR_NATS:
        return mutations
    warn(
        f"At {turned.sum():,} sites of {path.name} the normal cells have ALT, so the alleles were "
        f"exchanged there: {advice}."
        + (f" {unseen:,} sites have no read of a normal cell to check by." if unseen else "")
    )
    rows = [
        row._replace(change=row.change[::-1]) if is_turned else row
        for row, is_turned in zip(mutations.rows(), turned, strict=True)
    ]
    reads, swap = mutations.reads, turned[mutations.reads.site]
    first, second = np.where(swap, reads.alt, reads.ref), np.where(swap, reads.ref, reads.alt)
    return gathered([(rows, replace(reads, ref=first, alt=second))], reads.cells)
