"""The ways in which people and spreadsheets save a table."""

import bz2
import gzip
import io
import lzma

import pandas as pd
import rdata
import xlsxwriter


def joined(rows, separator="\t", ending="\n"):
    return "".join(separator.join(map(str, row)) + ending for row in rows)


def as_xlsx(rows, *further_sheets):
    with xlsxwriter.Workbook(out := io.BytesIO(), {"in_memory": True}) as book:
        for content in (rows, *further_sheets):
            sheet = book.add_worksheet()
            for number, row in enumerate(content):
                sheet.write_row(number, 0, row)
    return out.getvalue()


def as_parquet(rows):
    return pd.DataFrame(rows[1:], columns=rows[0]).to_parquet()


def as_rds(rows):
    frame = pd.DataFrame(rows[1:], columns=rows[0])
    frame = frame.astype({name: "string" for name in frame if frame[name].dtype.kind == "O"})
    data = rdata.conversion.convert_python_to_r_data(frame)
    rdata.unparser.unparse_fileobj(out := io.BytesIO(), data)
    return out.getvalue()


WAYS = {
    "plain": lambda rows: joined(rows).encode(),
    "semicolons, mark and CRLF": lambda rows: joined(rows, ";", "\r\n").encode("utf-8-sig"),
    "commas, all quoted": lambda rows: joined(
        [[f'"{v}"' for v in row] for row in rows], ","
    ).encode(),
    "UTF-16": lambda rows: joined(rows, ending="\r\n").encode("utf-16"),
    "UTF-16 without a mark": lambda rows: joined(rows).encode("utf-16-be"),
    "Windows-1252": lambda rows: joined(rows).encode("cp1252"),
    "old Mac": lambda rows: joined(rows, ending="\r").encode(),
    "title and empty rows": lambda rows: joined(
        [["Exported table"], [], rows[0], [""] * len(rows[0]), *rows[1:], [], []], ","
    ).encode(),
    "trailing separators": lambda rows: joined(rows, ending="\t\n").encode(),
    "padded": lambda rows: joined(rows, " , ").encode(),
    "no last newline": lambda rows: joined(rows).encode()[:-1],
    "xlsx": as_xlsx,
    "Parquet": as_parquet,
    "rds": lambda rows: gzip.compress(as_rds(rows)),
    "gzip": lambda rows: gzip.compress(joined(rows).encode()),
    "bzip2": lambda rows: bz2.compress(joined(rows).encode()),
    "xz": lambda rows: lzma.compress(joined(rows).encode()),
}


def saved(folder, rows, way="plain", name="table.txt"):
    (folder / name).write_bytes(WAYS[way](rows))
    return folder / name
