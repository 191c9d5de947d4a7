"""What the steps, the check and the benchmarks share to get from files to phased reads."""

from collections.abc import Collection, Sequence
from pathlib import Path

import numpy as np

from karyotree.formats.reads.haplotypes import read_haplotype_table
from karyotree.formats.variants.cellsnp import read_cellsnp
from karyotree.haplotypes import checks
from karyotree.haplotypes.blocks import Placed, in_blocks, place
from karyotree.haplotypes.phasing import phase
from karyotree.haplotypes.ploidy import depth_steps, revised_depth
from karyotree.model.allele_reads import UNPHASED, HaplotypeReads, SiteReads, Sites, Snps
from karyotree.model.bins import Bins
from karyotree.model.depth import DepthModel
from karyotree.model.errors import InputError
from karyotree.model.matrix import CellMatrix
from karyotree.model.names import chromosome_key
from karyotree.model.notes import method, remark
from karyotree.preprocess.segmented import is_segmented


def _at_snps(sites: Sites, reads: SiteReads, snps: Snps, source: Path) -> SiteReads:
    """The reads of those sites that are SNPs with the same two bases."""
    known = {chromosome_key(name): i for i, name in enumerate(snps.sites.chromosomes)}
    chromosome = np.array([known.get(chromosome_key(name), -1) for name in sites.chromosomes])
    theirs = snps.sites.chromosome.astype(np.int64) << 40 | snps.sites.position
    ours = chromosome[sites.chromosome] << 40 | sites.position
    at = np.searchsorted(theirs, ours).clip(max=len(theirs) - 1)
    ref, alt = snps.sites.ref[at], snps.sites.alt[at]
    swapped = (sites.ref == alt) & (sites.alt == ref)
    same = (theirs[at] == ours) & (swapped | (sites.ref == ref) & (sites.alt == alt))
    if not same.any():
        raise InputError(
            f"{source}: none of its {len(sites):,} sites is among the sheet's snps. They seem to "
            "be of different genome builds."
        )
    rows, swap = same[reads.site], swapped[reads.site]
    first, second = np.where(swap, reads.alt, reads.ref), np.where(swap, reads.ref, reads.alt)
    return SiteReads(reads.cells, reads.cell[rows], at[reads.site[rows]], first[rows], second[rows])


def snp_blocks(
    snps: Snps, reads: SiteReads, bins: Bins, normals: Collection[str], source: Path
) -> HaplotypeReads:
    checks.check_snps(snps, reads, bins, normals, str(source))
    checks.describe_snps(snps)
    return in_blocks(snps, reads)


def read_haplotypes(
    path: Path, snps: Snps | None, cells: Sequence[str], bins: Bins, normals: Collection[str]
) -> HaplotypeReads:
    """A table, or a folder of cellsnp-lite, to which `snps` gives genotypes and phase."""
    if not path.is_dir():
        reads = checks.with_names_of(read_haplotype_table(path), cells, str(path))
        checks.check_blocks(reads, bins, normals, str(path))
        method(f"Reads of each haplotype were given in {len(reads.blocks):,} phased blocks.")
        if snps:
            remark(f"The column snps is not used, since {path.name} has reads of haplotypes.")
        return reads
    sites, at_sites = read_cellsnp(path)
    at_sites = checks.with_names_of(at_sites, cells, str(path))
    if snps is None:
        snps = Snps(sites, np.full(len(sites), UNPHASED), np.zeros(len(sites), bool))
    else:
        at_sites = _at_snps(sites, at_sites, snps, path)
    return snp_blocks(snps, at_sites, bins, normals, path)


def placed_on(matrix: CellMatrix, reads: HaplotypeReads, source: Path | str) -> Placed:
    placed = place(reads, matrix.cells, matrix.bins, matrix.normal_profile)
    checks.check_coverage(placed, matrix.bins, matrix.normal_profile, str(source))
    return placed


def phase_and_scale(
    matrix: CellMatrix,
    depth: DepthModel | None,
    reads: Placed,
    ploidies: tuple[float, float] | None,
) -> tuple[Placed, DepthModel | None]:
    """Without `ploidies`, the range to try, the scales stay as they are."""
    steps = depth_steps(matrix, None if is_segmented(matrix) else depth)
    reads, changes = phase(reads, matrix.bins, steps)
    method("Blocks were phased across cells, by those that are unbalanced in them.")
    if depth is not None and ploidies is not None:
        depth = revised_depth(matrix, depth, reads, steps | changes, ploidies)
    return reads, depth
