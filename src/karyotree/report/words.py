"""Numbers and lists as they stand in a sentence."""

import re
from collections.abc import Iterable, Sequence


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def percent(share: float) -> str:
    """A share that is neither none nor all never reads so."""
    return "<1%" if 0 < share < 0.005 else ">99%" if 0.995 <= share < 1 else f"{share:.0%}"


def are(number: int) -> str:
    return "is" if number == 1 else "are"


def listed(items: Sequence[str], most: int = 8) -> str:
    """As in "a, b and c". The items beyond `most` are counted."""
    shown = [*items[:most], *([f"{len(items) - most:,} more"] if len(items) > most else ())]
    return " and ".join(filter(None, [", ".join(shown[:-1]), shown[-1]]))


def merged(warnings: Iterable[str]) -> list[str]:
    """Warnings that end with the same advice become one, in which each sentence stands once."""
    by_ending: dict[str, list[str]] = {}
    for warning in warnings:
        sentences = re.split(r"(?<=\.) (?=[A-Z])", warning)
        by_ending.setdefault(sentences[-1], []).extend(sentences)
    return [" ".join(reversed(dict.fromkeys(reversed(each)))) for each in by_ending.values()]


def patient_of(name: str) -> str:
    """Empty for a sample. A patient runs under the name of its folder, which has a slash."""
    return name.rpartition("/")[2] if "/" in name else ""


def title_of(name: str, typed: str = "") -> str:
    """`typed` is the patient as the sheet spells it."""
    return f"Patient {typed or patient}" if (patient := patient_of(name)) else name
