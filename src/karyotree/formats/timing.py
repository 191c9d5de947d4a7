"""A track of replication timing, on any scale and of either sign."""

from itertools import islice
from pathlib import Path

import numpy as np

from karyotree.formats.annotations import is_bed_row, places_of
from karyotree.formats.bins.coordinates import PLACE, Places, make_bins
from karyotree.formats.reference.wig import read_wig
from karyotree.formats.text.columns import all_rows
from karyotree.formats.text.lines import numbered_lines
from karyotree.formats.text.table import find_columns, find_table, unrecognised
from karyotree.model.arrays import Floats
from karyotree.model.bins import Bins
from karyotree.model.errors import InputError

_COLUMNS = PLACE | {"timing": ("rt", "replication_timing", "rep_timing", "reptime")}
_OTHER_LENGTH = 0.08  # human builds differ by up to 4%, and a track stops short of telomeres
_WHOLE_GENOME = 10  # chromosomes with bins; with fewer, their ends may not be the real ones


def _read(path: Path) -> tuple[Places, Floats]:
    head = [line.lstrip() for _, line in islice(numbered_lines(path, 1 << 16), 5)]
    if any(line.startswith(("fixedStep", "variableStep")) for line in head):
        return read_wig(path)
    table = find_table(
        path, lambda row: {"chrom", "start"} <= find_columns(row, PLACE).keys(), is_bed_row
    )
    if table is None:
        raise unrecognised(path, "a table with chromosome, start, end and timing is needed")
    columns = {"chrom": 0, "start": 1, "end": 2}
    if table.header_line:
        columns = find_columns(table.header, _COLUMNS)
    if "timing" not in columns:
        others = [at for at in range(len(table.header)) if at not in columns.values()]
        if len(others) != 1:
            raise InputError(
                f"{path}, line {table.header_line or 1}: found {len(others)} columns that could "
                'hold the timing. Give one, and name it "timing".'
            )
        columns = {**columns, "timing": others[0]}
    rows = all_rows(table, columns)
    return places_of(rows), rows.numbers("timing")


def read_timing(path: Path, bins: Bins) -> Floats:
    """Each bin's mean timing, or that of the step which holds it. NaN where there is none."""
    places, values = _read(path)
    track, order = make_bins(places, None if places.end is None else 0)
    values, timing = values[order].astype(np.float64), np.full(len(bins), np.nan)
    known, within, holder = np.isfinite(values), bins.match(track), track.match(bins)
    timing[holder >= 0] = np.where(known, values, np.nan)[holder[holder >= 0]]
    used = known & (within >= 0)
    number = np.bincount(within[used], minlength=len(bins))
    total = np.bincount(within[used], values[used], len(bins))
    timing[number > 0] = total[number > 0] / number[number > 0]

    if (covered := np.isfinite(timing)).mean() < 0.5:
        raise InputError(
            f"{path} gives timing for only {covered.sum():,} of the {len(bins):,} bins. "
            "Is it for the same genome?"
        )
    theirs = dict(zip(track.keys, track.end[track.offsets[1:] - 1].tolist(), strict=True))
    ours = zip(bins.chromosomes, bins.keys, bins.end[bins.offsets[1:] - 1].tolist(), strict=True)
    ends = [(name, theirs[key], end) for name, key, end in ours if key in theirs]
    other = [each for each in ends if abs(each[1] / each[2] - 1) > _OTHER_LENGTH]
    if len(ends) >= _WHOLE_GENOME and len(other) > len(ends) / 3:
        name, found, needed = other[0]
        raise InputError(
            f"{path}: {name} ends at {found:,}, but the sample's at {needed:,}, and "
            f"{len(other) - 1} more chromosomes differ as much. Is it for the same genome?"
        )
    if np.ptp(timing[covered]) == 0:
        raise InputError(f"{path}: found {timing[covered][0]:g} everywhere, but timing varies.")
    return timing
