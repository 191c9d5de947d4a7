"""A guess at a file's kind or column from its first rows, to draft a sample sheet with."""

import re
from collections import defaultdict
from contextlib import suppress
from itertools import islice, pairwise
from pathlib import Path

import h5py
import numpy as np

from karyotree.formats.annotations import is_bed_row
from karyotree.formats.bins import browser_tracks, matrix_market
from karyotree.formats.bins.coordinates import PLACE
from karyotree.formats.bins.long import value_columns
from karyotree.formats.bins.regions import region_table
from karyotree.formats.bins.source import Source
from karyotree.formats.bins.wide import cell_columns
from karyotree.formats.folders import files_in
from karyotree.formats.hdf5 import open_hdf5
from karyotree.formats.reads.haplotypes import is_haplotype_header
from karyotree.formats.reference.tracks import TRACKS
from karyotree.formats.settings import InputSettings
from karyotree.formats.text.cell_names import CELL, cell_column
from karyotree.formats.text.numbers import parse_number
from karyotree.formats.text.table import Table, find_columns, find_table
from karyotree.formats.variants.cellsnp import has_allele_matrices
from karyotree.formats.variants.mutations import is_mutation_header, record_rows
from karyotree.formats.variants.snps import VCF_NAME
from karyotree.model.errors import InputError

_OF_SEGMENTS = ("seg.mean", "segment_mean", "segval", "nmajor", "modal_total_cn", "modal_hscn_1")
_ROWS_READ = 300
_NEGATIVE_LOGS = 0.1  # of the values; about half of all log ratios are
_MOST_BULK_COLUMNS = 9  # of a VCF; more are cells
_GERMLINE = re.compile(r"germline|normal|blood|phased|het|snps", re.IGNORECASE)
_SOMATIC = re.compile(r"somatic|mutect|strelka|mutation|snvs|tumou?r", re.IGNORECASE)
_OF_CHROMOSOME = re.compile(r"chr(om)?_?([0-9]{1,2}|[XY])(?![0-9A-Za-z])", re.IGNORECASE)
_BETWEEN_SCALES = 1.4  # ratios lie around 1, and corrected counts around 2 or more


def _wide_kind(table: Table, at: list[int]) -> str | None:
    if not at or (find_columns(table.header, TRACKS) and len(at) < 8):
        return None  # a track, with a few more facts on its bins
    texts = [fields[i] for _, fields in islice(table.rows(), _ROWS_READ) for i in at]
    values = np.array([parse_number(text, whole=True, decimal_comma=True) for text in texts])
    are_logs, values = np.mean(values < 0) > _NEGATIVE_LOGS, values[values > 0]
    if not len(values):
        return "ratios" if are_logs else None
    if (values != np.floor(values)).any():
        return "ratios" if are_logs or np.median(values) < _BETWEEN_SCALES else "corrected"
    return "counts" if np.median(values) > 8 else "profiles"


def _bins_differ_by_sample(table: Table) -> bool:
    at = find_columns(table.header, CELL | PLACE)
    places: dict[str, list[tuple[str, ...]]] = defaultdict(list)
    for _, fields in islice(table.rows(), _ROWS_READ) if "cell" in at else ():
        places[fields[at["cell"]]].append(tuple(fields[at[n]] for n in PLACE if n in at))
    return any(a[: len(b)] != b[: len(a)] for a, b in pairwise(places.values()))


def _table_kind(path: Path) -> str | None:
    source = Source(path, "profiles", InputSettings())
    if (table := source.table) is None:
        if found := region_table(source):
            return _wide_kind(found[0], list(range(1, len(found[0].header)))[:50])
        return "profiles" if browser_tracks.fits(source) else None
    if find_columns(table.header, {"ref": ()}):
        return (
            "panel"
            if any(":" in field for field in table.first_row[-1:]) or "variants" in path.name
            else None
        )
    if find_columns(table.header, {"segments": _OF_SEGMENTS}):
        return "segments"
    if cell_column(table.header) or find_columns(table.header, {"bincount": ()}):
        of_cells = find_columns(table.header, {"cell": ("cell_id", "cell_name", "cell_barcode")})
        if not of_cells and _bins_differ_by_sample(table):
            return "segments"
        return next(
            (
                k
                for k in ("counts", "profiles", "corrected", "ratios")
                if value_columns(table.header, k)
            ),
            None,
        )
    return _wide_kind(table, cell_columns(table)[:50])


def guess_kind(path: Path) -> str | None:
    """None for a file that is no sample."""
    if path.suffix.lower() in (".bam", ".cram"):
        return "bam"
    try:
        if not h5py.is_hdf5(path):
            return _table_kind(path)
        with open_hdf5(path) as file:
            if "assays" in file or "row_attrs" in file:
                return "panel"
            return "counts" if "var" in file or "cell_barcodes" in file else None
    except (InputError, ValueError):
        return None


def _is_one_cell(path: Path) -> bool:
    try:
        table = find_table(path, lambda row: "chrom" in find_columns(row, PLACE), is_bed_row)
    except InputError:
        return False
    if table is None or table.header_line:
        return table is not None and bool(find_columns(table.header, {"bincount": ()}))
    return len(table.first_row) > 3 and table.first_row[3].isdecimal()


def guess_folder_kind(folder: Path) -> str | None:
    """The kind of a folder that holds a file for each cell of one sample, and maybe notes."""
    files = [f for f in files_in(folder) if f.suffix not in (".bai", ".crai", ".csi", ".tbi")]
    if any(matrix_market.MATRIX.search(file.name) for file in files):
        return "counts"
    if sum(file.suffix.lower() in (".bam", ".cram") for file in files) > 1:
        return "bam"
    vcfs = [file for file in files if VCF_NAME.search(file.name)]
    if len(vcfs) > 1 and not any(guess_kind(file) for file in files if file not in vcfs):
        return "variants"
    return "counts" if len(files) > 1 and all(map(_is_one_cell, files[:5])) else None


def _by_name(path: Path, germline: str) -> tuple[str, ...]:
    if bool(_GERMLINE.search(path.name)) == bool(_SOMATIC.search(path.name)):
        return germline, "mutations"
    return ("mutations",) if _SOMATIC.search(path.name) else (germline,)


def _vcf_columns(path: Path, rows: list[list[str]]) -> tuple[str, ...]:
    samples = rows[0][9:]
    if len(samples) > _MOST_BULK_COLUMNS:
        return "mutations", "path"
    if len(samples) == 1 and any("|" in "".join(row[9:10])[:3] for row in rows[1:]):
        return ("snps",)
    return _by_name(path, "snps") + (("path",) if len(samples) > 1 else ())


def guess_columns(path: Path) -> tuple[str, ...]:
    """The sheet's columns that a file or folder of alleles may belong in. Empty for any other.

    `path` is among them if it can be a sample of the kind variants.
    """
    if has_allele_matrices(path):
        return (*_by_name(path, "haplotypes"), "path")
    if path.is_dir():
        vcfs = [file for file in files_in(path) if VCF_NAME.search(file.name)]
        by_chromosome = len(vcfs) > 1 and all(_OF_CHROMOSOME.search(file.name) for file in vcfs)
        return ("snps",) if by_chromosome and guess_folder_kind(path) == "variants" else ()
    with suppress(InputError):
        if (rows := record_rows(path) if VCF_NAME.search(path.name) else None) is not None:
            first = [fields for _, fields in islice(rows, _ROWS_READ)]
            return _vcf_columns(path, first) if first else ()
        if table := find_table(path, is_haplotype_header):
            has_values = find_columns(table.header, {"state": ("reads", "count", "cn_state")})
            return () if has_values else ("haplotypes",)
        if find_table(path, is_mutation_header):
            return ("mutations",)
    return ()
