"""The one place where text input is decompressed, decoded and cut into lines."""

import bz2
import codecs
import gzip
import io
import lzma
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import lru_cache
from pathlib import Path
from typing import IO, cast

from karyotree.formats.limits import UNPACKED, check_limit
from karyotree.formats.text.frames import parquet_text, rds_text, workbook_text
from karyotree.model.errors import InputError
from karyotree.model.notes import warn

BLOCK = 1 << 22
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_NOT_TEXT = {
    b"\xd0\xcf\x11\xe0": "an Excel workbook of the old kind (.xls), or one with a password",
    b"\x89HDF": "an HDF5 file",
    b"BAM\x01": "a BAM file",
    b"CRAM\x03": "a CRAM file",
    b"PAR1": "a compressed Parquet file",
    b"RDX": "an R workspace (.RData; write the one object with saveRDS)",
    b"\x28\xb5\x2f\xfd": "compressed with zstd",
}
_RDS = (b"X\n\0\0\0", b"A\n2\n", b"A\n3\n")
_UNREADABLE = (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, RuntimeError)


def _only_member(path: Path, archive: zipfile.ZipFile) -> IO[bytes]:
    names = [n for n in archive.namelist() if not n.endswith("/") and "__MACOSX" not in n]
    if "[Content_Types].xml" in names or "mimetype" in names:
        raise InputError(f"{path} is a spreadsheet workbook. Save the sheet as xlsx or CSV.")
    if len(names) != 1:
        raise InputError(f"{path} is a zip archive of {len(names)} files. Unpack it.")
    return archive.open(names[0])


@contextmanager
def open_bytes(path: Path) -> Iterator[IO[bytes]]:
    """The file's content, whichever common compression it has and whatever its name."""
    try:
        with ExitStack() as stack:
            raw: IO[bytes] = stack.enter_context(path.open("rb"))
            magic = raw.read(6)
            raw.seek(0)
            if magic.startswith(b"\x1f\x8b"):
                raw = cast(IO[bytes], stack.enter_context(gzip.open(raw)))
            elif magic.startswith(b"BZh") and magic[4:] == b"1A":
                raw = stack.enter_context(bz2.open(raw))
            elif magic == b"\xfd7zXZ\x00":
                raw = stack.enter_context(lzma.open(raw))
            elif magic.startswith(b"PK\x03\x04"):
                raw = _only_member(path, stack.enter_context(zipfile.ZipFile(raw)))
            yield raw
    except _UNREADABLE as error:
        cause = getattr(error, "strerror", None) or f"it is damaged or cut short ({error})"
        raise InputError(f"{path} cannot be read: {cause}.") from error


def unpacked(path: Path) -> bytes:
    """The whole content, for a library that needs it. It is measured before it is held."""
    with open_bytes(path) as raw:
        size = 0
        while block := raw.read(BLOCK):
            check_limit(path, UNPACKED, size := size + len(block))
    with open_bytes(path) as raw:
        return raw.read()


def binary_table_kind(path: Path) -> str | None:
    """`parquet`, `xlsx` or `rds`, from the content."""
    with suppress(*_UNREADABLE, ValueError), path.open("rb") as file:
        if (magic := file.read(4)) == b"PAR1":
            return "parquet"
        if magic == b"PK\x03\x04" and "xl/workbook.xml" in zipfile.ZipFile(file).namelist():
            return "xlsx"
    with open_bytes(path) as raw:
        return "rds" if raw.read(5).startswith(_RDS) else None


@lru_cache(maxsize=1)  # a table is opened several times while its layout is looked for
def _converted(path: Path, kind: str, version: tuple[int, int]) -> str:
    return workbook_text(path) if kind == "xlsx" else rds_text(path, unpacked(path))


def _texts(path: Path, block: int) -> Iterator[str]:
    if (kind := binary_table_kind(path)) is None:
        yield from _decoded(path, block)
        return
    status = path.stat()
    version = status.st_ctime_ns, status.st_size
    for text in parquet_text(path) if kind == "parquet" else [_converted(path, kind, version)]:
        yield from (text[at : at + block] for at in range(0, len(text), block))


def _encoding(path: Path, head: bytes) -> str:
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    for magic, what in _NOT_TEXT.items():
        if head.startswith(magic):
            raise InputError(f"{path} is {what}, but a text table is needed here.")
    if head[1::2].count(0) > len(head) // 4:
        return "utf-16-le"
    return "utf-16-be" if head[::2].count(0) > len(head) // 4 else "utf-8"


def _decoded(path: Path, block: int) -> Iterator[str]:
    with open_bytes(path) as raw:
        data = raw.read(block)
        encoding = _encoding(path, data[:1024])
        decoder = codecs.getincrementaldecoder(encoding)()
        only_ascii = True
        while True:
            held = decoder.getstate()[0]
            try:
                text = decoder.decode(data, final=not data)
            except UnicodeError as error:
                if encoding != "utf-8" or not only_ascii:
                    raise InputError(
                        f"{path} is not valid {encoding} text ({error}). Save it as UTF-8."
                    ) from error
                warn(
                    f"{path.name} is not UTF-8 and was read as Windows-1252. "
                    "If accented names look wrong, save it as UTF-8."
                )
                encoding, data = "cp1252", held + data
                decoder = codecs.getincrementaldecoder(encoding)()
                continue
            if "\0" in text:
                raise InputError(f"{path} is a binary file, but a text table is needed here.")
            only_ascii = only_ascii and text.isascii()
            yield text
            if not data:
                return
            data = raw.read(block)


def line_blocks(path: Path, block: int = BLOCK) -> Iterator[tuple[int, list[str]]]:
    """Runs of lines without their endings, each with the number of its first line."""
    newlines = io.IncrementalNewlineDecoder(None, translate=True)
    number, total, rest = 1, 0, ""
    for text in _texts(path, block):
        total += len(text)
        check_limit(path, "characters after decompression", total)
        *whole, rest = (rest + newlines.decode(text)).split("\n")
        check_limit(path, "characters in a line", max(len(rest), len(whole[0]) if whole else 0))
        if whole:
            yield number, whole
            number += len(whole)
    if rest := rest.rstrip("\x1a"):  # the end-of-file mark of DOS
        yield number, [rest]


def numbered_lines(path: Path, block: int = BLOCK) -> Iterator[tuple[int, str]]:
    """Each line that is not blank, with its number."""
    for first, lines in line_blocks(path, block):
        yield from ((number, line) for number, line in enumerate(lines, first) if line.strip())
