"""A list of cell names, such as the normal cells."""

from collections.abc import Collection, Sequence
from pathlib import Path
from unicodedata import normalize

from karyotree.formats.text.lines import numbered_lines
from karyotree.formats.text.table import find_columns, quoted, split_fields
from karyotree.model.errors import InputError

# What a long table may call its column of cells.
CELL = {"cell": ("cell_id", "cell_name", "barcode", "cell_barcode", "sample_id", "node", "sample")}


def cell_column(header: Sequence[str]) -> dict[str, int]:
    """`id` names the cell in a .seg and in CopyKit's segments, but the bin in a wide table."""
    of_segments = find_columns(header, {"copy_number": ("cn", "total_cn", "seg.mean")})
    return find_columns(header, {"cell": (*CELL["cell"], *(["id"] if of_segments else []))})


def _names_in(line: str, known: Collection[str]) -> list[str]:
    """The line as one name, or as a row: all its names if it has only names, else its first."""
    if line.strip() in known:
        return [line.strip()]
    for separator in "\t,; ":
        fields = [field for field in split_fields(line, separator) if field]
        if found := [field for field in fields if field in known]:
            return fields if len(found) > len(fields) / 2 else found
    return [line.strip(' \t,;"')]


def read_cell_names(path: Path, cells: Collection[str]) -> set[str]:
    """Names of `cells`, one a line. A title and a header may stand above them."""
    # macOS stores the accents of a file's name apart from their letters.
    known, names, skipped = {normalize("NFC", cell): cell for cell in cells}, set(), []
    for number, line in numbered_lines(path):
        for name in filter(None, _names_in(normalize("NFC", line), known)):
            if name in known:
                names.add(known[name])
            elif not line.startswith("#"):
                skipped.append((number, name))
                # A heading is words: it has a space or no digit, unlike a mistyped name.
                is_heading = " " in name or not any(map(str.isdigit, name))
                if names or not is_heading:
                    raise InputError(
                        f"{path}, line {number}: found {quoted(name)}, but the sample has no "
                        "such cell."
                    )
    if not names:
        found = (
            f", line {skipped[-1][0]}: found {quoted(skipped[-1][1])}, but it" if skipped else ""
        )
        raise InputError(f"{path}{found} names none of the sample's cells.")
    return names
