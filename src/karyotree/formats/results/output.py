"""Writing a result whole or not at all, with the same bytes on every run."""

import csv
import gzip
import io
import os
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO, TextIO, cast

import deflate
import numpy as np

from karyotree.model.names import natural_order

Score = tuple[str, str, str, float]
_MEMBER_BYTES = 4 << 20
_GZIP_LEVEL = 1  # higher ones take twice the time, and save a tenth of the bytes
_NEEDS_QUOTES = re.compile('[\t\r\n"]').search


@contextmanager
def atomic(path: Path) -> Iterator[Path]:
    """A scratch path, with the same ending, that becomes `path` if the block succeeds."""
    path.parent.mkdir(parents=True, exist_ok=True)
    # A fixed name, so that the next run overwrites what a killed job left.
    scratch = path.with_name(f".partial.{path.name}")
    try:
        yield scratch
        os.replace(scratch, path)
    except OSError as error:
        error.filename = str(path)
        raise
    finally:
        scratch.unlink(missing_ok=True)


class _GzipMembers(io.RawIOBase):
    """A gzip file in members, as bgzip writes it: libdeflate is fast, but takes no stream."""

    def __init__(self, file: BinaryIO) -> None:
        self._file, self._waiting = file, bytearray()

    def writable(self) -> bool:
        return True

    def write(self, data: Any) -> int:
        self._waiting += data
        if len(self._waiting) >= _MEMBER_BYTES:
            self.finish()
        return len(data)

    def finish(self) -> None:
        if self._waiting or not self._file.tell():
            self._file.write(deflate.gzip_compress(self._waiting, _GZIP_LEVEL))
            self._waiting.clear()


@contextmanager
def binary_output(path: Path) -> Iterator[BinaryIO]:
    """An atomic file, compressed if its name ends in `.gz`."""
    with atomic(path) as scratch, scratch.open("wb") as raw:
        if path.suffix == ".gz":
            yield cast(BinaryIO, packed := _GzipMembers(raw))
            packed.finish()
        else:
            yield raw


@contextmanager
def text_output(path: Path) -> Iterator[TextIO]:
    """A `binary_output` in UTF-8."""
    with binary_output(path) as out:
        yield (text := io.TextIOWrapper(out, encoding="utf-8", newline=""))
        text.detach()


def field(value: object) -> str:
    """One value as a field of a tab-separated table. None and NaN are empty."""
    if type(value) is int:
        return str(value)
    if isinstance(value, (bool, np.bool_)):
        return "true" if value else "false"
    if isinstance(value, (float, np.floating)):
        return "" if value != value else f"{value:.8g}"
    text = "" if value is None else str(value)
    if _NEEDS_QUOTES(text):
        return '"' + text.replace('"', '""') + '"'
    return text


def write_table(path: Path, header: Sequence[str], rows: Iterable[Iterable[object]]) -> None:
    with text_output(path) as out:
        out.write("\t".join(map(field, header)) + "\n")
        out.writelines("\t".join(map(field, row)) + "\n" for row in rows)


def write_scores(path: Path, scores: Iterable[Score]) -> None:
    write_table(path, ("method", "against", "metric", "value"), scores)


def write_cells(path: Path, cells: Sequence[str], columns: Mapping[str, Iterable[object]]) -> None:
    """A row a cell, in the natural order of their names."""
    rows = zip(cells, *columns.values(), strict=True)
    write_table(path, ("cell", *columns), sorted(rows, key=lambda row: natural_order(str(row[0]))))


def read_result(path: Path) -> list[list[str]]:
    """A small table that `write_table` wrote, header first."""
    opened = gzip.open if path.suffix == ".gz" else open
    with opened(path, "rt", encoding="utf-8", newline="") as text:
        return list(csv.reader(text, delimiter="\t"))
