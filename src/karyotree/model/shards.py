"""Splitting work into blocks that Snakemake spreads over cores or a cluster."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Shard:
    """Block `index` of `count`, counted from 0."""

    index: int = 0
    count: int = 1

    def of(self, items: int) -> slice:
        """This shard's part of `items` items. It may be empty."""
        return slice(items * self.index // self.count, items * (self.index + 1) // self.count)
