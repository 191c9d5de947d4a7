"""A user's own breakpoint candidates: a table of chromosome and position, or a BED file."""

from pathlib import Path

import numpy as np

from karyotree.formats.bins.coordinates import PLACE
from karyotree.formats.text.columns import all_rows
from karyotree.formats.text.table import find_columns, find_table, unrecognised
from karyotree.model.arrays import Bools
from karyotree.model.bins import Bins
from karyotree.model.names import chromosome_key
from karyotree.model.notes import warn

_COLUMNS = {"chrom": PLACE["chrom"], "position": ("breakpoint", "start", *PLACE["start"])}


def read_breakpoints(path: Path, bins: Bins) -> Bools:
    """The bins that start at a candidate. A position goes to the nearest boundary of a bin."""
    table = find_table(
        path,
        lambda fields: len(find_columns(fields, _COLUMNS)) == 2,
        lambda fields: (
            len(fields) > 1 and len(fields[0]) < 30 and " " not in fields[0] and fields[1].isdigit()
        ),
    )
    if table is None:
        raise unrecognised(path, "the columns chrom and position are needed")
    at = find_columns(table.header, _COLUMNS) if table.header_line else {"chrom": 0, "position": 1}
    rows = all_rows(table, at)
    keys = np.array([chromosome_key(name) for name in rows.text("chrom")])
    positions, chosen = rows.integers("position"), np.zeros(len(bins), bool)
    unknown = ~np.isin(keys, [chromosome_key(name) for name in bins.chromosomes])
    if unknown.all():
        rows.refuse(
            "chrom", unknown, f"the sample's chromosomes are named like {bins.chromosomes[0]}"
        )
    if unknown.any():
        warn(f"{unknown.sum()} candidates of {path.name} lie on chromosomes without usable bins.")
    for name, part in zip(bins.chromosomes, bins.slices(), strict=True):
        middles = (bins.start[part] + bins.end[part]) / 2
        nearest = np.searchsorted(middles, positions[keys == chromosome_key(name)])
        chosen[part.start + nearest[nearest < len(middles)]] = True
    return chosen
