"""Numbers as people and their spreadsheets spell them."""

import math
import re

MISSING = frozenset({"", "na", "n/a", "nan", "#n/a", "null", "none", ".", "<na>"})
_PLAIN = re.compile(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?")
_GROUPED = re.compile(r"[+-]?[1-9][0-9]{0,2}([, '\u00a0\u202f])[0-9]{3}(\1[0-9]{3})*(\.[0-9]+)?")


def parse_number(text: str, *, whole: bool, decimal_comma: bool) -> float:
    """The value of a field, NaN if it is missing. A ValueError says what is wrong with it.

    `1,234` is a thousand where a `whole` number is expected, and a fraction in a file whose
    separator marks it as having a `decimal_comma`. Elsewhere it is refused as ambiguous.
    """
    text = text.strip().replace("\u2212", "-")
    if text.lower() in MISSING:
        return math.nan
    if grouped := _GROUPED.fullmatch(text):
        could_be_fraction = grouped[1] == "," and not grouped[2] and not grouped[3]
        if could_be_fraction and not whole and not decimal_comma:
            raise ValueError("its comma may mark decimals or thousands; write it without a comma")
        if not (could_be_fraction and decimal_comma):
            text = text.replace(grouped[1], "")
    text = text.replace(",", ".")
    if not _PLAIN.fullmatch(text) or math.isinf(value := float(text)):
        raise ValueError("that is not a number")
    return value
