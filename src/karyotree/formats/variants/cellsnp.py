"""The folders of cellsnp-lite and vartrix: sites, cells, and two matrices of sites by cells.

In cellsnp-lite's, AD holds the reads of ALT, and DP those of REF and ALT together. With
`--scoring-method coverage`, vartrix writes a matrix for each allele, under names of the user's.
"""

import io
import re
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

# By what a message calls them: the sites, the cells, the reads of ALT, and the other reads.
_CELLSNP = {
    f"cellSNP.{name}": re.escape(name)
    for name in ("base.vcf", "samples.tsv", "tag.AD.mtx", "tag.DP.mtx")
}
_VARTRIX = {
    "the .vcf that it was given": r"\.[vb]cf",
    "barcodes.tsv": r"barcodes?.*\.(tsv|txt|csv)",
    "alt.mtx": r"(^|[._-])(alt|out)(?!.*ref).*\.mtx",
    "ref.mtx": r"(^|[._-])ref.*\.mtx",
}
_MOST_READS = 2**30


def _named(folder: Path, pattern: str) -> list[Path]:
    ending = re.compile(rf"{pattern}(\.gz)?$", re.IGNORECASE)
    return [file for file in files_in(folder) if ending.search(file.name)]


def is_cellsnp(folder: Path) -> bool:
    return folder.is_dir() and any(_named(folder, pattern) for pattern in _CELLSNP.values())


def has_allele_matrices(folder: Path) -> bool:
    patterns = _CELLSNP["cellSNP.tag.AD.mtx"], _VARTRIX["ref.mtx"]
    return folder.is_dir() and any(_named(folder, pattern) for pattern in patterns)


def holds_all_cells(path: Path) -> bool:
    """Of the kind variants: anything but a folder with a VCF a cell."""
    return not path.is_dir() or has_allele_matrices(path)


def _parts(folder: Path) -> list[Path]:
    is_vartrix = not is_cellsnp(folder) and _named(folder, r"\.mtx")
    tool, parts = (
        ("vartrix in coverage mode", _VARTRIX) if is_vartrix else ("cellsnp-lite", _CELLSNP)
    )
    found = {name: _named(folder, pattern) for name, pattern in parts.items()}
    for name, files in found.items():
        if len({file.name.removesuffix(".gz") for file in files}) != 1:
            raise InputError(
                f"{folder} has {'more than one' if files else 'no'} {name}, but a folder of {tool} "
                f"has one each of {', '.join(parts)}."
            )
    return [files[0] for files in found.values()]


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
    vcf, samples, alt_file, depth_file = _parts(folder)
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
    if not is_cellsnp(folder):
        depth = depth + alt
    if (over := (alt > depth).tocoo()).nnz:
        raise InputError(
            f"{alt_file}, row {over.row[0] + 1}, column {over.col[0] + 1}: found more reads of ALT "
            f"than {depth_file.name} has of both alleles."
        )
    # Both numbers in one, so that the two matrices need not be matched entry by entry.
    both = (depth.astype(np.int64) * (1 << 32) + alt)[order].T.tocsr().tocoo()
    reads, alts = (both.data >> 32).astype(np.int32), both.data.astype(np.int32)
    return sites, SiteReads(tuple(cells), both.row, both.col, reads - alts, alts)
