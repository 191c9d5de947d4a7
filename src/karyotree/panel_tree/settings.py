"""Settings of the panel tree."""

from dataclasses import dataclass


@dataclass(frozen=True)
class PanelTreeSettings:
    pass
