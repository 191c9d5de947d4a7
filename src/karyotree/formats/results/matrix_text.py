"""A matrix of cells by bins as lines of text, a line a bin, without holding it whole."""

from collections.abc import Iterator
from functools import lru_cache
from pathlib import Path
from tempfile import SpooledTemporaryFile

import numpy as np

from karyotree.model.arrays import Array, Ints
from karyotree.model.rows import blocks

_HELD_BYTES = 100_000_000  # a larger matrix is turned over on disk
_VALUES_READ = 4_000_000  # from there at once, so that each read is long
_VALUES_FORMATTED = 100_000
_MOST_LISTED = 1 << 16  # texts from 0 up; among larger numbers, only those that occur


def _by_bins(values: Array, folder: Path) -> Iterator[Array]:
    """Some bins by all cells."""
    cells, bins = values.shape
    with SpooledTemporaryFile(_HELD_BYTES, dir=str(folder)) as turned:
        sizes = []
        for block in blocks(values):
            turned.write(block.T.tobytes())
            sizes.append(len(block))
        step, size = max(_VALUES_READ // max(cells, 1), 1), values.dtype.itemsize
        for first in range(0, bins, step):
            slab, done = np.empty((min(step, bins - first), cells), values.dtype), 0
            for rows in sizes:
                turned.seek((done * bins + first * rows) * size)
                piece = np.frombuffer(turned.read(len(slab) * rows * size), values.dtype)
                slab[:, done : done + rows], done = piece.reshape(-1, rows), done + rows
            yield from np.array_split(slab, min(slab.size // _VALUES_FORMATTED + 1, len(slab)))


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
    for slab in _by_bins(values, folder):
        yield from fields(slab, decimals, separator)
