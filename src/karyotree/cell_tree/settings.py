"""Settings of the cell trees."""

from dataclasses import dataclass
from typing import Literal

from karyotree.model.settings import retired, setting


@dataclass(frozen=True)
class CellTreeSettings:
    method: Literal["auto", "events", "neighbours"] = retired("auto")
    min_support: float = setting(
        0.5,
        "A clade of tree.nwk has a support above this. 0 keeps all, as resolved.nwk does.",
        minimum=0,
        maximum=0.99,
    )
    max_cells: int = setting(
        2000, "The tree is built on at most this many cells; the rest are placed on it.", minimum=10
    )
    effort: float = setting(
        1.0, "Scales the number of searches, which is 16 at 1.", exclusiveMinimum=0
    )
