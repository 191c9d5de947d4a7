"""How chromosome and cell names are compared and ordered."""

import re

_PREFIX = re.compile(r"^(chromosome|chrom|chr)[_ ]?", re.IGNORECASE)
_DIGITS = re.compile(r"([0-9]{1,18})")


def chromosome_key(name: str) -> str:
    """The same for `chr2`, `Chr02`, `chrom2` and `2`."""
    bare = _PREFIX.sub("", name.strip()).upper().removesuffix(".0")
    if bare.isascii() and bare.isdigit():
        return bare.lstrip("0") or "0"
    return "M" if bare == "MT" else bare


def natural_order(name: str) -> tuple[list[str | int], str]:
    """A sort key that puts `cell2` before `cell10`."""
    return [int(p) if i % 2 else p for i, p in enumerate(_DIGITS.split(name))], name


def chromosome_order(name: str) -> tuple[int, tuple[list[str | int], str]]:
    """A sort key: numbered chromosomes, then X, Y, and the rest."""
    key = chromosome_key(name)
    return (0 if key.isdigit() else {"X": 1, "Y": 2}.get(key, 3)), natural_order(key)
