"""A cell's consensus profile over the decodings of its pairs."""

from collections.abc import Sequence

import numpy as np

from karyotree.hmm.pairs import UNITS_PER_COPY, PairFits
from karyotree.model.arrays import Floats, Ints
from karyotree.model.rows import mapped


def _summarise_votes(votes: Ints, summary: str) -> Floats:
    """`votes` is entries by departures, with no departure in the middle column."""
    departures = np.arange(votes.shape[1]) - votes.shape[1] // 2
    if summary == "mode":  # of tied values, the one nearest the cell's own call
        order = np.argsort(np.abs(departures), kind="stable")
        return departures[order][votes[:, order].argmax(axis=1)].astype(float)
    below, half = 2 * votes.cumsum(axis=1), votes.sum(axis=1, keepdims=True)
    return (
        departures[(below >= half).argmax(axis=1)] + departures[(below > half).argmax(axis=1)]
    ) / 2


def consensus(calls: Ints, parts: Sequence[PairFits], summary: str) -> Floats:
    """A cell with no pair, such as a normal one, keeps its single-cell calls."""
    partners, bins = np.sum([part.partners for part in parts], axis=0), calls.shape[1]
    edges = np.arange(len(calls) + 1) * bins
    spans: list[list[tuple[PairFits, slice]]] = [[] for _ in range(len(calls))]
    for part in parts:
        ends = np.searchsorted(part.departure_at, edges)
        for cell in np.flatnonzero(np.diff(ends)):
            spans[cell].append((part, slice(*ends[cell : cell + 2])))

    def shift(cell: int) -> Floats:
        at, size, count = (
            np.concatenate([getattr(part, f"departure_{name}")[span] for part, span in spans[cell]])
            for name in ("at", "size", "count")
        )
        if summary == "mean":
            return np.bincount(at - edges[cell], size * count, bins) / (
                UNITS_PER_COPY * partners[cell]
            )
        entries, row = np.unique(at - edges[cell], return_inverse=True)
        middle = int(np.abs(size).max()) // UNITS_PER_COPY
        votes, found = np.zeros((len(entries), 2 * middle + 1), np.int32), np.zeros(bins)
        np.add.at(votes, (row, size // UNITS_PER_COPY + middle), count)
        votes[:, middle] = partners[cell] - votes.sum(axis=1)
        found[entries] = _summarise_votes(votes, summary)
        return found

    def shifted(block: Ints, cells: Ints) -> Floats:
        values = block.astype(np.float32)
        for row, cell in enumerate(cells):
            if spans[cell]:
                values[row] += shift(cell).astype(np.float32)
        return values

    return mapped(calls, shifted, np.arange(len(calls)))
