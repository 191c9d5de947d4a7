"""Settings of the report."""

from dataclasses import dataclass

from karyotree.model.settings import setting


@dataclass(frozen=True)
class ReportSettings:
    genes: str | None = setting(
        None,
        "A GTF or BED of genes, to name in events. The sheet's column `genes` overrides it.",
        file=True,
    )
    highlight: str | None = setting(
        None,
        "A list of genes to name first, such as known drivers: one a line, or a table.",
        file=True,
    )
