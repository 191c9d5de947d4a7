"""Settings of the cell trees."""

from dataclasses import dataclass
from typing import Literal

from karyotree.model.settings import setting


@dataclass(frozen=True)
class CellTreeSettings:
    method: Literal["auto", "events", "neighbours"] = setting(
        "auto",
        "How the recommended tree is built: by a search over histories of events, or from "
        "profiles averaged with their neighbours. Auto takes the second where nearly all "
        "differences between cells recur all over the tree.",
    )
    min_support: float = setting(
        0.5,
        "For events: a clade must be in more than this share of the sampled trees. "
        "0 resolves the tree as far as possible, also where no event marks a clade.",
        minimum=0,
        maximum=0.99,
    )
    max_cells: int = setting(
        2000,
        "Distinct profiles that the tree is built on. Others are put beside the most similar one.",
        minimum=10,
    )
    effort: float = setting(1.0, "Scales the number of sampled trees.", exclusiveMinimum=0)
