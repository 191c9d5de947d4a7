"""Settings of the event rates."""

from dataclasses import dataclass


@dataclass(frozen=True)
class RateSettings:
    pass
