"""One cell's VCF: <CNV> segments, BND pairs and SNVs.

It is read as text. Files in use break their own header (1.0 in an Integer field, position 0),
and htslib refuses them.
"""

import math
import re
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

from karyotree.formats.bins.values import LARGEST
from karyotree.formats.text.lines import numbered_lines
from karyotree.formats.text.numbers import parse_number
from karyotree.formats.text.table import quoted, split_fields
from karyotree.model.errors import InputError
from karyotree.model.names import chromosome_key
from karyotree.model.variants import MISSING

Place = tuple[str, int]
# A variant is its one or two places, and for an SNV its bases.
Key = tuple[tuple[Place, ...], str]
_PARTNER = re.compile(r"[\[\]]([^\[\]]+):([0-9]+)[\[\]]")
_SEGMENT_TYPES = ("<CNV", "<DEL", "<DUP")


class Record(NamedTuple):
    """`place` counts from 0. `copies` has one number, or two for a segment's alleles."""

    kind: str
    chrom: str
    place: Place
    name: str
    copies: tuple[int, ...] = ()
    end: int = 0
    normal_copies: int | None = None
    bases: str = ""
    mate_name: str = ""
    partner: Place | None = None


@dataclass(frozen=True)
class CellCalls:
    """Records with their line numbers. A variant has a record for each of its places."""

    path: Path
    segments: list[tuple[int, Record]] = field(default_factory=list)
    variants: dict[Key, tuple[tuple[int, Record], ...]] = field(default_factory=dict)
    skipped: list[str] = field(default_factory=list)


def _whole(text: str, what: str, largest: float) -> int:
    """Mean copy numbers are rounded."""
    try:
        value = parse_number(text, whole=True, decimal_comma=False)
    except ValueError as error:
        raise ValueError(f"{what}: found {quoted(text)}, but {error}") from None
    if value < 0 or value > largest:
        raise ValueError(f"{what}: found {quoted(text)}, but it must lie from 0 to {largest:,}")
    return MISSING if math.isnan(value) else int(value + 0.5)


def _position(text: str, what: str) -> int:
    if (position := _whole(text, what, 2**53)) == MISSING:
        raise ValueError(f"{what}: found {quoted(text)}, but a position is needed")
    return position


def _copies(text: str, what: str) -> tuple[int, ...]:
    parts = re.split("[,|/]", text)
    if len(parts) > 2:
        raise ValueError(f"{what}: found {quoted(text)}, but one or two copy numbers are needed")
    return tuple(_whole(part, what, LARGEST["profiles"]) for part in parts)


def _variant_copies(values: dict[str, str]) -> int:
    if "CNADJ" in values:
        copies = _copies(values["CNADJ"], "CNADJ")
        return MISSING if MISSING in copies else sum(copies)
    called = [allele for allele in re.split("[/|]", values.get("GT", "1")) if allele != "."]
    return sum(allele != "0" for allele in called) if called else MISSING


@lru_cache(maxsize=1 << 17)  # cells of one sample share most of their lines
def _record(line: str, separator: str, tumour: int, normal: int | None) -> Record:
    """Raises a ValueError that lacks only the file and the line."""
    fields = split_fields(line, separator)
    if len(fields) <= max(tumour, normal or 0):
        raise ValueError(f"found {len(fields)} fields in {quoted(line)}, but the header has more")
    chrom, position, name, ref, alt, _, verdict, info_text, keys = fields[:9]
    place = (chromosome_key(chrom), max(_position(position, "POS") - 1, 0))
    info = dict(item.partition("=")[::2] for item in info_text.split(";"))
    values = dict(zip(keys.split(":"), fields[tumour].split(":"), strict=False))
    if verdict.upper() not in ("PASS", ".", ""):
        return Record("failed their FILTER", chrom, place, name)
    if alt.upper().startswith("<CNV") or (alt.startswith(_SEGMENT_TYPES) and "CN" in values):
        if "END" not in info or "CN" not in values:
            raise ValueError(f"found the segment {quoted(name)}, but it needs both END and CN")
        end, copies = _position(info["END"], "END"), _copies(values["CN"], "CN")
        if end <= place[1]:
            raise ValueError(f"END: found {quoted(info['END'])}, but that lies before POS")
        of_normal = dict(
            zip(keys.split(":"), fields[normal].split(":") if normal else (), strict=False)
        )
        baseline = _copies(of_normal.get("CN", "."), "CN of NORMAL")
        return Record(
            "cnv", chrom, place, name, copies, end, None if MISSING in baseline else sum(baseline)
        )
    copies = (_variant_copies(values),)
    if (found := _PARTNER.search(alt)) or info.get("SVTYPE") == "BND":
        partner = (chromosome_key(found[1]), max(int(found[2]) - 1, 0)) if found else None
        return Record(
            "bnd", chrom, place, name, copies, mate_name=info.get("MATEID", ""), partner=partner
        )
    if alt.startswith("<"):
        return Record("are of a type other than CNV, BND and SNV", chrom, place, name)
    return Record("snv", chrom, place, name, copies, bases=f"{ref}>{alt}".upper())


def _sample_columns(path: Path, number: int, header: list[str]) -> tuple[int, int | None]:
    names = [name.upper() for name in header]
    normal = names.index("NORMAL", 9) if "NORMAL" in names[9:] else None
    others = [i for i in range(9, len(names)) if i != normal and names[i]]
    tumours = [i for i in others if names[i] in ("TUMOR", "TUMOUR")] or others
    if len(tumours) != 1:
        raise InputError(
            f"{path}, line {number}: found {len(others)} sample columns beside NORMAL, but a "
            "cell's VCF needs one, or one named TUMOR."
        )
    return tumours[0], normal


def _keep(calls: CellCalls, *ends: tuple[int, Record]) -> None:
    ends = tuple(sorted(ends, key=lambda end: end[1].place))
    key = (tuple(record.place for _, record in ends), ends[0][1].bases)
    if key not in calls.variants or calls.variants[key][0][1].copies < ends[0][1].copies:
        calls.variants[key] = ends


def _pair_up(calls: CellCalls, breakends: list[tuple[int, Record]]) -> None:
    """Mates are found by MATEID, or else by the place that ALT names."""
    by_name = {end[1].name: end for end in breakends}
    by_places = {(end[1].place, end[1].partner): end for end in breakends}
    for number, record in breakends:
        named = record.mate_name not in ("", ".")
        mate = by_name.get(record.mate_name) if named else None
        if not named and record.partner:
            mate = by_places.get((record.partner, record.place))
        if (
            mate is None
            or mate[0] == number
            or (named and mate[1].mate_name not in (record.name, ""))
        ):
            wanted = f" {quoted(record.mate_name)}" if named else ""
            raise InputError(
                f"{calls.path}, line {number}: found the BND {quoted(record.name)}, but not its "
                f"mate{wanted}. Give both ends of an SV, each naming the other, or neither."
            )
        _keep(calls, (number, record), mate)


def read_vcf(path: Path) -> CellCalls:
    calls, breakends = CellCalls(path), []
    columns, separator, number = None, "\t", 1
    for number, line in numbered_lines(path):
        bare = line.lstrip(' \t"')
        if bare[:6].upper().startswith(("#CHROM", "CHROM")):
            separator = next((each for each in "\t,;" if each in line), " ")
            columns = _sample_columns(path, number, split_fields(line, separator))
        elif bare.strip(' \t,;"') and not bare.startswith("#"):
            if columns is None:
                raise InputError(
                    f"{path}, line {number}: found {quoted(line)}, but a VCF has a line that "
                    "begins with #CHROM before its records."
                )
            try:
                record = _record(line, separator, *columns)
            except ValueError as error:
                raise InputError(f"{path}, line {number}, {error}.") from None
            if record.kind == "cnv":
                calls.segments.append((number, record))
            elif record.kind == "bnd":
                breakends.append((number, record))
            elif record.kind == "snv":
                _keep(calls, (number, record))
            else:
                calls.skipped.append(record.kind)
    _pair_up(calls, breakends)
    if not calls.segments and not calls.variants:
        raise InputError(
            f"{path}, line {number}: the VCF ends here and is empty: it has no usable record. A "
            "cell needs at least one <CNV> segment. Add it, or take the file out of the folder."
        )
    return calls
