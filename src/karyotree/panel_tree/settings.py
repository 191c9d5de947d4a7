"""Settings of the panel trees."""

from dataclasses import dataclass
from typing import Literal

from karyotree.model.settings import setting

READING = ("min_depth", "min_quality", "min_genotyped", "min_mutated", "max_variants")
SEARCH = (
    *("model", "chains", "steps", "doublet_rate", "event_cost", "node_cost"),
    *("max_copies", "copy_number", "extra_rounds"),
)


@dataclass(frozen=True)
class PanelTreeSettings:
    whitelist: str | None = setting(
        None, "Variants that are always kept: a table, a VCF, or a list of ids.", file=True
    )
    frequencies: str | None = setting(
        None, "Population frequencies of variants: a table, or a VCF with AF.", file=True
    )
    min_depth: int = setting(10, "For .h5 and .loom: the reads behind a genotype.", minimum=1)
    min_quality: int = setting(30, "For .h5 and .loom: a genotype's quality (GQ).", minimum=0)
    min_genotyped: float = setting(
        0.25, "For .h5 and .loom: the share of cells with a genotype.", minimum=0, maximum=1
    )
    min_mutated: float = setting(
        0.015, "For .h5 and .loom: the share of those with the variant.", minimum=0, maximum=1
    )
    max_variants: int = setting(
        60, "For .h5 and .loom: the most variants kept, beyond the whitelist.", minimum=0
    )
    region_weights: str | None = setting(
        None,
        "Rows of a region and its share of a normal cell's reads, for samples with too few "
        "normal cells.",
        file=True,
    )
    model: Literal["adaptive", "published"] = setting(
        "adaptive",
        "Adaptive measures each region's noise and the correlation of depths, and looks for "
        "subclones without an SNV. Published keeps the constants of COMPASS.",
    )
    copy_number: bool = setting(True, "Whether gains and losses are looked for.")
    max_copies: int = setting(60, "The most copies of a region (adaptive).", minimum=3, maximum=60)
    doublet_rate: float = setting(0.08, "The share of doublets.", minimum=0, maximum=0.5)
    event_cost: float = setting(1.0, "Scales the cost of a gain, loss or CNLOH.", minimum=0)
    node_cost: float = setting(1.0, "Scales the cost of a node.", minimum=0)
    chains: int = setting(4, "Independent runs of the annealing.", minimum=1)
    extra_rounds: int = setting(
        8, "How often chains are annealed again, at most, if no two reach the best tree.", minimum=0
    )
    steps: int | None = setting(
        None, "Steps of a chain in each phase. Null chooses by the possible events.", minimum=1
    )
