"""The curation table of a finished run, for `karyotree curate` and for the report's download."""

from karyotree.model.curation import EXCLUDED
from karyotree.model.trees import NORMAL
from karyotree.report.results import Results


def curation_columns(results: Results, table: dict[str, list[str]]) -> dict[str, list[str]]:
    """Every cell with its clone, and all that was curated before. Normal cells are left open.

    `table` has the columns of `cells.tsv`.
    """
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
