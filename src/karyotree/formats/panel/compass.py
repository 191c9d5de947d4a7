"""COMPASS's two tables: `ref:alt` reads for each variant and cell, and reads for each region."""

import csv
import math
import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from karyotree.formats.bins.coordinates import PLACE
from karyotree.formats.bins.values import LARGEST, check_cell_names
from karyotree.formats.results.output import text_output
from karyotree.formats.text.numbers import MISSING, parse_number
from karyotree.formats.text.table import (
    Table,
    column_key,
    find_columns,
    find_table,
    quoted,
    unrecognised,
)
from karyotree.model.arrays import Ints
from karyotree.model.errors import InputError
from karyotree.model.names import chromosome_key
from karyotree.model.panel import Panel, Region, Variant

VARIANT_COLUMNS = {
    "chrom": PLACE["chrom"],
    "pos": ("position", "start"),
    "ref": ("ref_allele", "reference"),
    "alt": ("alt_allele", "alternative"),
    "region": ("gene",),
    "name": ("variant", "id"),
    "freq": ("frequency", "af"),
}
_READS = re.compile(r"([0-9]{1,7}):([0-9]{1,7})(?::[0-9]+)?")
_REGION = re.compile(r"((?:chr)?(?:[0-9]{1,2}|[XYM]|MT))_(.+)", re.IGNORECASE)


def number_in(table: Table, line: int, where: str, text: str, most: float, whole: bool) -> float:
    """From 0 to `most`, or NaN if missing."""
    try:
        value = parse_number(text, whole=whole, decimal_comma=table.separator == ";")
    except ValueError as error:
        raise table.fault(line, where, text, str(error)) from None
    if value < 0 or value > most or (whole and value % 1 > 0):
        raise table.fault(
            line, where, text, f"a {'whole ' if whole else ''}number from 0 to {most:,} is needed"
        )
    return value


def parse_region(text: str) -> Region:
    """`17_TP53`, or a name alone."""
    parts = _REGION.fullmatch(text)
    return Region(parts[2], parts[1]) if parts else Region(text, "")


def _counts(table: Table, line: int, fields: Sequence[str], cells: Sequence[str]) -> Ints:
    known = {}
    for text in dict.fromkeys(fields):
        if text.isascii() and text.isdigit() and len(text) < 8:
            known[text] = int(text)
            continue
        where = f"cell {cells[fields.index(text)]}"
        if math.isnan(value := number_in(table, line, where, text, LARGEST["counts"], True)):
            raise table.fault(line, where, text, "a read count is needed; write 0 for no reads")
        known[text] = int(value)
    return np.array([known[text] for text in fields], np.int32)


def _read_regions(path: Path, cells: Sequence[str], other: Path) -> tuple[list[Region], list[Ints]]:
    def is_row(fields: list[str]) -> bool:
        counted = sum(field[:1].isdigit() for field in fields[1:])
        return counted > len(fields[1:]) / 2 and not fields[0].startswith("#")

    table = find_table(path, None, is_row)
    if table is None:
        raise unrecognised(path, "each row needs a region, such as 17_TP53, and its read counts")
    regions: dict[str, Region] = {}
    counts = []
    for line, fields in table.rows():
        if len(fields) - 1 != len(cells):
            raise InputError(
                f"{path}, line {line}: found {len(fields) - 1} cells, but {other} has "
                f"{len(cells)}. Both files need the same cells in the same order."
            )
        if (not regions and fields[1:] == list(cells)) or fields[0].lower() == "total":
            continue
        region = parse_region(fields[0])
        if not region.name or regions.setdefault(region.name, region) is not region:
            raise table.fault(line, "column 1", fields[0], "each region needs a name of its own")
        counts.append(_counts(table, line, fields[1:], cells))
    return list(regions.values()), counts


def _allele_reads(table: Table, line: int, fields: Sequence[str], cells: Sequence[str]) -> Ints:
    known = {}
    for text in dict.fromkeys(fields):
        if not (match := _READS.fullmatch(text)):
            advice = "; write 0:0 for no reads" if text.lower() in MISSING else ""
            reason = f"reads are whole numbers, as ref:alt or ref:alt:genotype{advice}"
            raise table.fault(line, f"cell {cells[fields.index(text)]}", text, reason)
        known[text] = int(match[1]), int(match[2])
    return np.array([known[text] for text in fields], np.int32).T


def _region_of(
    table: Table, line: int, row: dict[str, str], regions: list[Region], path: Path | None
) -> int:
    """A variant without a region gets one with no reads, which is appended."""
    name, chrom = row.get("region") or row["name"], row.get("chrom", "")
    for at, region in enumerate(regions):
        if name in (region.name, f"{region.chrom}_{region.name}"):
            if chrom and region.chrom and chromosome_key(chrom) != chromosome_key(region.chrom):
                reason = f"{path or 'an earlier row'} has {name} on chromosome {region.chrom}"
                raise table.fault(line, "column CHR", chrom, reason)
            regions[at] = Region(region.name, region.chrom or chrom)
            return at
    if path and row.get("region"):
        known = quoted(", ".join(region.name for region in regions))
        raise table.fault(line, "column REGION", name, f"{path} has no such region, only {known}")
    regions.append(Region(name, chrom))
    return len(regions) - 1


def read_panel_csv(path: Path, regions_path: Path | None, sample: str) -> Panel:
    table = find_table(path, lambda fields: len(find_columns(fields[:9], VARIANT_COLUMNS)) > 1)
    if table is None:
        raise unrecognised(
            path, "a header such as CHR,POS,REF,ALT,REGION,NAME,FREQ and the cells is needed"
        )
    # Among the cells, only a column's own name is taken for it, and none of its other spellings.
    at = find_columns(table.header, {**dict.fromkeys(VARIANT_COLUMNS, ()), "chrom": ("chr",)})
    at = find_columns(table.header[:9], VARIANT_COLUMNS) | at
    columns = [
        i
        for i, name in enumerate(table.header)
        if i not in at.values()
        and (i > max(at.values()) or column_key(name) not in ("", "unnamed0", "index"))
    ]
    cells = tuple(table.header[i] for i in columns)
    check_cell_names(cells, f"{path}, line {table.header_line}")
    if not cells:
        raise InputError(f"{path}, line {table.header_line}: the header names no cells.")
    regions, counts = _read_regions(regions_path, cells, path) if regions_path else ([], [])
    variants: dict[str, Variant] = {}
    reads: list[Ints] = []
    for line, fields in table.rows():
        row = {name: fields[i] for name, i in at.items() if fields[i].lower() not in MISSING}
        if "chrom" in row:
            row["chrom"] = row["chrom"].removesuffix(".0")
        position = number_in(table, line, "column POS", row.get("pos", ""), 2**40, True)
        frequency = number_in(table, line, "column FREQ", row.get("freq", "0"), 1, False)
        place = None if math.isnan(position) else int(position)
        row.setdefault(
            "name", f"{row.get('chrom', '')}:{place}" if place else f"variant{len(reads) + 1}"
        )
        region = _region_of(table, line, row, regions, regions_path)
        chrom = row.get("chrom", regions[region].chrom)
        variant = Variant(
            row["name"], region, chrom, place, row.get("ref", ""), row.get("alt", ""), frequency
        )
        if variants.setdefault(variant.identity, variant) is not variant:
            raise InputError(
                f"{path}, line {line}: the variant {quoted(variant.identity)} appears twice."
            )
        reads.append(_allele_reads(table, line, [fields[i] for i in columns], cells))
    depth = np.zeros((len(regions), len(cells)), np.int32)
    depth[: len(counts)] = np.reshape(counts, (-1, len(cells)))
    ref, alt = np.array(reads, np.int32).reshape(-1, 2, len(cells)).transpose(1, 0, 2)
    none = np.zeros(len(cells), int)
    return Panel(
        cells, tuple(variants.values()), tuple(regions), ref, alt, depth, (sample,), none, none > 0
    )


def write_panel_csv(variants: Path, regions: Path, panel: Panel) -> None:
    with text_output(variants) as out:
        rows = csv.writer(out, lineterminator="\n")
        rows.writerow(["CHR", "POS", "REF", "ALT", "REGION", "NAME", "FREQ", *panel.cells])
        for v, ref, alt in zip(panel.variants, panel.ref, panel.alt, strict=True):
            reads = map("{}:{}".format, ref, alt)
            rows.writerow(
                [
                    v.chrom,
                    v.position,
                    v.ref,
                    v.alt,
                    panel.regions[v.region].name,
                    v.name,
                    v.frequency,
                    *reads,
                ]
            )
    with text_output(regions) as out:
        rows = csv.writer(out, lineterminator="\n")
        rows.writerows(
            [f"{r.chrom}_{r.name}", *reads]
            for r, reads in zip(panel.regions, panel.depth, strict=True)
        )
