"""The sample sheet."""

import json
import os
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from unicodedata import normalize

from karyotree.formats.text.numbers import parse_number
from karyotree.formats.text.table import (
    Table,
    column_key,
    find_table,
    plain_text,
    quoted,
    unrecognised,
)
from karyotree.model.errors import InputError
from karyotree.model.notes import warn
from karyotree.workflow.location import workflow_root
from karyotree.workflow.schema import Schema, faults, nearest

FILE_COLUMNS = (
    "path",
    "normals",
    "gc",
    "mappability",
    "blacklist",
    "regions",
    "labels",
    "genes",
    "truth",
    "snps",
    "haplotypes",
    "timing",
    "mutations",
    "curation",
)
_ONLY_FOR = {
    "regions": ("panel",),
    "labels": ("segments",),
    "gc": ("bam", "counts", "ratios"),
    "timing": ("bam", "counts", "ratios"),
    "mappability": ("bam", "counts", "ratios"),
    "mutations": ("bam", "counts", "ratios", "corrected", "profiles", "variants"),
    "snps": ("bam", "counts", "ratios", "corrected", "profiles"),
    "haplotypes": ("bam", "counts", "ratios", "corrected", "profiles"),
    "curation": ("bam", "counts", "ratios", "corrected", "profiles", "variants", "panel"),
}
# Sheets from before these columns may have notes of such names, or of similar ones.
_MAY_BE_NOTES = ("curation", "time", "clones")
SCALED = ("bam", "counts", "ratios")  # the kinds whose ploidy is estimated
_SPELLED_OUT = {"f": "female", "m": "male", "xx": "female", "xy": "male"}


@dataclass(frozen=True)
class Sample:
    """A row of the sheet. `genome` is a build's name or a path; a patient has `members`.

    `ploidy` has a value for each peak that flow sorting found.
    """

    name: str
    kind: str
    path: Path
    genome: str = ""
    sex: str = ""
    patient: str = ""
    normals: Path | None = None
    gc: Path | None = None
    mappability: Path | None = None
    blacklist: Path | None = None
    regions: Path | None = None
    labels: Path | None = None
    genes: Path | None = None
    truth: Path | None = None
    ploidy: tuple[float, ...] = ()
    snps: Path | None = None
    haplotypes: Path | None = None
    timing: Path | None = None
    mutations: Path | None = None
    members: tuple[str, ...] = ()
    curation: Path | None = None
    time: float | None = None
    clones: int | None = None

    @property
    def phased(self) -> bool:
        """Whether its copy numbers are called per haplotype."""
        return bool(self.snps or self.haplotypes)


def sheet_schema() -> Schema:
    return dict(json.loads((workflow_root() / "workflow/schemas/samples.schema.json").read_text()))


def _columns(table: Table, known: list[str]) -> list[str]:
    """A near miss of one of our columns is a fault. Other columns are the user's own notes."""
    columns = [column_key(name) for name in table.header]
    for name, key in zip(table.header, columns, strict=True):
        where = f"{table.path}, line {table.header_line}"
        if key in known and columns.count(key) > 1:
            raise InputError(f"{where}: the column {quoted(name)} appears twice.")
        advice = nearest(key, [k for k in known if k not in columns], cutoff=0.7)
        if key and key not in known and advice.startswith("Did"):
            if not any(f'"{column}"' in advice for column in _MAY_BE_NOTES):
                raise InputError(f"{where}: unknown column {quoted(name)}. {advice}")
            warn(f"{where}: the column {quoted(name)} is ignored. {advice}")
    return columns


def _file(folder: Path, given: str) -> Path:
    """macOS stores accents apart from their letters, and Linux tells the two forms apart."""
    given = os.path.expanduser(given)
    forms = [folder / text for text in (given, normalize("NFC", given), normalize("NFD", given))]
    return next(filter(os.path.exists, forms), forms[0])


def _number(text: str) -> float | str:
    """Other text stays as it is."""
    try:
        return text and parse_number(text, whole=False, decimal_comma=False)
    except ValueError:
        return text


def _ploidies(text: str) -> list[float | str]:
    """A comma between digits marks decimals, unless a point does. No ploidy has thousands."""
    parts = re.split(r"[;/ ,]+" if "." in text else r",?[;/ ]+", text)
    return [_number(part.replace(",", ".")) for part in parts if part] or [text]


def _given(fields: dict[str, str], known: list[str], folder: Path) -> dict[str, str]:
    """Our columns without their missing values, and with spaces of all kinds made plain."""
    row = {}
    for name, text in fields.items():
        plain = plain_text(text)
        if name == "sample":  # it cannot be left out, so NA is a name
            plain = text if text.isascii() else plain
        elif name in (*FILE_COLUMNS, "genome") and text != plain:
            is_place = bool(plain) or name == "path"
            plain = text if is_place and os.path.exists(_file(folder, text)) else plain
        if plain and name in known:
            row[name] = plain
    return row


def _sample(row: dict[str, str], folder: Path, schema: Schema) -> Sample:
    for name in ("kind", "sex"):
        if name in row:
            row[name] = _SPELLED_OUT.get(row[name].lower(), row[name].lower())
    numbers: dict[str, Any] = {}
    for name in ("time", "clones"):
        if isinstance(value := _number(row.pop(name, "")), float):
            numbers[name] = value
        elif value:
            warn(f"{row.get('sample')}: its {name}, {quoted(value)}, is no number and is ignored.")
    ploidy = _ploidies(row.pop("ploidy")) if "ploidy" in row else []
    problems = faults(row | numbers, schema)
    for value in ploidy:
        problems += faults(value, schema["properties"]["ploidy"], "ploidy")
    files = {name: _file(folder, row[name]) for name in FILE_COLUMNS if name in row}
    for name, path in files.items():
        if "{" in str(path) or "}" in str(path):
            problems.append(
                f"{name}: found {quoted(str(path))}, but Snakemake cannot take braces in a path."
            )
        elif not os.path.exists(path):
            problems.append(f"{name}: found {quoted(row[name])}, but {path} does not exist.")
        elif name in _ONLY_FOR and row.get("kind") not in _ONLY_FOR[name] and not problems:
            del row[name]
    if "snps" in row and "haplotypes" not in row and row.get("kind") != "bam" and not problems:
        problems.append(
            f"snps: found {quoted(row['snps'])}, but a sample of kind {row['kind']} has no reads "
            "to count at them. Give its reads of each haplotype in the column haplotypes."
        )
    if problems:
        raise InputError("\n".join(problems))
    genome = row.get("genome", "")
    if genome and os.path.isfile(folder / genome):
        genome = str(folder / genome)
    used = {name: path for name, path in files.items() if name in row}
    if row["kind"] == "variants" and (
        used["path"].is_file() or any(used["path"].glob("*.mtx*"))  # all but a VCF a cell
    ):
        used.setdefault("mutations", used["path"])
    return Sample(
        row["sample"],
        row["kind"],
        genome=genome,
        sex=row.get("sex", ""),
        patient=row.get("patient", ""),
        ploidy=tuple(sorted({*map(float, ploidy)})) if row["kind"] in SCALED else (),
        time=numbers.get("time"),
        clones=int(numbers["clones"]) if "clones" in numbers else None,
        members=(),
        **used,
    )


def scan_sheet(path: Path) -> tuple[list[Sample], list[str]]:
    """The sound rows of a sheet, and the faults of the others."""
    schema = sheet_schema()
    known = list(schema["properties"])
    table = find_table(
        path, lambda fields: len({*map(column_key, fields)} & {"sample", "kind", "path"}) > 1
    )
    if table is None:
        raise unrecognised(path, "a sample sheet has a header with sample, kind and path")
    columns = _columns(table, known)
    samples: dict[str, Sample] = {}
    problems = []
    for number, fields in table.rows(pad=True):
        row = _given(dict(zip(columns, fields, strict=True)), known, path.parent)
        if row.get("sample", "").startswith("#"):
            continue
        try:
            sample = _sample(row, path.parent, schema)
            # Folders that differ only in case are one folder on macOS and Windows.
            if samples.setdefault(sample.name.casefold(), sample) is not sample:
                raise InputError(f"sample: found {quoted(sample.name)} a second time.")
        except InputError as error:
            prefix = f"{row.get('sample', 'a sample')}: {path}, line {number}, "
            problems += [prefix + line for line in str(error).splitlines()]
    if not samples and not problems:
        problems.append(f"{path} lists no samples. Add a row with sample, kind and path.")
    return list(samples.values()), problems


def read_sheet(path: Path) -> list[Sample]:
    samples, problems = scan_sheet(path)
    if problems:
        raise InputError("\n".join(problems))
    return samples
