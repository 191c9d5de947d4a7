"""Settings of QC and normalisation."""

from dataclasses import dataclass
from typing import Literal

from karyotree.model.settings import setting


@dataclass(frozen=True)
class QcSettings:
    min_reads: int | None = setting(
        None,
        "Cells with fewer reads are dropped. Null takes a tenth of the sample's median, "
        "and at least 2 a bin, within 100 to 20,000.",
        minimum=1,
    )
    max_noise: float | None = setting(
        None,
        "Cells whose neighbouring bins scatter more than this beyond Poisson (a coefficient of "
        "variation) are dropped. Null drops those far above the sample's typical cell.",
        exclusiveMinimum=0,
    )
    min_mappability: float = setting(0.5, "Less mappable bins are dropped.", minimum=0, maximum=1)
    find_normals: bool = setting(True, "Look for normal cells where none are named.")
    min_bin_reads: float = setting(
        5.0,
        "If the median cell has fewer reads a bin, bins are merged until it has 30 or they "
        "are 1 Mb wide. 0 keeps the bins, as does a given `input.bin_size`.",
        minimum=0,
    )


@dataclass(frozen=True)
class NormalizeSettings:
    min_ploidy: float = setting(
        1.05, "The lowest mean copy number of a tumour cell.", minimum=0.5, maximum=10
    )
    max_ploidy: float = setting(6.5, "The highest.", minimum=1, maximum=12)
    relatives: int = setting(
        10,
        "So many related cells have a full say in a group's ploidy. 0 judges each cell alone.",
        minimum=0,
        maximum=100,
    )
    variance_from: Literal["all", "normals"] = setting(
        "all",
        "Fit the variance on all cells, with a factor for each, or as SCONCE2 does on the "
        "normal cells alone, where there are some.",
    )


def ploidies(text: str) -> list[float]:
    """The value of the flag --ploidy."""
    return [float(value) for value in text.split(",")]
