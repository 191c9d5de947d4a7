"""Settings of the searches for cells in S phase and doublets."""

from dataclasses import dataclass

from karyotree.model.settings import setting


@dataclass(frozen=True)
class CellStateSettings:
    s_phase: bool = setting(True, "Look for cells in S phase, and take out their replication.")
    doublets: bool = setting(True, "Look for doublets of two unlike cells.")
