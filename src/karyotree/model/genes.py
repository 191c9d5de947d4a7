"""Genes, and which of them an interval touches."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from karyotree.model.arrays import Array, Bools, Ints
from karyotree.model.names import chromosome_key


@dataclass(frozen=True)
class Genes:
    """`chrom` holds chromosome keys. Highlighted genes are named first."""

    name: Array
    chrom: Array
    start: Ints
    end: Ints
    highlighted: Bools

    @cached_property
    def _by_chromosome(self) -> dict[str, Ints]:
        order = np.lexsort((self.start, ~self.highlighted))
        return {key: order[self.chrom[order] == key] for key in set(self.chrom.tolist())}

    def within(self, chromosome: str, start: int, end: int) -> list[str]:
        rows = self._by_chromosome.get(chromosome_key(chromosome), np.zeros(0, int))
        rows = rows[(self.start[rows] < end) & (self.end[rows] > start)]
        return list(dict.fromkeys(self.name[rows].tolist()))
