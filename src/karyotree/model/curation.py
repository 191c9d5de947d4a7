"""The user's own word on single cells."""

from collections.abc import Mapping
from dataclasses import dataclass, field

EXCLUDED = "excluded by curation"  # the reason that cells.tsv gives


@dataclass(frozen=True)
class Curation:
    """Each mapping goes from a cell to its value, and lacks the cells that are left to us.

    `columns` has the user's further columns under their headings, in the table's order.
    """

    exclude: frozenset[str] = frozenset()
    clone_name: Mapping[str, str] = field(default_factory=dict)
    ploidy: Mapping[str, float] = field(default_factory=dict)
    batch: Mapping[str, str] = field(default_factory=dict)
    columns: Mapping[str, Mapping[str, str]] = field(default_factory=dict)
