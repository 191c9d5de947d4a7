"""Turning a matrix over without holding it: tables have a line a bin, and stores a row a cell."""

import os
from array import array
from collections import defaultdict
from collections.abc import Iterable, Iterator
from pathlib import Path
from tempfile import SpooledTemporaryFile
from typing import IO

import numpy as np

from karyotree.model.arrays import Array, Ints

_HELD_BYTES = 100_000_000  # more go to disk
_VALUES_READ = 4_000_000  # from there at once, so that each read is long


def scratch_file(folder: Path | None) -> IO[bytes]:
    """It has no name, and so cannot outlive the step. The default folder is the system's."""
    if folder:
        folder.mkdir(parents=True, exist_ok=True)
    return SpooledTemporaryFile(_HELD_BYTES, dir=str(folder) if folder else None)


class Batches:
    """Records that come in any order, kept in a file and given back a batch at a time."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file, self._dtype = file, np.dtype(float)
        self._spans: dict[int, array[int]] = defaultdict(lambda: array("q"))  # offset, size, ...

    def add(self, records: Array, batch: Ints) -> None:
        sizes, self._dtype = np.bincount(batch) * records.itemsize, records.dtype
        offsets = self._file.seek(0, os.SEEK_END) + np.cumsum(sizes) - sizes
        self._file.write(records.take(np.argsort(batch, kind="stable")).tobytes())
        for each in np.flatnonzero(sizes).tolist():
            self._spans[each].extend((offsets[each], sizes[each]))

    def of(self, batch: int) -> Array:
        """Its records, in the order in which they came."""
        spans, content = self._spans[batch], bytearray()
        for offset, size in zip(spans[::2], spans[1::2], strict=True):
            self._file.seek(offset)
            content += self._file.read(size)
        return np.frombuffer(content, self._dtype)


def turned(blocks: Iterable[Array], folder: Path) -> Iterator[Array]:
    """From blocks of a matrix's rows, blocks of its columns as rows."""
    with scratch_file(folder) as file:
        sizes, columns, dtype = [], 0, np.dtype(float)
        for block in blocks:
            file.write(block.T.tobytes())
            sizes.append(len(block))
            columns, dtype = block.shape[1], block.dtype
        step = max(_VALUES_READ // max(sum(sizes), 1), 1)
        for first in range(0, columns, step):
            slab, done = np.empty((min(step, columns - first), sum(sizes)), dtype), 0
            for rows in sizes:
                file.seek((done * columns + first * rows) * dtype.itemsize)
                piece = np.frombuffer(file.read(len(slab) * rows * dtype.itemsize), dtype)
                slab[:, done : done + rows], done = piece.reshape(len(slab), rows), done + rows
            yield slab
