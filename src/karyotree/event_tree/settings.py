"""Settings of the breakpoint candidates and the event tree."""

from dataclasses import dataclass


@dataclass(frozen=True)
class BreakpointSettings:
    pass


@dataclass(frozen=True)
class EventTreeSettings:
    pass
