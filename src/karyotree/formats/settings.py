"""Settings for reading."""

from dataclasses import dataclass
from typing import Literal

from karyotree.model.settings import setting

DEFAULT_BIN_SIZE = 500_000


@dataclass(frozen=True)
class InputSettings:
    bin_size: int | None = setting(
        None,
        "The width of the bins that BAMs are counted in and finer counts are merged to. "
        "Null keeps a table's own bins, and is 500,000 for BAMs and 10x files.",
        minimum=1000,
    )
    coordinate_base: Literal[0, 1] | None = setting(
        None, "Whether the input's starts count from 0 or 1. Null reads it from the bins."
    )
    neutral_state: Literal[2, 3] | None = setting(
        None,
        "The `state` that means two copies in an HMMcopy table: 2 in DLP+, 3 in stock HMMcopy. "
        "Null reads it from the `copy` column.",
    )


@dataclass(frozen=True)
class BamSettings:
    min_mapq: int = setting(
        30, "Reads with a lower mapping quality are not counted.", minimum=0, maximum=255
    )
    barcode_tag: str = setting(
        "CB", "The tag that names a read's cell in a pooled file.", pattern="^[A-Za-z][A-Za-z0-9]$"
    )
    min_barcode_reads: int | None = setting(
        None,
        "A barcode with fewer reads is no cell. Null takes a tenth of a typical cell's, and at "
        "least 100.",
        minimum=1,
    )
    cell_from: Literal["file", "barcode", "sample", "library", "read_group"] | None = setting(
        None,
        "What tells a read's cell: its file, its barcode, or the SM, LB or ID of its read group. "
        "Null reads it from the files, and asks where they do not show it.",
    )
    pools: Literal["lanes", "libraries"] | None = setting(
        None,
        "Whether one barcode in several pooled files is one cell (lanes) or several (libraries). "
        "Null reads it from the headers, and asks where they do not show it.",
    )
    min_base_quality: int = setting(
        20, "A base of lower quality shows no allele at a SNP.", minimum=0, maximum=93
    )
    reference: str | None = setting(
        None, "The FASTA that CRAMs were made with. Only counting alleles needs it.", file=True
    )
