"""The curation table of a finished run, ready to edit."""

from pathlib import Path

from karyotree.formats.results.exports import write_spreadsheet
from karyotree.formats.results.output import write_table
from karyotree.model.curation import EXCLUDED
from karyotree.model.errors import InputError
from karyotree.model.trees import NORMAL
from karyotree.report.results import Results


def curation_columns(folder: Path) -> dict[str, list[str]]:
    """Every cell with its clone, and all that was curated before. Normal cells are left open."""
    results = Results(
        [
            file
            for name in ("cells.tsv", "store/own_columns.tsv")
            if (file := folder / name).exists()
        ]
    )
    header, *rows = results.table("cells.tsv") or [[]]
    if "clone_name" not in header:
        raise InputError(
            f"{folder} has no cells.tsv with names of clones. Give the folder of a sample or a "
            "patient that this release has run, such as results/T10."
        )
    table = dict(zip(header, map(list, zip(*rows, strict=True)), strict=True))
    cells, samples = table["cell"], table.get("sample", [])
    columns = {"cell": cells}
    if samples:
        if all(cell.startswith(f"{s}:") for cell, s in zip(cells, samples, strict=True)):
            columns["cell"] = [cell[len(s) + 1 :] for cell, s in zip(cells, samples, strict=True)]
        columns["sample"] = samples
    columns["exclude"] = ["true" if reason == EXCLUDED else "" for reason in table["reason"]]
    columns["clone_name"] = ["" if name == NORMAL else name for name in table["clone_name"]]
    for name in dict.fromkeys(["ploidy", "batch", *results.own_columns]):
        columns[name] = results.texts("store/own_columns.tsv", name, cells)
    return columns


def curate(folder: Path, table: Path | None) -> None:
    table = table or Path(f"{folder.resolve().name}.curation.xlsx")
    if table.suffix.lower() not in (".xlsx", ".tsv"):
        raise InputError(f"{table}: the table's name must end in .xlsx or .tsv.")
    if table.exists():
        raise InputError(f"{table} exists, and may hold your edits. Give another name.")
    columns = curation_columns(folder)
    if table.suffix.lower() == ".xlsx":
        write_spreadsheet(table, columns, as_text=True)
    else:
        write_table(table, list(columns), zip(*columns.values(), strict=True))
    print(f"Wrote {table}. Edit it, name it in the sheet's column curation, and run again.")
