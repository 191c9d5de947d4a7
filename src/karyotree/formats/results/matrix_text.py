"""A matrix of cells by bins as lines of text, a line a bin, without holding it whole."""

from collections.abc import Iterator
from functools import lru_cache
from pathlib import Path

import numpy as np

from karyotree.formats.turning import turned
from karyotree.model.arrays import Array, Ints
from karyotree.model.rows import blocks

_VALUES_FORMATTED = 100_000
_MOST_LISTED = 1 << 16  # texts from 0 up; among larger numbers, only those that occur


def _texts(scaled: Ints, decimals: int, separator: str) -> Array:
    return np.array([f"{separator}{value / 10**decimals:.12g}" for value in scaled.tolist()], "S")


@lru_cache(16)
def _listed(count: int, decimals: int, separator: str) -> Array:
    return _texts(np.arange(count), decimals, separator)


def fields(values: Array, decimals: int, separator: str = "\t") -> list[bytes]:
    """Each row as text, a separator before each value. Only distinct values are formatted."""
    missing, scaled = np.zeros(1, bool), values
    if values.dtype.kind == "f":
        missing = np.isnan(scaled := np.multiply(values, 10**decimals, dtype=np.float64))
        scaled = np.rint(np.nan_to_num(scaled) if missing.any() else scaled).astype(np.int64)
    else:
        decimals = 0
    if scaled.min(initial=0) >= 0 and (highest := int(scaled.max(initial=0))) < _MOST_LISTED:
        count = 10 if highest < 10 else 1 << highest.bit_length()  # digits need no padding
        texts, index = _listed(count, decimals, separator), scaled
    else:
        distinct, index = np.unique(scaled, return_inverse=True)
        texts = _texts(distinct, decimals, separator)
    padded = texts.take(index.reshape(values.shape))
    if missing.any():
        padded = np.where(missing, f"{separator}NA".encode(), padded)
    return [row.tobytes().translate(None, b"\0") for row in padded]


def lines_by_bin(
    values: Array, decimals: int, folder: Path, separator: str = "\t"
) -> Iterator[bytes]:
    """The `fields` of each bin. `folder` is where a large matrix is turned over."""
    for slab in turned(blocks(values) if len(values) else [values[:]], folder):
        for part in np.array_split(slab, min(slab.size // _VALUES_FORMATTED + 1, len(slab))):
            yield from fields(part, decimals, separator)
