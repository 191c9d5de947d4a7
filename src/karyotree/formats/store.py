"""The binary form in which any frozen dataclass travels between steps.

An HDF5 file holds each array as a chunked dataset, and the rest as one JSON document. Fields
are matched by name, so a later release may add a field with a default and still open the file.
"""

import dataclasses
import json
import types
from collections.abc import Callable, Collection, Sequence
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, Union, cast, get_args, get_origin, get_type_hints

import h5py
import numpy as np

from karyotree import __version__
from karyotree.formats.results.output import atomic
from karyotree.formats.stored_rows import on_disk
from karyotree.model.arrays import Array
from karyotree.model.errors import InputError
from karyotree.model.matrix import CellMatrix
from karyotree.model.rows import Rows

T = TypeVar("T")
FORMAT_VERSION = 1
_CHUNK_BYTES = 1 << 20
_hints = cache(get_type_hints)


def stored_name(cls: type) -> str:
    """A class that is renamed keeps its name in files through the attribute `stored_as`."""
    return getattr(cls, "stored_as", cls.__name__)


def _encode(value: Any, name: str, file: h5py.File) -> Any:
    if isinstance(value, np.ndarray | Rows):
        chunks = None
        if (pieces := -(-value.size * value.dtype.itemsize // _CHUNK_BYTES)) > 1:
            chunks = (-(-len(value) // pieces), *value.shape[1:])
        stored = file.create_dataset(
            name, value.shape, value.dtype, chunks=chunks, track_times=False
        )
        if chunks:
            for first in range(0, len(value), chunks[0]):
                stored[first : first + chunks[0]] = value[first : first + chunks[0]]
        elif value.size:
            stored[...] = np.asarray(value)
        return {"$array": name}
    if dataclasses.is_dataclass(value):
        value = {each.name: getattr(value, each.name) for each in dataclasses.fields(value)}
    if isinstance(value, dict):
        return {key: _encode(item, f"{name}.{key}", file) for key, item in value.items()}
    if isinstance(value, tuple | list):
        return [_encode(item, f"{name}.{i}", file) for i, item in enumerate(value)]
    return value.item() if isinstance(value, np.generic) else value


def _decode(value: Any, hint: Any, read: Callable[[str], Array]) -> Any:
    if not isinstance(value, dict | list):
        return value
    if isinstance(value, dict) and "$array" in value:
        return read(value["$array"])
    if get_origin(hint) in (Union, types.UnionType):
        hint = next(option for option in get_args(hint) if option is not type(None))
    inner = get_args(hint)
    if isinstance(value, list):
        each = inner if len(inner) == len(value) and ... not in inner else inner[:1] * len(value)
        items = [_decode(v, h, read) for v, h in zip(value, each, strict=True)]
        return items if get_origin(hint) is list else tuple(items)
    if dataclasses.is_dataclass(hint):
        hints = _hints(cast(type, hint))
        return cast(Any, hint)(**{k: _decode(v, hints[k], read) for k, v in value.items()})
    return {key: _decode(item, inner[1], read) for key, item in value.items()}


def save(path: Path, value: Any) -> None:
    """Store a dataclass of arrays, text, numbers, tuples, dicts and further dataclasses."""
    # Through a Python file, a full disk is a plain OSError and no HDF5 file lock is needed.
    with atomic(path) as scratch, scratch.open("w+b") as raw, h5py.File(raw, "w") as file:
        file.attrs.update(
            format_version=FORMAT_VERSION, type=stored_name(type(value)), written_by=__version__
        )
        document = json.dumps(_encode(value, "data", file)).encode()
        file.create_dataset("document", data=np.frombuffer(document, np.uint8), track_times=False)


def load(
    path: Path,
    cls: type[T],
    rows: slice = slice(None),
    of: Collection[str] = (),
    lazily: Collection[str] = (),
) -> T:
    """Open a stored `cls`. Of the array fields named in `of`, read only `rows`.

    Those named in `lazily` stay on disk, as `Rows`.
    """

    def read(name: str) -> Array:
        if (field := name.removeprefix("data.")) in lazily:
            return on_disk(path, file[name])
        return cast(Array, file[name][rows if field in of else ()])

    if not path.is_file():
        raise InputError(f"{path} is missing. Run the workflow again to remake it.")
    try:
        with h5py.File(path, "r", locking=False) as file:
            version, stored = file.attrs["format_version"], file.attrs["type"]
            if version > FORMAT_VERSION:
                raise InputError(
                    f"{path} has format version {version}, from karyotree "
                    f"{file.attrs['written_by']}, but this release reads versions up to "
                    f"{FORMAT_VERSION}. Upgrade karyotree."
                )
            if stored != stored_name(cls):
                raise InputError(f"{path} holds a {stored}, but a {cls.__name__} is needed.")
            document = json.loads(file["document"][()].tobytes())
            return cast(T, _decode(document, cls, read))
    except (OSError, KeyError, json.JSONDecodeError) as error:
        raise InputError(
            f"{path} is cut short, damaged or not a karyotree file ({error}). "
            "Delete it and run the workflow again."
        ) from error


def open_matrix(path: Path) -> CellMatrix:
    """A stored matrix whose values stay on disk."""
    return load(path, CellMatrix, lazily=["values"])


def load_cells(path: Path, rows: slice) -> CellMatrix:
    """A block of a stored matrix, without reading the rest."""
    matrix = load(path, CellMatrix, rows, of=("values", "alleles", "normal", "passive", "doublet"))
    return dataclasses.replace(matrix, cells=matrix.cells[rows])


def load_shards(paths: Sequence[Path], cls: type[T], lazily: Collection[str] = ()) -> list[T]:
    """Open all shards of a step, in order. Each has a field `shard` that says which it is."""
    parts: list[Any] = [load(path, cls, lazily=lazily) for path in paths]
    parts.sort(key=lambda part: part.shard.index)
    count, found = parts[0].shard.count, [part.shard.index for part in parts]
    for index in range(count):
        if index not in found:
            raise InputError(f"shard {index} of {count} is missing from {paths[0].parent}.")
    if len(parts) != count or any(part.shard.count != count for part in parts):
        raise InputError(f"the shards in {paths[0].parent} come from different runs. Delete them.")
    return parts
