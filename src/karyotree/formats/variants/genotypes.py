"""What one sample's column of a VCF record says of each ALT allele (VCF 4.2 to 4.4, 1.6.2).

Nothing here knows of files, so it serves a VCF of one cell and one with a column a cell alike.
Faults are ValueErrors that lack only the file and the line.
"""

import math
import re
from collections.abc import Mapping
from typing import NamedTuple

from karyotree.formats.text.numbers import parse_number
from karyotree.formats.text.table import quoted
from karyotree.model.variants import MISSING

Values = Mapping[str, str]
_BASES = re.compile(r"[ACGTNRYSWKMBDHV]+|-", re.IGNORECASE)
_ANY_OTHER_ALLELE = ("<*>", "<NON_REF>", "<X>")
_MOST_READS = 2**31
# Without a genotype: a smaller share of the reads may be errors, and one such read is taken to be.
_LEAST_SHARE_OF_READS = 0.1


class Call(NamedTuple):
    """`copies` has a number or MISSING for each ALT. `complete` rules out all other alleles."""

    copies: tuple[int, ...]
    complete: bool


def whole_number(text: str, what: str, largest: float) -> int:
    """MISSING for a dot. Mean copy numbers are rounded."""
    try:
        value = parse_number(text, whole=True, decimal_comma=False)
    except ValueError as error:
        raise ValueError(f"{what}: found {quoted(text)}, but {error}") from None
    if value < 0 or value > largest:
        raise ValueError(f"{what}: found {quoted(text)}, but it must lie from 0 to {largest:,}")
    return MISSING if math.isnan(value) else int(value + 0.5)


def sample_values(keys: str, column: str) -> dict[str, str]:
    """FORMAT's keys with one sample's values. Trailing values may be left out, and are missing."""
    values = column.split(":")
    return {key: values[i] if i < len(values) else "." for i, key in enumerate(keys.split(":"))}


def passes(verdict: str) -> bool:
    """Of a record's FILTER or a sample's FT."""
    return verdict.upper() in ("PASS", ".", "")


def alt_alleles(alt: str) -> list[str]:
    return [] if alt in (".", "") else alt.split(",")


def is_bases(allele: str) -> bool:
    """Not `*`, a symbol such as <NON_REF>, or a breakend."""
    return bool(_BASES.fullmatch(allele))


def is_placeholder(allele: str) -> bool:
    """An allele that is no variant: that of a gVCF, or the `*` of a deletion stated elsewhere."""
    return allele == "*" or allele.upper() in _ANY_OTHER_ALLELE


def trimmed(ref: str, alt: str) -> tuple[int, str, str]:
    """The shift of POS, REF and ALT, without the bases that other alleles made a record carry."""
    ref, alt = ref.upper(), alt.upper()
    shift, end, spare = 0, 0, min(len(ref), len(alt)) - 1
    while end < spare and ref[-1 - end] == alt[-1 - end]:
        end += 1
    while shift + end < spare and ref[shift] == alt[shift]:
        shift += 1
    return shift, ref[shift : len(ref) - end], alt[shift : len(alt) - end]


def genotype(text: str, alts: int) -> tuple[int, ...]:
    """GT as allele numbers, 0 being REF. Since VCF 4.4 a phase mark may lead."""
    alleles = []
    for part in re.split("[/|]", text.lstrip("/|")):
        if part not in (".", "") and not (part.isdecimal() and int(part) <= alts):
            raise ValueError(f"GT: found {quoted(text)}, but the alleles are 0 to {alts}, or a dot")
        alleles.append(int(part) if part.isdecimal() else MISSING)
    return tuple(alleles)


def allele_depths(values: Values, alts: int) -> tuple[int, ...] | None:
    """The reads of REF and of each ALT, or None.

    VarScan puts those of REF in RD. cellsnp-lite, known by its OTH, has those of both in DP.
    """
    parts = values.get("AD", ".").split(",")
    if parts in (["."], [""]):
        return None
    if len(parts) == alts and "RD" in values:
        parts = [values["RD"], *parts]
    if len(parts) == alts == 1 and {"DP", "OTH"} <= values.keys():
        alt, both = (whole_number(values[key], key, _MOST_READS) for key in ("AD", "DP"))
        if alt > both:
            raise ValueError(f"AD: found {quoted(values['AD'])}, but DP is {quoted(values['DP'])}")
        return both - alt, alt
    if len(parts) != alts + 1:
        raise ValueError(
            f"AD: found {quoted(values['AD'])}, but {alts + 1} numbers are needed, for REF and "
            "each ALT"
        )
    return tuple(max(whole_number(part, "AD", _MOST_READS), 0) for part in parts)


def _by_depth(depths: tuple[int, ...]) -> Call:
    if not (total := sum(depths)):
        return Call((MISSING,) * (len(depths) - 1), False)
    copies = (
        1 if reads >= _LEAST_SHARE_OF_READS * total else 0 if reads <= 1 else MISSING
        for reads in depths[1:]
    )
    return Call(tuple(copies), True)


def call(values: Values, alts: list[str]) -> Call:
    """From GT, or else from AD. A record with neither lists what the cell carries."""
    no_call = Call((MISSING,) * len(alts), False)
    if not passes(values.get("FT", ".")):
        return no_call
    if "GT" in values:
        alleles = genotype(values["GT"], len(alts))
        if values.get("DP") == "0" and not any(alleles):
            return no_call  # GATK writes 0/0 where it has no reads
        unknown = any(a == MISSING or (a and alts[a - 1] in _ANY_OTHER_ALLELE) for a in alleles)
        counts = (alleles.count(i + 1) for i in range(len(alts)))
        return Call(tuple(n or (MISSING if MISSING in alleles else 0) for n in counts), not unknown)
    if "AD" in values:
        depths = allele_depths(values, len(alts))
        return _by_depth(depths) if depths else no_call
    return no_call if values.get("DP") == "0" else Call((1,) * len(alts), True)


def _likeliest_genotype(values: Values, alts: int) -> tuple[int, ...]:
    """From PL or GL, whose diploid genotypes run 0/0, 0/1, 1/1, 0/2. Empty if none stands out."""
    key = next((key for key in ("PL", "GL") if values.get(key, ".").strip(".,")), "")
    if not key:
        return ()
    pairs = [(a, b) for b in range(alts + 1) for a in range(b + 1)]
    try:
        scores = [float(text) * (1 if key == "PL" else -10) for text in values[key].split(",")]
        options = [(a,) for a in range(alts + 1)] if len(scores) == alts + 1 else pairs
        ranked = sorted(zip(scores, options, strict=True))
    except ValueError:
        raise ValueError(
            f"{key}: found {quoted(values[key])}, but a number for each genotype is needed"
        ) from None
    return ranked[0][1] if ranked[0][0] < ranked[1][0] else ()


def reads_of(values: Values, alts: int, allele: int) -> tuple[int, int]:
    """The reads of other alleles and of this one. A genotype stands for a read of each copy."""
    if not passes(values.get("FT", ".")):
        return 0, 0
    if depths := allele_depths(values, alts):
        return sum(depths) - depths[allele], depths[allele]
    if values.get("DP") == "0":
        return 0, 0
    if alts == 1 and (stated := values.get("CNADJ", ".")).strip(".,"):
        has = any(
            whole_number(part, "CNADJ", _MOST_READS) > 0 for part in re.split("[,|/]", stated)
        )
        return (1, 1) if has else (2, 0)
    called = [a for a in genotype(values.get("GT", "."), alts) if a != MISSING]
    called = called or list(_likeliest_genotype(values, alts))
    return len(called) - called.count(allele), called.count(allele)
