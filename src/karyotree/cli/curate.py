"""The curation table of a finished run, ready to edit."""

from pathlib import Path

from karyotree.formats.results.exports import write_spreadsheet
from karyotree.formats.results.output import write_table
from karyotree.model.errors import InputError
from karyotree.report.curation_table import curation_columns
from karyotree.report.results import Results


def _columns(folder: Path) -> dict[str, list[str]]:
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
    return curation_columns(results, table)


def curate(folder: Path, table: Path | None) -> None:
    table = table or Path(f"{folder.resolve().name}.curation.xlsx")
    if table.suffix.lower() not in (".xlsx", ".tsv"):
        raise InputError(f"{table}: the table's name must end in .xlsx or .tsv.")
    if table.exists():
        raise InputError(f"{table} exists, and may hold your edits. Give another name.")
    columns = _columns(folder)
    if table.suffix.lower() == ".xlsx":
        write_spreadsheet(table, columns, as_text=True)
    else:
        write_table(table, list(columns), zip(*columns.values(), strict=True))
    print(f"Wrote {table}. Edit it, name it in the sheet's column curation, and run again.")
