"""How chromosome and cell names are compared and ordered."""

import re
from collections.abc import Sequence

_PREFIX = re.compile(r"^(chromosome|chrom|chr)[_ ]?", re.IGNORECASE)
_DIGITS = re.compile(r"([0-9]{1,18})")

# All cells have X or Z. Only one sex has Y or W, and then one copy of each.
SHARED_SEX_CHROMOSOMES, LIMITED_SEX_CHROMOSOMES = ("X", "Z"), ("Y", "W")
SEX_CHROMOSOMES = (*SHARED_SEX_CHROMOSOMES, *LIMITED_SEX_CHROMOSOMES)


def _series(prefix: str, first: int, autosomes: int) -> dict[str, str]:
    keys = [*map(str, range(1, autosomes + 1)), "X", "Y"]
    return {f"{prefix}{first + i:06}": key for i, key in enumerate(keys)}


_ACCESSIONS = {
    **_series("NC_", 1, 22),  # RefSeq, GRCh37 and GRCh38
    **_series("CM", 663, 22),  # GenBank, the same
    **_series("NC_", 60925, 22),  # RefSeq, T2T-CHM13
    **_series("NC_", 67, 19),  # RefSeq, mouse
    **{"NC_012920": "M", "NC_005089": "M"},
}


def chromosome_key(name: str) -> str:
    """The same for `chr2`, `Chr02`, `chrom2`, `2` and the accession `NC_000002.12`."""
    bare = _PREFIX.sub("", name.strip()).upper().removesuffix(".0")
    bare = _ACCESSIONS.get(bare.partition(".")[0], bare)
    if bare.isascii() and bare.isdigit():
        return bare.lstrip("0") or "0"
    return "M" if bare == "MT" else bare


def chromosome_keys(names: Sequence[str], lengths: Sequence[int]) -> list[str]:
    """The keys of a whole set of chromosomes, in which 23 and 24 may stand for X and Y.

    Autosomes are numbered by falling length, so a 23 of twice the length of 22 is none.
    """
    keys = [chromosome_key(name) for name in names]
    length = dict(zip(keys, lengths, strict=True))
    if length.keys() & set(SEX_CHROMOSOMES) or not {"22", "23"} <= length.keys():
        return keys
    if length["23"] < 2 * length["22"]:
        return keys
    return [{"23": "X", "24": "Y"}.get(key, key) for key in keys]


def natural_order(name: str) -> tuple[list[str | int], str]:
    """A sort key that puts `cell2` before `cell10`."""
    return [int(p) if i % 2 else p for i, p in enumerate(_DIGITS.split(name))], name


def chromosome_order(name: str) -> tuple[int, tuple[list[str | int], str]]:
    """A sort key: numbered chromosomes, then X, Y, and the rest."""
    key = chromosome_key(name)
    return (0 if key.isdigit() else {"X": 1, "Y": 2}.get(key, 3)), natural_order(key)
