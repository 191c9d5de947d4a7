"""A cell's consensus profile over the decodings of its pairs."""

from collections.abc import Sequence

import numpy as np

from karyotree.hmm.pairs import UNITS_PER_COPY, PairFits
from karyotree.model.arrays import Floats, Ints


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
    partners = np.sum([part.partners for part in parts], axis=0)
    if summary == "mean":
        total = np.zeros(calls.shape, np.int32)
        for part in parts:
            np.add.at(total.ravel(), part.departure_at, part.departure_size * part.departure_count)
        result = total.astype(np.float32)
        result /= (UNITS_PER_COPY * np.maximum(partners, 1))[:, None]
        result += calls
        return result

    at, size, count = (
        np.concatenate([getattr(part, f"departure_{name}") for part in parts])
        for name in ("at", "size", "count")
    )
    entries, row = np.unique(at, return_inverse=True)
    middle = int(np.abs(size).max(initial=0)) // UNITS_PER_COPY
    votes = np.zeros((len(entries), 2 * middle + 1), np.int32)
    np.add.at(votes, (row, size // UNITS_PER_COPY + middle), count)
    votes[:, middle] = partners[entries // calls.shape[1]] - votes.sum(axis=1)
    result = calls.astype(np.float32)
    result.ravel()[entries] += _summarise_votes(votes, summary)
    return result
