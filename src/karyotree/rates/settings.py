"""Settings of the event rates."""

from dataclasses import dataclass
from typing import Literal

from karyotree.model.settings import setting


@dataclass(frozen=True)
class RateSettings:
    values: Literal["auto", "copy_number", "ratio", "log_ratio"] = setting(
        "auto", "What the segments' values are: copy numbers, ratios to normal, or their log2."
    )
    min_tumours: int = setting(10, "A smaller group gets no rates.", minimum=1)
    starts: int = setting(3, "Runs of EM from different rates. The likeliest is kept.", minimum=1)
    max_iterations: int = setting(20, "The most iterations of one run.", minimum=1)
    signatures: int | None = setting(
        None, "The number of signatures. Null chooses from 2 to 12 by the silhouette.", minimum=1
    )
    significance: float = setting(
        0.05,
        "The level of the enrichment tests, after Bonferroni's correction.",
        exclusiveMinimum=0,
        maximum=1,
    )
