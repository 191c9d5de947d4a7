"""Settings of the cell trees."""

from dataclasses import dataclass


@dataclass(frozen=True)
class CellTreeSettings:
    pass
