"""Settings of the breakpoint candidates and the event tree."""

from dataclasses import dataclass
from typing import Literal

from karyotree.model.settings import retired, setting

FROM_CALLS = ("max_cells", "max_copy_number", "event_cost")  # what the default method takes


@dataclass(frozen=True)
class BreakpointSettings:
    given: str | None = setting(
        None, "A table of chrom and position: your own candidates, used as given.", file=True
    )
    jitter: int = setting(
        2, "Changes in one direction within this many bins are one breakpoint.", minimum=0
    )
    large_difference: float = setting(
        3.0, "A step in the corrected counts above this counts as large.", minimum=0
    )
    shared_fraction: float = setting(
        0.8, "A large step in more than this share of cells is a candidate.", minimum=0, maximum=1
    )
    pool: bool = setting(True, "Add loci where weak evidence adds up across cells.")
    right_neighbours: bool = setting(
        True, "Add the locus to the right of each candidate, to allow events of one bin."
    )
    max_candidates: int = setting(
        3000, "Keep at most this many, the best supported, beside chromosome ends.", minimum=0
    )


@dataclass(frozen=True)
class EventTreeSettings:
    method: Literal["counts", "differences", "published"] = setting(
        "counts",
        "counts: events on the tree of cells, from pooled counts. published: CONET's sampler. "
        "differences: the same without its count penalty.",
    )
    chains: int = setting(4, "CONET: independent chains, whose trees give the support.", minimum=1)
    samples: int = retired(8)
    max_cells: int = setting(
        1000, "The tree is built on at most this many cells; the rest are placed on it.", minimum=1
    )
    max_copy_number: int = setting(10, "The highest copy number called.", minimum=3, maximum=60)
    event_cost: float | None = setting(
        None,
        "counts: the log-likelihood that an event must gain. Empty: from the sample's size.",
        exclusiveMinimum=0,
    )
    tree_steps: int | None = setting(
        None, "CONET: steps with the mixture fixed. Empty: 500,000.", minimum=1
    )
    joint_steps: int = setting(250_000, "CONET: steps that also fit the mixture.", minimum=0)
    replicas: int = setting(5, "CONET: temperatures of the parallel tempering.", minimum=1)
    components: int = setting(4, "CONET: components of the breakpoint mixture.", minimum=1)
    min_component_weight: float = setting(
        0.01, "CONET: lighter components are dropped.", minimum=0, maximum=1
    )
    length_penalty: float = setting(1.0, "CONET: k0, on the events' length.", minimum=0)
    size_penalty: float = setting(0.0, "CONET: k1, on events times cells.", minimum=0)
    attachment_prior: Literal["uniform", "short_events"] = setting(
        "uniform", "CONET: where cells are expected to sit."
    )
    discrepancy_penalty: float = setting(
        100_000.0, "published: s1, on the spread of counts that share a history.", minimum=0
    )
    neutral_penalty: float = setting(
        100_000.0, "published: s2, on events that leave the copy number as it was.", minimum=0
    )

    @property
    def uses_conet(self) -> bool:
        return self.method != "counts"
