"""Tables that are not text: Excel workbooks, Parquet, and R's .rds.

Each is turned into tab-separated lines, so every reader of tables takes them, in every layout
and with the same checks. A line's number is that of its row, the header being the first.
"""

import io
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from karyotree.formats.limits import UNPACKED, check_limit, check_shape
from karyotree.model.errors import InputError
from karyotree.model.notes import warn

_VALUES_AT_ONCE = 4_000_000


@contextmanager
def _reading(path: Path, what: str) -> Iterator[None]:
    """These libraries raise errors of any type on a damaged file."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"{path} cannot be read as {what}: {error!r:.200}.") from error


def _field(value: object) -> str:
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    text = "" if value is None else " ".join(str(value).splitlines())
    return '"' + text.replace('"', '""') + '"' if '"' in text or "\t" in text else text


def _check_size(path: Path, rows: int, columns: int) -> None:
    """Rows may be cells, bins or both, so only the smaller side is held to the cells' limit."""
    check_shape(path, min(rows, columns), 1)
    check_limit(path, "values (cells times bins)", rows * columns)


def workbook_text(path: Path) -> str:
    """The first visible sheet with a table on it, as a cover may come first; or else the first."""
    import openpyxl

    with _reading(path, "an Excel workbook"), path.open("rb") as raw:
        with zipfile.ZipFile(raw) as archive:
            check_limit(path, UNPACKED, sum(each.file_size for each in archive.infolist()))
        book = openpyxl.load_workbook(raw, read_only=True, data_only=True, keep_links=False)
        sheets = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
        texts, size = dict[str, list[str]](), 0
        for sheet in sheets:
            sheet.reset_dimensions()  # some programs state them wrongly
            lines = texts[sheet.title] = []
            for row in sheet.values:
                lines.append("\t".join(map(_field, row)).rstrip("\t"))
                check_limit(path, UNPACKED, size := size + len(row) + len(lines[-1]) + 1)
        filled = [title for title, lines in texts.items() if any(lines)]
        tables = [t for t in filled if sum(line.count("\t") > 1 for line in texts[t]) > 1]
        lines = texts[title := (tables or filled or [*texts])[0]]
        if len(filled) > 1:
            warn(f"{path.name} has several sheets. Only {title} was read.")
        # A sheet does not store the empty cells at the end of a row.
        width = max((line.count("\t") for line in lines), default=0)
        check_limit(path, UNPACKED, width * len(lines))
        return "".join(x + "\t" * (width - x.count("\t")) * bool(x) + "\n" for x in lines)


def _text(path: Path, columns: Sequence[Any]) -> str:
    """Columns of Arrow as lines."""
    import pyarrow as pa
    import pyarrow.compute as pc

    texts, size = [], 0
    for column in columns:
        if pa.types.is_string(column.type) or pa.types.is_large_string(column.type):
            column = column.dictionary_encode()
        if pa.types.is_dictionary(column.type):
            words = pa.array(map(_field, column.dictionary.to_pylist()), pa.string())
            size += pc.sum(pc.binary_length(words).take(column.indices)).as_py() or 0
            check_limit(path, UNPACKED, size)
            column = words.take(column.indices)
        texts.append(pc.cast(column, pa.string()))
    rows = pc.binary_join_element_wise(*texts, "\t", null_handling="replace")
    return "\n".join(rows.to_pylist()) + "\n"


def parquet_text(path: Path) -> Iterator[str]:
    """pandas stores row names as the last columns. They are put first."""
    import pyarrow.parquet as pq

    with _reading(path, "Parquet"):
        metadata = pq.read_metadata(path)
        _check_size(path, metadata.num_rows, metadata.num_columns)
        for group in range(metadata.num_row_groups):
            check_limit(path, UNPACKED, metadata.row_group(group).total_byte_size)
        schema = metadata.schema.to_arrow_schema()
        index = [
            n for n in (schema.pandas_metadata or {}).get("index_columns", ()) if n in schema.names
        ]
        order = sorted(range(len(schema)), key=lambda i: schema.names[i] not in index)
        names = ["" if n.startswith("__index_level_") else _field(n) for n in schema.names]
        # As dictionaries, repeated texts are measured before they are spelled out.
        file = pq.ParquetFile(path, read_dictionary=schema.names)
        rows = min(max(1, _VALUES_AT_ONCE // len(order)), 1 << 16)
        batches = file.iter_batches(rows, use_threads=False)
    yield "\t".join(names[i] for i in order) + "\n"
    while True:
        with _reading(path, "Parquet"):
            if (batch := next(batches, None)) is None:
                return
            text = _text(path, [batch.column(i) for i in order])
        yield text


def _r_object(path: Path, content: bytes) -> Any:
    import rdata

    def bounded(expand: Any) -> Any:
        def sequence(state: Any) -> Any:  # R stores 1:1e10 as three numbers
            check_limit(path, UNPACKED, 8 * int(state.value[0]))
            return expand(state)

        return sequence

    compact = {
        name: bounded(expand) if name.startswith(b"compact_") else expand
        for name, expand in rdata.parser.DEFAULT_ALTREP_MAP.items()
    }
    parsed = rdata.parser.parse_data(content, altrep_constructor_dict=compact, extension=".rds")
    return rdata.conversion.convert(parsed, default_encoding="utf-8")


def _r_frame(path: Path, value: Any) -> Any:
    import pandas as pd

    if isinstance(value, pd.DataFrame):
        return value
    if {"i", "p", "x", "Dim", "Dimnames"} <= set(getattr(value, "__dict__", ())):  # a dgCMatrix
        from scipy.sparse import csc_array

        check_limit(path, UNPACKED, 8 * int(value.Dim[0]) * int(value.Dim[1]))
        sparse = csc_array((value.x, value.i, value.p), tuple(value.Dim))
        sparse.check_format()
        return pd.DataFrame(sparse.toarray(), *value.Dimnames)
    if getattr(value, "ndim", 0) == 2:
        return value.to_pandas() if hasattr(value, "to_pandas") else pd.DataFrame(value)
    raise InputError(
        f"{path} holds an R object that is neither a matrix nor a data frame. Save the matrix "
        "itself with saveRDS, with regions and cells as its dimnames."
    )


def rds_text(path: Path, content: bytes) -> str:
    import pyarrow as pa

    with _reading(path, "an R object"):
        frame = _r_frame(path, _r_object(path, content))
        _check_size(path, *frame.shape)
        names, columns = [*map(_field, frame.columns)], [c for _, c in frame.items()]
        if frame.index.dtype.kind not in "iu":
            names, columns = ["", *names], [np.array(frame.index, object), *columns]
        arrays = [pa.array(column, from_pandas=True) for column in columns]
        arrays = [a.combine_chunks() if isinstance(a, pa.ChunkedArray) else a for a in arrays]
        text, step = io.StringIO(), max(1, _VALUES_AT_ONCE // len(arrays))
        text.write("\t".join(names) + "\n")
        for first in range(0, len(frame), step):
            text.write(_text(path, [array[first : first + step] for array in arrays]))
        return text.getvalue()
