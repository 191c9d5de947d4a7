"""Settings of the clones and their lineage."""

from dataclasses import dataclass
from typing import Literal

from karyotree.model.settings import setting


@dataclass(frozen=True)
class LineageSettings:
    method: Literal["general", "published"] = setting(
        "general",
        "general: clones from all variants, on a tree of any shape. published: Sc-TUSV-ext's "
        "complete linkage and binary tree.",
    )
    clones: int | None = setting(
        None, "How many clones, a normal one included. Empty: from the data.", minimum=1
    )
    min_cells: int | None = setting(
        None, "The smallest clone. Empty: from 1 to 6, by the number of cells.", minimum=1
    )
    max_cells: int = setting(
        2000, "Clones are sought among at most this many cells; the rest are placed.", minimum=1
    )
    solid_length: float = setting(
        0.002,
        "A difference shorter than this share of the genome counts less, as calls err there.",
        minimum=0,
        maximum=1,
    )
    max_copy_number: int = setting(10, "c_max: higher copy numbers count as this.", minimum=2)
    event_weight: float | None = setting(
        None, "Lambda, on copy-number changes. Empty: the paper's ratio.", exclusiveMinimum=0
    )
    max_snvs: int | None = setting(
        None, "SNVs sampled for the tree. Empty: 300, or 40 for published.", minimum=0
    )
    max_svs: int | None = setting(
        None, "SVs sampled for the tree. Empty: 150, or 40 for published.", minimum=0
    )
    restarts: int = setting(5, "Starts of the tree search.", minimum=1)
    iterations: int = setting(5, "Rounds of the descent between Z and C.", minimum=1)
    max_constraints: int = setting(
        40_000, "A larger ILP offers each node only its nearest parents, or is skipped.", minimum=0
    )
    max_solver_work: int = setting(
        100, "A solve stops after this many of HiGHS's checkpoints, on any machine.", minimum=1
    )
    time_limit: float = setting(
        300.0, "Seconds for a solve: a last resort, as it depends on the machine.", minimum=0
    )
