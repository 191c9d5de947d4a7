"""What the cells say of their history: characters that a cell shows, lacks, or is silent on."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import IntEnum

import numpy as np

from karyotree.model.arrays import Array, Bools, Floats, Ints

SHOWN, SILENT, LACKED = 1, 0, -1


class Kind(IntEnum):
    """Characters of one kind have similar rates of recurrence and of error."""

    STEP = 0
    EXACT_STEP = 1
    CHROMOSOME_END = 2
    LEVEL = 3
    LAST_COPY = 4
    DOUBLING = 5
    VARIANT = 6
    VARIANT_CLONE = 7


@dataclass(frozen=True)
class Evidence:
    """`state` is cells by characters. A normal cell lacks them all.

    weight:  each character's share of an event.
    block:   characters of one block lie close together, so they are resampled together.
    private: each cell's events that are no character, since no other cell has them.
    """

    state: Array
    weight: Floats
    kind: Ints
    block: Ints
    private: Floats

    @staticmethod
    def of_kind(state: Array, kind: Kind, weight: float = 1.0) -> "Evidence":
        """Characters that are each an event of their own."""
        cells, count = state.shape
        weights, kinds = np.full(count, weight), np.full(count, kind.value)
        return Evidence(state.astype(np.int8), weights, kinds, np.arange(count), np.zeros(cells))

    def of_cells(self, rows: Array | slice) -> "Evidence":
        return replace(self, state=self.state[rows], private=self.private[rows])

    def of_characters(self, keep: Bools) -> "Evidence":
        state = self.state.compress(keep, axis=1)
        return Evidence(state, self.weight[keep], self.kind[keep], self.block[keep], self.private)


def joined(parts: Sequence[Evidence]) -> Evidence:
    """The characters of all parts, for the same cells."""
    firsts = np.cumsum([0, *(part.block.max(initial=0) + 1 for part in parts)])
    return Evidence(
        np.hstack([part.state for part in parts]),
        np.concatenate([part.weight for part in parts]),
        np.concatenate([part.kind for part in parts]),
        np.concatenate([part.block + first for part, first in zip(parts, firsts, strict=False)]),
        np.sum([part.private for part in parts], axis=0),
    )
