"""AnnData's layout on disk. Importing anndata takes 1 CPU-s, twice the export of 100 cells."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import deflate
import h5py
import numpy as np

from karyotree.formats.results.output import atomic
from karyotree.model.arrays import Array

_CHUNK_BYTES = 1 << 19  # half of the cache in which HDF5 holds chunks for a reader


@dataclass(frozen=True)
class Categories:
    """A column of few distinct values. `order` lists them, or else they are sorted."""

    values: Sequence[object]
    order: Sequence[object] | None = None


Column = Array | Categories  # a masked array is of truth values, of which some are not known


def _tagged(node: h5py.HLObject, encoding: str, version: str) -> h5py.HLObject:
    node.attrs.update({"encoding-type": encoding, "encoding-version": version})
    return node


def _array(group: h5py.Group, name: str, values: Array) -> None:
    text = values.dtype.kind in "UO"
    data = values.astype(h5py.string_dtype()) if text else values
    stored = group.create_dataset(name, data=data, compression=1, track_times=False)
    _tagged(stored, "string-array" if text else "array", "0.2.0")


def _matrix(group: h5py.Group, name: str, values: Array) -> None:
    """In chunks of whole cells. HDF5's own zlib would take most of the export's time."""
    rows = min(max(_CHUNK_BYTES // (values.shape[1] * values.dtype.itemsize), 1), len(values))
    chunk = np.zeros((rows, values.shape[1]), values.dtype)
    stored = group.create_dataset(
        name,
        values.shape,
        values.dtype,
        chunks=chunk.shape,
        compression=1,
        shuffle=True,
        track_times=False,
    )
    for first in range(0, len(values), rows):
        chunk[: len(values) - first] = values[first : first + rows]
        shuffled = chunk.view(np.uint8).reshape(chunk.size, -1).T.tobytes()
        stored.id.write_direct_chunk((first, 0), bytes(deflate.zlib_compress(shuffled, 1)))
    _tagged(stored, "array", "0.2.0")


def _column(frame: h5py.Group, name: str, column: Column) -> None:
    if isinstance(column, Categories):
        order = column.order or sorted(set(column.values))  # type: ignore[type-var]
        code = {value: number for number, value in enumerate(order)}
        group = _tagged(frame.create_group(name), "categorical", "0.2.0")
        group.attrs["ordered"] = False
        _array(group, "categories", np.array(order))
        _array(group, "codes", np.array([code[value] for value in column.values], np.int32))
    elif isinstance(column, np.ma.MaskedArray):
        group = _tagged(frame.create_group(name), "nullable-boolean", "0.1.0")
        _array(group, "values", column.data)
        _array(group, "mask", np.ma.getmaskarray(column))
    else:
        _array(frame, name, column)


def write_anndata(
    path: Path,
    x: Array,
    obs: Mapping[str, Column],
    var: Mapping[str, Column],
    layers: Mapping[str, Array],
    texts: Mapping[str, str],
) -> None:
    """The first column of `obs` and of `var` is its index. `texts` become `uns`."""
    with atomic(path) as scratch, scratch.open("w+b") as raw, h5py.File(raw, "w") as file:
        _tagged(file, "anndata", "0.1.0")
        _matrix(file, "X", x)
        for axis, columns in (("obs", obs), ("var", var)):
            frame, (index, *names) = _tagged(file.create_group(axis), "dataframe", "0.2.0"), columns
            frame.attrs.update(
                {"_index": index, "column-order": np.array(names, h5py.string_dtype())}
            )
            for name, column in columns.items():
                _column(frame, name, column)
        for name in ("layers", "uns", "obsm", "obsp", "varm", "varp"):
            _tagged(file.create_group(name), "dict", "0.1.0")
        for name, values in layers.items():
            _matrix(file["layers"], name, values)
        for name, text in texts.items():
            stored = file["uns"].create_dataset(name, data=text, track_times=False)
            _tagged(stored, "string", "0.2.0")
