"""One line of a cell's VCF, as segments, breakends, SNVs, and stretches without a call."""

import re
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

from karyotree.formats.bins.values import LARGEST
from karyotree.formats.text.table import quoted, split_fields
from karyotree.formats.variants.genotypes import (
    Call,
    Values,
    alt_alleles,
    call,
    genotype,
    is_bases,
    is_placeholder,
    passes,
    sample_values,
    trimmed,
    whole_number,
)
from karyotree.model.names import chromosome_key
from karyotree.model.variants import MISSING

Place = tuple[str, int]
_PARTNER = re.compile(r"[\[\]]([^\[\]]+):([0-9]{1,15})[\[\]]")
_SINGLE_BREAKEND = re.compile(r"\.[A-Za-z]+|[A-Za-z]+\.")
_SEGMENT = re.compile(r"<(?:CNV(?!:TR)|(DEL|DUP)|CN([0-9]{1,3})>)", re.IGNORECASE)
_USUAL_COPIES = {"DEL": 0, "DUP": 2}


class Record(NamedTuple):
    """`place` counts from 0. `copies` has one number, or two for a segment's alleles.

    `kind` is cnv, bnd, snv or no call, or else says why such records are left out.
    """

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


class Header(NamedTuple):
    """`allelic` says that CN in INFO counts one allele's copies, as it does since VCF 4.4."""

    separator: str
    tumour: int
    normal: int | None
    allelic: bool


def _position(text: str, what: str) -> int:
    if (position := whole_number(text, what, 2**53)) == MISSING:
        raise ValueError(f"{what}: found {quoted(text)}, but a position is needed")
    return position


def _numbers(text: str, what: str) -> tuple[int, ...]:
    return tuple(whole_number(p, what, LARGEST["profiles"]) for p in re.split("[,|/]", text))


def _copies(text: str, what: str) -> tuple[int, ...]:
    if len(copies := _numbers(text, what)) > 2:
        raise ValueError(f"{what}: found {quoted(text)}, but one or two copy numbers are needed")
    return copies


def _end(info: Values, position: int) -> int | None:
    if info.get("END", ".") != ".":
        end = _position(info["END"], "END")
        if end < max(position, 1):
            raise ValueError(f"END: found {quoted(info['END'])}, but that lies before POS")
        return end
    # Before VCF 4.4 a deletion's length is negative.
    lengths = [n.lstrip("-") for n in info.get("SVLEN", ".").split(",") if n != "."]
    return position + max(_position(n, "SVLEN") for n in lengths) if lengths else None


def _from_info(info: Values, values: Values, alts: list[str], allelic: bool) -> tuple[int, ...]:
    """The copies of each haplotype that GT names; a total where the file gives no more."""
    stated = _numbers(info["CN"], "CN in INFO") if "CN" in info else (MISSING,) * len(alts)
    if len(stated) != len(alts) or "GT" not in values or (len(alts) == 1 and not allelic):
        return _copies(info.get("CN", "."), "CN in INFO")
    of_allele = [1]
    for alt, copies in zip(alts, stated, strict=True):
        if copies == MISSING and (found := _SEGMENT.match(alt.upper())):
            copies = int(found[2]) if found[2] else _USUAL_COPIES.get(found[1], MISSING)
        of_allele.append(copies)
    copies_of = [
        MISSING if a == MISSING else of_allele[a] for a in genotype(values["GT"], len(alts))
    ]
    if MISSING in copies_of:
        return (MISSING,)
    return (*copies_of, 0)[:2] if len(copies_of) <= 2 else (sum(copies_of),)


def _segment_copies(
    info: Values, values: Values, alts: list[str], allelic: bool
) -> tuple[int, ...]:
    if not passes(values.get("FT", ".")):
        return (MISSING,)
    own = _copies(values.get("CN", "."), "CN")
    if len(own) == 2 or ("CN" not in info and "CN" in values):
        return own
    alleles = _from_info(info, values, alts, allelic or "CN" not in info)
    return alleles if MISSING in own or (MISSING not in alleles and sum(alleles) == own[0]) else own


def _call(values: Values, alts: list[str]) -> Call:
    """CNADJ counts a variant's copies, where GT only says on how many haplotypes it lies."""
    stated = _numbers(values.get("CNADJ", "."), "CNADJ")
    if MISSING in stated or not passes(values.get("FT", ".")):
        if "CNADJ" in values and not {"GT", "AD"} & values.keys():
            return Call((MISSING,) * len(alts), False)
        return call(values, alts)
    if len(stated) == len(alts):
        return Call(stated, True)
    if len(alts) == 1:
        return Call((sum(stated),), True)
    found = call(values, alts)
    if sum(copies > 0 for copies in found.copies) != 1:
        return found
    return found._replace(copies=tuple(sum(stated) if n > 0 else n for n in found.copies))


def _variants(
    at: Record, ref: str, alts: list[str], info: Values, values: Values
) -> Iterator[Record]:
    found, (chrom, start) = _call(values, alts), at.place
    if not found.complete and all(is_bases(alt) or is_placeholder(alt) for alt in alts):
        yield at._replace(kind="no call", end=_end(info, start + 1) or start + len(ref))
    mates = info.get("MATEID", "").split(",")
    for i, (alt, copies) in enumerate(zip(alts, found.copies, strict=True)):
        if is_placeholder(alt):
            continue
        if _SINGLE_BREAKEND.fullmatch(alt):
            yield at._replace(kind="are single breakends, whose other end is unknown")
        elif (other := _PARTNER.search(alt)) or info.get("SVTYPE") == "BND":
            partner = (chromosome_key(other[1]), max(int(other[2]) - 1, 0)) if other else None
            mate = mates[i] if len(mates) == len(alts) else ""
            yield at._replace(kind="bnd", copies=(copies,), mate_name=mate, partner=partner)
        elif not is_bases(alt):
            yield at._replace(kind="are of a type other than CNV, BND and SNV")
        elif copies or len(alts) == 1:  # other cells' alleles may be listed beside its own
            shift, old, new = trimmed(ref, alt)
            place = chrom, start + shift
            yield at._replace(kind="snv", place=place, copies=(copies,), bases=f"{old}>{new}")


@lru_cache(maxsize=1 << 17)  # cells of one sample share most of their lines
def records_of(line: str, header: Header) -> tuple[Record, ...]:
    """Raises a ValueError that lacks only the file and the line."""
    fields = split_fields(line, header.separator)
    if len(fields) <= max(header.tumour, header.normal or 0):
        raise ValueError(f"found {len(fields)} fields in {quoted(line)}, but the header has more")
    chrom, position_text, name, ref, alt, _, verdict, info_text, keys = fields[:9]
    position, alts = _position(position_text, "POS"), alt_alleles(alt)
    at = Record("failed their FILTER", chrom, (chromosome_key(chrom), max(position - 1, 0)), name)
    info = dict(item.partition("=")[::2] for item in info_text.split(";"))
    values = sample_values(keys, fields[header.tumour])
    if not passes(verdict):
        return (at,)
    types = [found for allele in alts if (found := _SEGMENT.match(allele))]
    has_copies = "CN" in values or "CN" in info or any(found[2] for found in types)
    if not types or (not has_copies and all(found[1] for found in types)):
        if not alts and info.get("SVTYPE") == "BND":
            alts = ["<BND>"]  # its mate is named by MATEID alone
        return tuple(_variants(at, ref, alts, info, values))
    if (end := _end(info, position)) is None or not has_copies:
        raise ValueError(f"found the segment {quoted(name)}, but it needs CN, and END or SVLEN")
    of_normal = sample_values(keys, fields[header.normal]) if header.normal else {}
    baseline = _copies(of_normal.get("CN", "."), "CN of NORMAL")
    copies = _segment_copies(info, values, alts, header.allelic)
    normal = None if MISSING in baseline else sum(baseline)
    return (at._replace(kind="cnv", copies=copies, end=end, normal_copies=normal),)
