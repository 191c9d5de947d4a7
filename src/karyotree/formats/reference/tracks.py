"""GC content and mappability."""

from pathlib import Path

import numpy as np

from karyotree.model.arrays import Floats
from karyotree.model.errors import InputError

TRACKS = {
    "gc": ("gc_content", "gc_fraction", "gc_percent", "pct_gc"),
    "mappability": ("map", "mapp", "mapability"),
}


def as_fraction(values: Floats, name: str, path: Path) -> Floats:
    """A track given as fractions or percentages; negative values mark unusable bins."""
    values = np.where(values < 0, np.nan, values)
    largest = np.nanmax(values, initial=0)
    if largest > 100.001:
        raise InputError(
            f"{path}: found {name} {largest:g}, but a fraction or percentage is needed."
        )
    # Rounded, so that the same track in single and double precision gives the same result.
    return np.round(values.astype(np.float64) / (100 if largest > 1.001 else 1), 6)
