"""Numbers and lists as they stand in a sentence."""

from collections.abc import Sequence


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def are(number: int) -> str:
    return "is" if number == 1 else "are"


def listed(items: Sequence[str], most: int = 8) -> str:
    """As in "a, b and c". The items beyond `most` are counted."""
    shown = [*items[:most], *([f"{len(items) - most:,} more"] if len(items) > most else ())]
    return " and ".join(filter(None, [", ".join(shown[:-1]), shown[-1]]))


def patient_of(name: str) -> str:
    """Empty for a sample. A patient runs under the name of its folder, which has a slash."""
    return name.rpartition("/")[2] if "/" in name else ""


def title_of(name: str) -> str:
    return f"Patient {patient}" if (patient := patient_of(name)) else name
