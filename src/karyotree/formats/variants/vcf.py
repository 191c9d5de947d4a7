"""A cell's VCF, or its column in one: <CNV> segments, BND pairs and SNVs.

It is read as text. Files in use break their own header (1.0 in an Integer field, position 0),
and htslib refuses them.
"""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from karyotree.formats.text.lines import numbered_lines
from karyotree.formats.text.table import quoted, split_fields
from karyotree.formats.variants.records import Header, Place, Record, records_of
from karyotree.model.errors import InputError
from karyotree.model.variants import MISSING

# A variant is its one or two places, and for an SNV its bases.
Key = tuple[tuple[Place, ...], str]
_HEADER = re.compile(r'#?CHROM"?[\s,;]', re.IGNORECASE)
ALLELIC = re.compile(r"##fileformat=VCFv4\.[4-9]")
_FIRST_CELL = 9


@dataclass(frozen=True)
class CellCalls:
    """Records with their line numbers. A variant has a record for each of its places."""

    path: Path
    segments: list[tuple[int, Record]] = field(default_factory=list)
    variants: dict[Key, tuple[tuple[int, Record], ...]] = field(default_factory=dict)
    uncalled: list[Record] = field(default_factory=list)
    skipped: list[str] = field(default_factory=list)
    breakends: list[tuple[int, Record]] = field(default_factory=list)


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


def _add(calls: CellCalls, number: int, records: Sequence[Record]) -> None:
    for record in records:
        if record.kind == "cnv":
            calls.segments.append((number, record))
        elif record.kind == "bnd":
            calls.breakends.append((number, record))
        elif record.kind == "snv":
            _keep(calls, (number, record))
        elif record.kind == "no call":
            calls.uncalled.append(record)
        else:
            calls.skipped.append(record.kind)


def _pair_up(calls: CellCalls) -> None:
    """Mates are found by MATEID, or else by the place that ALT names."""
    breakends = calls.breakends
    by_name = defaultdict(list)  # a breakend with several mates has a record for each
    for end in breakends:
        by_name[end[1].name].append(end)
    by_places = {(end[1].place, end[1].partner): end for end in breakends}
    for number, record in breakends:
        named = record.mate_name not in ("", ".")
        ends = by_name[record.mate_name] if named else []
        mate = next((end for end in ends if end[1].mate_name in (record.name, "")), None)
        if not named and record.partner:
            mate = by_places.get((record.partner, record.place))
        if mate is None or mate[0] == number:
            wanted = f" {quoted(record.mate_name)}" if named else ""
            raise InputError(
                f"{calls.path}, line {number}: found the BND {quoted(record.name)}, but not its "
                f"mate{wanted}. Give both ends of an SV, each naming the other, or neither."
            )
        _keep(calls, (number, record), mate)


def read_vcf(path: Path) -> CellCalls:
    calls = CellCalls(path)
    header, allelic, number = None, False, 1
    for number, line in numbered_lines(path):
        bare = line.lstrip(' \t"')
        if ALLELIC.match(bare):
            allelic = True
        elif _HEADER.match(bare):
            separator = next((each for each in "\t,;" if each in line), " ")
            columns = _sample_columns(path, number, split_fields(line, separator))
            header = Header(separator, *columns, allelic)
        elif bare.strip(' \t,;"') and not bare.startswith("#"):
            if header is None:
                raise InputError(
                    f"{path}, line {number}: found {quoted(line)}, but a VCF has a line that "
                    "begins with #CHROM before its records."
                )
            try:
                _add(calls, number, records_of(line, header))
            except ValueError as error:
                raise InputError(f"{path}, line {number}, {error}.") from None
    _pair_up(calls)
    if not calls.segments and not calls.variants:
        raise InputError(
            f"{path}, line {number}: the VCF ends here and is empty: it has no usable record. A "
            "cell needs a <CNV> segment or a variant. Add one, or take the file out of the folder."
        )
    return calls


def _of_column(fields: list[str], own: list[str], header: Header) -> list[Record]:
    """A segment that is only another cell's has no copy number here."""
    records = records_of("\t".join([*fields[:_FIRST_CELL], *own]), header)
    values = dict(zip(fields[8].split(":"), own[0].split(":"), strict=False))
    if "CN" not in values and not values.get("GT", "1").strip("0./|"):
        return [r._replace(copies=(MISSING,)) if r.kind == "cnv" else r for r in records]
    return list(records)


def read_vcf_columns(
    path: Path, rows: Iterator[tuple[int, list[str]]], allelic: bool, with_variants: bool
) -> dict[str, CellCalls]:
    """Each column as if it were a cell's own VCF. One named NORMAL is no cell."""
    names = next(rows)[1]
    normal = [i for i, name in enumerate(names) if i >= _FIRST_CELL and name.upper() == "NORMAL"]
    columns = [i for i in range(_FIRST_CELL, len(names)) if names[i] and i not in normal]
    header = Header("\t", _FIRST_CELL, _FIRST_CELL + 1 if normal else None, allelic)
    cells = [CellCalls(path) for _ in columns]
    for number, fields in rows:
        if not with_variants and "<" not in fields[4]:
            continue
        parsed: dict[str, list[Record]] = {}
        try:
            if len(fields) <= max(columns + normal, default=0):
                raise ValueError(f"found {len(fields)} fields, but the header has more")
            for calls, column in zip(cells, columns, strict=True):
                if (text := fields[column]) not in parsed:
                    records = _of_column(fields, [text, *(fields[i] for i in normal)], header)
                    parsed[text] = [r for r in records if with_variants or r.kind == "cnv"]
                _add(calls, number, parsed[text])
        except ValueError as error:
            raise InputError(f"{path}, line {number}, {error}.") from None
    for calls in cells:
        _pair_up(calls)
    return {names[column]: calls for column, calls in zip(columns, cells, strict=True)}
