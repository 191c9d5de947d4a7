"""Turning a matrix over without holding it: tables have a line a bin, and stores a row a cell."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from tempfile import SpooledTemporaryFile
from typing import IO

import numpy as np

from karyotree.model.arrays import Array

_HELD_BYTES = 100_000_000  # more go to disk
_VALUES_READ = 4_000_000  # from there at once, so that each read is long


def scratch_file(folder: Path) -> IO[bytes]:
    """It has no name, and so cannot outlive the step."""
    folder.mkdir(parents=True, exist_ok=True)
    return SpooledTemporaryFile(_HELD_BYTES, dir=str(folder))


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
