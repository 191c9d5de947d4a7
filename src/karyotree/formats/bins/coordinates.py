"""From the coordinates that a file states to sorted, 0-based, half-open bins."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from karyotree.formats.text.table import find_columns, quoted
from karyotree.model.arrays import Bools, Ints
from karyotree.model.bins import Bins
from karyotree.model.errors import InputError
from karyotree.model.names import chromosome_key, chromosome_order
from karyotree.model.notes import remark

PLACE = {
    "chrom": ("chr", "chromosome", "seqnames", "seqname", "contig", "chrom_name", "chr_name"),
    "start": (
        *("chrompos", "chromstart", "begin", "startpos", "start_position", "bin_start"),
        *("loc.start", "pos", "position", "from"),
    ),
    "end": ("chromend", "stop", "endpos", "end_position", "bin_end", "loc.end", "to"),
}
SUMMARIES = ("TOTAL", "SUM", "MEAN")  # rows that a spreadsheet adds
_POSITION = r"([0-9]{1,3}(?:,[0-9]{3}){1,3}|[0-9](?:\.[0-9]{1,9})?e[+.]?0?[0-9]|[0-9]{1,12})"
# Without a colon a cell's name could pass, so the chromosome must look like one. R puts an X
# in front of a column's name that starts with a digit.
_REGION = re.compile(
    rf"(?:([^:\s]+):|(?:X(?=[0-9]))?((?i:chr)\w+?|[0-9]{{1,2}}[LR]?|[XYZW]|[IVX]+|NC_[0-9]+\.[0-9]+)[_.-])"
    rf"{_POSITION}(?:[-_:.]|\.\.){_POSITION}"
)


def has_places(header: Sequence[str]) -> bool:
    return {"chrom", "start"} <= find_columns(header, PLACE).keys()


@dataclass(frozen=True)
class Places:
    """Intervals as a file gives them. `lines` says where each stands, for messages."""

    path: Path
    chrom: list[str]
    start: Ints
    end: Ints | None
    lines: Ints | None = None

    def describe(self, row: int) -> str:
        span = f"{self.start[row]}" + ("" if self.end is None else f"-{self.end[row]}")
        where = f"bin {row + 1}" if self.lines is None else f"line {self.lines[row]}"
        return f"{where} ({quoted(f'{self.chrom[row]}:{span}')})"


def parse_region(name: str) -> tuple[str, int, int] | None:
    """`chr1:1-500000`, `chr1_0_500000` or `chr1.1.500000`."""
    if not (found := _REGION.fullmatch(name)):
        return None
    start, end = (int(float(n.replace(",", "").replace("e.", "e"))) for n in found.groups()[2:])
    return found[1] or found[2], start, end


def named_places(path: Path, names: Sequence[str], lines: Ints | None = None) -> Places:
    regions = [region for name in names if (region := parse_region(name))]
    if len(regions) < len(names):
        at = next(i for i, name in enumerate(names) if not parse_region(name))
        raise InputError(
            f"{path}, {f'bin {at + 1}' if lines is None else f'line {lines[at]}'}: found "
            f"{quoted(names[at])}, but a region such as chr1:1-500000 is needed."
        )
    start, end = (np.array([region[i] for region in regions], np.int64) for i in (1, 2))
    return Places(path, [region[0] for region in regions], start, end, lines)


def _ends_from_starts(start: Ints, offsets: Ints) -> Ints:
    """A bin reaches to the next; a chromosome's last is as wide as the typical one."""
    end = np.append(start[1:], 0)
    last = offsets[1:] - 1
    widths = np.delete(end - start, last)
    end[last] = start[last] + (int(np.median(widths)) if len(widths) else 1)
    return end


def _base(start: Ints, gaps: Ints, path: Path) -> int:
    if start.min() == 0:
        return 0
    if (gaps == 0).any() or (gaps == 1).any():
        return int((gaps == 1).sum() > (gaps == 0).sum())
    if np.mean(start % 1000 == 1) > 0.5 or np.mean(start % 1000 == 0) > 0.5:
        return int(np.mean(start % 1000 == 1) > 0.5)
    remark(
        f"{path.name} does not show whether its starts count from 0 or 1. They were taken to "
        "count from 0; the setting input.coordinate_base decides."
    )
    return 0


def half_open(
    start: Ints, end: Ints, within: Bools, base: int | None, path: Path
) -> tuple[Ints, Ints]:
    """Of sorted intervals. `within` marks each that lies on the chromosome of the next."""
    gaps = (start[1:] - end[:-1])[within]
    base = _base(start, gaps, path) if base is None else base
    includes_end = base == 0 and (gaps == 1).sum() > len(gaps) / 2
    return start - base, end + int(includes_end)


def number_chromosomes(places: Places) -> tuple[list[str], Ints]:
    """The chromosomes in order, in one spelling each, and each row's index into them."""
    if not places.chrom:
        raise InputError(f"{places.path} has no bins.")
    keys = {name: chromosome_key(name) for name in dict.fromkeys(places.chrom)}
    if wrong := [name for name, key in keys.items() if key in ("", *SUMMARIES)]:
        row = places.chrom.index(wrong[0])
        raise InputError(
            f"{places.path}, {places.describe(row)}: that names no chromosome. Remove the row."
        )
    spelling = {key: name for name, key in sorted(keys.items())}
    names = sorted(spelling.values(), key=chromosome_order)
    rank = {keys[name]: i for i, name in enumerate(names)}
    return names, np.array([rank[keys[name]] for name in places.chrom])


def make_bins(places: Places, base: int | None = None) -> tuple[Bins, Ints]:
    """The bins, and for each the row of `places` that it came from."""
    names, index = number_chromosomes(places)
    order = np.lexsort((places.start, index))
    offsets = np.cumsum([0, *np.bincount(index)])
    start, within = places.start[order], np.diff(index[order]) == 0

    # Lazac writes each position as its own end.
    if places.end is None or (places.end == places.start).all():
        opens_at_one = start.min() == 1 or np.mean(start % 1000 == 1) > 0.5
        start = start - (int(opens_at_one and start.min() > 0) if base is None else base)
        end = _ends_from_starts(start, offsets)
    else:
        start, end = half_open(start, places.end[order], within, base, places.path)

    clash = within & ((start[1:] < end[:-1]) | (start[1:] == start[:-1]))
    if clash.any():
        first, second = order[np.argmax(clash)], order[np.argmax(clash) + 1]
        raise InputError(
            f"{places.path}, {places.describe(second)}: this bin overlaps that of "
            f"{places.describe(first)}, but bins must not overlap or repeat."
        )
    if (backwards := (end <= start) | (start < 0)).any():
        raise InputError(
            f"{places.path}, {places.describe(order[np.argmax(backwards)])}: a bin must start "
            "within its chromosome and end after its start (see input.coordinate_base)."
        )
    return Bins(tuple(names), offsets, start, end), order
