"""One cell's VCF: <CNV> segments, BND pairs and SNVs.

It is read as text. Files in use break their own header (1.0 in an Integer field, position 0),
and htslib refuses them.
"""

import re
from collections import defaultdict
from dataclasses import dataclass, field
from pathlib import Path

from karyotree.formats.text.lines import numbered_lines
from karyotree.formats.text.table import quoted, split_fields
from karyotree.formats.variants.records import Header, Place, Record, records_of
from karyotree.model.errors import InputError

# A variant is its one or two places, and for an SNV its bases.
Key = tuple[tuple[Place, ...], str]
_HEADER = re.compile(r'#?CHROM"?[\s,;]', re.IGNORECASE)
_ALLELIC = re.compile(r"##fileformat=VCFv4\.[4-9]")


@dataclass(frozen=True)
class CellCalls:
    """Records with their line numbers. A variant has a record for each of its places."""

    path: Path
    segments: list[tuple[int, Record]] = field(default_factory=list)
    variants: dict[Key, tuple[tuple[int, Record], ...]] = field(default_factory=dict)
    uncalled: list[Record] = field(default_factory=list)
    skipped: list[str] = field(default_factory=list)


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
    calls, breakends = CellCalls(path), []
    header, allelic, number = None, False, 1
    for number, line in numbered_lines(path):
        bare = line.lstrip(' \t"')
        if _ALLELIC.match(bare):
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
                records = records_of(line, header)
            except ValueError as error:
                raise InputError(f"{path}, line {number}, {error}.") from None
            for record in records:
                if record.kind == "cnv":
                    calls.segments.append((number, record))
                elif record.kind == "bnd":
                    breakends.append((number, record))
                elif record.kind == "snv":
                    _keep(calls, (number, record))
                elif record.kind == "no call":
                    calls.uncalled.append(record)
                else:
                    calls.skipped.append(record.kind)
    _pair_up(calls, breakends)
    if not calls.segments and not calls.variants:
        raise InputError(
            f"{path}, line {number}: the VCF ends here and is empty: it has no usable record. A "
            "cell needs at least one <CNV> segment. Add it, or take the file out of the folder."
        )
    return calls
