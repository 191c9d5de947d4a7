"""Settings of the distances."""

from dataclasses import dataclass


@dataclass(frozen=True)
class DistanceSettings:
    pass
