"""Settings of the clones and their lineage."""

from dataclasses import dataclass


@dataclass(frozen=True)
class LineageSettings:
    pass
