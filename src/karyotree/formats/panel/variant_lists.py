"""What users know beforehand about a panel: variants to keep, their frequencies, region weights."""

import math
import re
from collections.abc import Iterator
from pathlib import Path

from karyotree.formats.panel.compass import VARIANT_COLUMNS, number_in, parse_region
from karyotree.formats.text.table import Table, find_columns, find_table, unrecognised
from karyotree.model.errors import InputError
from karyotree.model.panel import Variant

_ID = re.compile(r"([\w.]+)[:-]([0-9]{1,12})[:-]([ACGTN*.-]*)[/:>-]([ACGTN*.-]*)", re.IGNORECASE)
_COLUMNS = {**VARIANT_COLUMNS, "info": ()}
_PLACE = ("chrom", "pos", "ref", "alt")


def _identity(chrom: str, position: int, ref: str, alt: str) -> str:
    return Variant("", 0, chrom.removesuffix(".0"), position, ref, alt).identity


def _rows(path: Path) -> Iterator[tuple[Table, int, str, str]]:
    """Each variant's table, line, identity, and its frequency as text."""

    def is_header(fields: list[str]) -> bool:
        found = find_columns(fields, _COLUMNS)
        return found.keys() >= set(_PLACE) or "name" in found

    table = find_table(path, is_header, lambda fields: bool(fields and _ID.fullmatch(fields[0])))
    if table is None:
        raise unrecognised(
            path,
            "variants need the columns chrom, pos, ref and alt, or ids such as chr2:25457242:C/T",
        )
    at = find_columns(table.header, _COLUMNS) if table.header_line else {"name": 0, "freq": 1}
    for line, fields in table.rows(pad=True):
        row = {name: fields[i] for name, i in at.items() if i < len(fields)}
        if not row.keys() >= set(_PLACE):
            if not (parts := _ID.fullmatch(row["name"])):
                raise table.fault(
                    line, "the variant", row["name"], "an id is written as chr2:25457242:C/T"
                )
            row |= dict(zip(_PLACE, parts.groups(), strict=True))
        if math.isnan(position := number_in(table, line, "the position", row["pos"], 2**40, True)):
            raise table.fault(line, "the position", row["pos"], "a variant needs one")
        stated = re.search(r"(?:^|;)AF=([^;]*)", row.get("info", ""))
        frequencies = stated[1].split(",") if stated else [row.get("freq", "")]
        for alt, frequency in zip(
            row["alt"].split(","), frequencies * (row["alt"].count(",") + 1), strict=False
        ):
            yield table, line, _identity(row["chrom"], int(position), row["ref"], alt), frequency


def read_whitelist(path: Path) -> set[str]:
    return {identity for _, _, identity, _ in _rows(path)}


def read_frequencies(path: Path) -> dict[str, float]:
    values = {
        key: number_in(table, line, "the frequency", text, 1, False)
        for table, line, key, text in _rows(path)
    }
    if not (known := {key: value for key, value in values.items() if not math.isnan(value)}):
        raise InputError(f"{path} has no frequencies. Give a column freq, or AF in a VCF's INFO.")
    return known


def read_region_weights(path: Path) -> dict[str, float]:
    """Rows of a region and its share of the reads in a normal cell with two copies."""
    table = find_table(
        path,
        None,
        lambda fields: len(fields) == 2 and ";" not in fields[0] and fields[1][:1].isdigit(),
    )
    if table is None:
        raise unrecognised(path, "each row needs a region and its weight")
    weights = {}
    for line, (name, text) in table.rows():
        weights[parse_region(name).name] = weight = number_in(
            table, line, "column 2", text, 1e9, False
        )
        if math.isnan(weight):
            raise table.fault(line, "column 2", text, "a region needs its weight")
    return weights
