"""Reading single rows of a stored array, for which HDF5 itself takes ten times as long."""

import weakref
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from karyotree.formats.turning import scratch_file
from karyotree.model.arrays import Array, Ints
from karyotree.model.errors import InputError
from karyotree.model.rows import as_rows, on_demand


def _row_offsets(stored: h5py.Dataset) -> Ints | None:
    """Where in the file each row starts, if rows lie there whole and as they are."""
    whole_rows = stored.chunks and stored.chunks[1:] == stored.shape[1:]
    if not whole_rows or stored.id.get_create_plist().get_nfilters():
        return None
    if not hasattr(stored.id, "chunk_iter"):  # before HDF5 1.12.3
        return None
    chunks: list[Any] = []
    stored.id.chunk_iter(chunks.append)
    starts = np.array([each.byte_offset for each in sorted(chunks)], np.int64)
    if len(starts) * (rows := stored.chunks[0]) < len(stored):
        return None
    return np.add.outer(starts, np.arange(rows) * (chunks[0].size // rows)).ravel()[: len(stored)]


def on_disk(path: Path, stored: h5py.Dataset) -> Array:
    """The dataset as `Rows`. One that is small, or that another program has packed, is read."""
    if (offsets := _row_offsets(stored)) is None:
        return as_rows(stored[()])
    return _rows_at(path.open("rb", buffering=0), offsets, stored.shape[1:], stored.dtype)


def spilled(blocks: Iterable[Array], folder: Path | None) -> Array:
    """These blocks of rows as `Rows`, in a scratch file if they are many."""
    file, rows = scratch_file(folder), 0
    for block in blocks:
        file.write(np.ascontiguousarray(block).data)
        rows += len(block)
    return _rows_at(file, np.arange(rows) * block[0].nbytes, block.shape[1:], block.dtype)


def _rows_at(file: Any, offsets: Ints, shape: tuple[int, ...], dtype: Any) -> Array:
    def fetch(rows: Ints) -> Array:
        found = np.empty((len(rows), *shape), dtype)
        for row, offset in zip(found, offsets[rows].tolist(), strict=True):
            file.seek(offset)
            if file.readinto(row.data) != row.nbytes:
                raise InputError(f"{file.name} is cut short. Delete it and run the workflow again.")
        return found

    weakref.finalize(fetch, file.close)
    return on_demand(fetch, len(offsets))
