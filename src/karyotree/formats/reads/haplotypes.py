"""Tables of reads of two haplotypes: our own, and those of signals, CHISEL and Numbat."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from karyotree.formats.bins.coordinates import PLACE, SUMMARIES
from karyotree.formats.limits import check_limit
from karyotree.formats.results.output import write_table
from karyotree.formats.text.cell_names import CELL
from karyotree.formats.text.columns import Columns, all_rows, column_blocks
from karyotree.formats.text.table import Table, find_columns, find_table, unrecognised
from karyotree.haplotypes.blocks import in_blocks
from karyotree.model.allele_reads import UNPHASED, Blocks, HaplotypeReads, SiteReads, Sites, Snps
from karyotree.model.arrays import Ints
from karyotree.model.errors import InputError
from karyotree.model.names import chromosome_key, chromosome_order

# Reads come before `a` and `b`, which are copy numbers in the calls of signals.
_COLUMNS = {
    **CELL,
    **PLACE,
    "a_count": ("allele0", "alleleA", "a"),
    "b_count": ("allele1", "alleleB", "b"),
    "hap_label": (),
    "allele_id": (),
    "readcount": (),
}
_OF_NUMBAT = {"cell": (), "chrom": (), "pos": (), "AD": (), "DP": (), "GT": ()}
_OF_CALLS = {"state": ("state_AS", "state_phase", "copy_number")}
_MOST_READS = 10**8


def _is_numbat(header: Sequence[str]) -> bool:
    return len(find_columns(header, _OF_NUMBAT)) == len(_OF_NUMBAT)


def is_haplotype_header(fields: list[str]) -> bool:
    found = find_columns(fields, _COLUMNS).keys()
    reads = {"a_count", "b_count"} <= found or {"allele_id", "readcount"} <= found
    return (reads and {"cell", "chrom", "start"} <= found) or _is_numbat(fields)


def _reads(rows: Columns, name: str) -> Ints:
    """A missing value is no read."""
    values = np.nan_to_num(rows.numbers(name, whole=True))
    bad = (values < 0) | (values > _MOST_READS) | (values % 1 != 0)
    rows.refuse(name, bad, f"reads are whole numbers from 0 to {_MOST_READS:,}")
    return values.astype(np.int32)


def _numbered(rows: Columns, name: str, known: dict[str, int]) -> Ints:
    names, index = rows.categories(name)
    rows.refuse(name, np.array([not each for each in names])[index], "a name is needed")
    if name == "chrom":
        names = list(map(chromosome_key, names))
        rows.refuse(name, np.isin(names, SUMMARIES)[index], "that names no chromosome")
    return np.array([known.setdefault(each, len(known)) for each in names], np.int32)[index]


def _distinct(columns: Ints) -> tuple[Ints, Ints]:
    """The distinct columns in order, and each one's index into them."""
    order = np.lexsort(columns[::-1])
    opens = np.append(True, np.diff(columns[:, order]).any(axis=0))
    index = np.empty(len(order), np.int32)
    index[order] = np.cumsum(opens) - 1
    return columns[:, order[opens]], index


def _check_once(path: Path, reads: HaplotypeReads, allele: Ints, lines: Ints) -> None:
    key = (reads.cell.astype(np.int64) * len(reads.blocks) + reads.block) * 2 + allele
    ordered = np.sort(key)
    if (again := ordered[1:][ordered[1:] == ordered[:-1]]).size:
        first, second = np.flatnonzero(key == again[0])[:2]
        raise InputError(
            f'{path}, line {lines[second]}: found the cell "{reads.cells[reads.cell[first]]}" and '
            f"the block of line {lines[first]} again, but a cell has one row for each block."
        )


def _read_numbat(table: Table) -> HaplotypeReads:
    """A row a cell and SNP: AD reads of ALT among DP, and GT phased along the chromosome."""
    rows = all_rows(table, find_columns(table.header, _OF_NUMBAT))
    alt, depth, position = _reads(rows, "AD"), _reads(rows, "DP"), rows.integers("pos")
    rows.refuse("AD", alt > depth, "it cannot be more than DP")
    rows.refuse("pos", position < 1, "positions count from 1")
    genotypes, index = rows.categories("GT")
    is_phased = np.isin(genotypes, ("0|1", "1|0"))[index]
    rows.refuse("GT", ~is_phased, "a phased genotype is needed, 0|1 or 1|0")
    alt_first = np.equal(genotypes, "1|0")[index]
    cells, numbers = dict[str, int](), dict[str, int]()
    cell, chrom = _numbered(rows, "cell", cells), _numbered(rows, "chrom", numbers)
    names = sorted(numbers, key=chromosome_order)
    chrom = np.argsort([numbers[name] for name in names])[chrom]
    (chromosome, at, first), site = _distinct(np.stack([chrom, position - 1, alt_first]))
    unknown = np.full(len(at), ord("N"), np.uint8)
    snps = Snps(Sites(tuple(names), chromosome, at, unknown, unknown), chromosome, first > 0)
    # A SNP within two genes has a row for each.
    once = np.unique(cell.astype(np.int64) * len(at) + site, return_index=True)[1]
    columns = (each[once] for each in (cell, site, depth - alt, alt))
    return in_blocks(snps, SiteReads(tuple(cells), *columns))


def read_haplotype_table(path: Path) -> HaplotypeReads:
    """A block is a distinct chromosome, start, end and `hap_label`. Without an end it is a SNP."""
    table = find_table(path, is_haplotype_header)
    if table is None:
        raise unrecognised(
            path,
            "reads of haplotypes have a header with cell, chrom, start, end, a and b, or that of "
            "signals, CHISEL or Numbat",
        )
    if _is_numbat(table.header):
        return _read_numbat(table)
    at = find_columns(table.header, _COLUMNS)
    is_long = not {"a_count", "b_count"} <= at.keys()
    if not is_long and table.header[at["a_count"]] == "A" and find_columns(table.header, _OF_CALLS):
        raise InputError(
            f"{path}, line {table.header_line}: found A and B beside a state, so they are copy "
            "numbers, but reads are needed, as in alleleA and alleleB."
        )
    cells: dict[str, int] = {}
    chromosomes: dict[str, int] = {}
    labels: dict[str, int] = {}
    parts, places, seen = [], [], 0
    for rows in column_blocks(table, at):
        start = rows.integers("start")
        allele = rows.integers("allele_id") if is_long else 0 * start
        end = rows.integers("end") if "end" in rows else start
        if "end" in rows:
            rows.refuse("end", end < start, "a block must not end before its start")
        if is_long:
            count = _reads(rows, "readcount")
            rows.refuse("allele_id", allele > 1, "an allele is 0 or 1")
            a, b = count * (allele == 0), count * (allele == 1)
        else:
            a, b = _reads(rows, "a_count"), _reads(rows, "b_count")
        label = _numbered(rows, "hap_label", labels) if "hap_label" in rows else 0 * start
        place, index = _distinct(
            np.stack([_numbered(rows, "chrom", chromosomes), start, end, label])
        )
        parts.append(
            (_numbered(rows, "cell", cells), index + seen, a, b, allele.astype(np.int8), rows.lines)
        )
        places.append(place)
        seen += place.shape[1]
        check_limit(path, "cells", len(cells))
    if not parts:
        raise InputError(f"{path} has a header but no rows.")
    cell, index, a, b, allele, lines = map(np.concatenate, zip(*parts, strict=True))
    parts.clear()
    # Numbered by their names, so that the order of the rows changes nothing.
    names, place = sorted(chromosomes, key=chromosome_order), np.hstack(places)
    place[0] = np.argsort([chromosomes[name] for name in names])[place[0]]
    place[3] = np.argsort([labels[name] for name in sorted(labels)] or [0])[place[3]]
    (chromosome, start, end, _), block = _distinct(place)
    # A start that counts from 1 moves a block by one base, which matters only for a single one.
    start = np.where(start == end, np.maximum(start - 1, 0), start)
    blocks = Blocks(
        tuple(names), chromosome, start, np.maximum(end, 1), np.full(len(start), UNPHASED)
    )
    reads = HaplotypeReads(blocks, tuple(cells), cell, block[index], a, b)
    _check_once(path, reads, allele, lines)
    return reads


def write_haplotype_table(path: Path, reads: HaplotypeReads) -> None:
    blocks, at = reads.blocks, reads.block
    cell, chrom = (np.array(names, object) for names in (reads.cells, blocks.chromosomes))
    place = chrom[blocks.chromosome[at]], blocks.start[at], blocks.end[at]
    columns = (column.tolist() for column in (cell[reads.cell], *place, reads.a, reads.b))
    write_table(path, ("cell", "chrom", "start", "end", "a", "b"), zip(*columns, strict=True))
