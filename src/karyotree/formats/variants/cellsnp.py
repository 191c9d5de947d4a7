"""The folder that cellsnp-lite writes: sites, cells, and two matrices of sites by cells.

AD holds the reads of ALT, and DP those of REF and ALT together.
"""

import io
from pathlib import Path

import numpy as np
from scipy import sparse
from scipy.io import mminfo, mmread

from karyotree.formats.bins.values import check_cell_names
from karyotree.formats.folders import files_in
from karyotree.formats.text.lines import numbered_lines, unpacked
from karyotree.formats.variants.snps import BASES, position_of, sorted_sites, vcf_rows
from karyotree.model.allele_reads import SiteReads, Sites
from karyotree.model.errors import InputError

_PARTS = ("base.vcf", "samples.tsv", "tag.AD.mtx", "tag.DP.mtx")
_MOST_READS = 2**30


def _part(folder: Path, name: str) -> Path:
    found = [file for file in files_in(folder) if file.name.removesuffix(".gz").endswith(name)]
    if not found:
        raise InputError(
            f"{folder} has no cellSNP.{name}, but a folder of cellsnp-lite has "
            f"{', '.join('cellSNP.' + each for each in _PARTS)}."
        )
    return found[0]


def _matrix(path: Path, sites: int, cells: int) -> sparse.csr_array:
    content = unpacked(path) + b"\n"  # scipy's parser can crash on a last line without its ending
    try:
        rows, columns, entries, _, field, _ = mminfo(io.BytesIO(content))
        if (rows, columns) != (sites, cells):
            raise InputError(
                f"{path}: found {rows:,} rows and {columns:,} columns, but the files beside it "
                f"name {sites:,} sites and {cells:,} cells."
            )
        if field not in ("integer", "real") or entries > len(content) or b"\0" in content:
            raise ValueError(f"it does not hold the {entries:,} numbers that its header states")
        found = sparse.csr_array(mmread(io.BytesIO(content)))
    except (ValueError, OverflowError, RuntimeError) as error:
        raise InputError(f"{path} cannot be read as Matrix Market: {error}") from error
    if not (good := (found.data >= 0) & (found.data < _MOST_READS) & (found.data % 1 == 0)).all():
        raise InputError(
            f"{path}: found {found.data[~good][0]:g}, but reads are whole numbers from 0 up."
        )
    return found.astype(np.int32)


def read_cellsnp(folder: Path) -> tuple[Sites, SiteReads]:
    vcf, samples, alt_file, depth_file = (_part(folder, name) for name in _PARTS)
    chrom, position, bases, rows = [], [], [], vcf_rows(vcf)
    next(rows, None)
    for number, fields in rows:
        try:
            position.append(position_of(fields[1]))
        except ValueError as error:
            raise InputError(f"{vcf}, line {number}, {error}.") from None
        chrom.append(fields[0])
        bases += [base if base in BASES else "N" for base in map(str.upper, fields[3:5])]
    cells = [line.strip() for _, line in numbered_lines(samples) if line.strip()]
    if not chrom or not cells:
        raise InputError(
            f"{folder} has {len(chrom):,} sites and {len(cells):,} cells, and so no reads."
        )
    check_cell_names(cells, str(samples))
    sites, order = sorted_sites(chrom, position, "".join(bases))
    alt, depth = (_matrix(file, len(sites), len(cells)) for file in (alt_file, depth_file))
    if (over := (alt > depth).tocoo()).nnz:
        raise InputError(
            f"{alt_file}, row {over.row[0] + 1}, column {over.col[0] + 1}: found more reads of ALT "
            f"than {depth_file.name} has of both alleles."
        )
    # Both numbers in one, so that the two matrices need not be matched entry by entry.
    both = (depth.astype(np.int64) * (1 << 32) + alt)[order].T.tocsr().tocoo()
    reads, alts = (both.data >> 32).astype(np.int32), both.data.astype(np.int32)
    return sites, SiteReads(tuple(cells), both.row, both.col, reads - alts, alts)
