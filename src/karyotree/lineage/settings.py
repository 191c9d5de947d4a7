"""Settings of the clones and their lineage."""

from dataclasses import dataclass
from typing import Literal

from karyotree.model.settings import retired, setting


@dataclass(frozen=True)
class LineageSettings:
    method: Literal["general", "published"] = setting(
        "general",
        "general: clones on the tree of cells. published: Sc-TUSV-ext's complete linkage, and its "
        "ILP for a binary tree.",
    )
    clones: int | None = setting(
        None, "How many clones, a normal one included. Empty: from the data.", minimum=1
    )
    min_cells: int | None = setting(
        None, "The smallest clone. Empty: 3, or 0.3% of a large sample.", minimum=1
    )
    max_cells: int = setting(
        5000, "Clones are sought among at most this many cells; the rest are placed.", minimum=1
    )
    solid_length: float = retired(0.002)
    max_copy_number: int = setting(
        10, "Events are counted up to this copy number (c_max).", minimum=2
    )
    event_weight: float | None = setting(
        None,
        "published: lambda, on copy-number changes. Empty: the paper's ratio.",
        exclusiveMinimum=0,
    )
    max_snvs: int | None = setting(
        None, "published: SNVs sampled for the tree. Empty: 40.", minimum=0
    )
    max_svs: int | None = setting(
        None, "published: SVs sampled for the tree. Empty: 40.", minimum=0
    )
    restarts: int = setting(5, "published: starts of the tree search.", minimum=1)
    iterations: int = setting(5, "published: rounds of the descent between Z and C.", minimum=1)
    max_constraints: int = setting(
        40_000, "published: a larger ILP tries only near parents, or is skipped.", minimum=0
    )
    max_solver_work: int = setting(
        100, "published: a solve stops after this many of HiGHS's checkpoints.", minimum=1
    )
    time_limit: float = setting(
        300.0, "published: seconds for a solve. A last resort, as machines differ.", minimum=0
    )
