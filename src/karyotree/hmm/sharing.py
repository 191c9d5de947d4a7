"""The rate of a change at each bin, from the changes that other cells have there."""

from typing import NamedTuple

import numpy as np

from karyotree.hmm.decode import LocalRates, MarkovChain, Posterior, added_size
from karyotree.model.arrays import Bools, Floats, Ints
from karyotree.model.jit import helper, kernel

KINDS = 4  # of change: by -2 or more, -1, +1, +2 or more
NEGLIGIBLE = 2e-3
_FROM_NEAREST, _FROM_ALL = 0.7, 0.25
_LEAST_PRIVATE = 0.02  # the share of changes that no other cell has
_LEAST_STAY = 0.02

Changes = tuple[Ints, Floats]  # of one cell: bin * KINDS + kind, and the probability of that


@helper(forceinline=True)
def _kind(change: int) -> int:
    return min(max(change, -2), 2) + 2 - (change > 0)


@kernel(fastmath=True)
def _changes(
    forward: Floats, ahead: Floats, stays: Floats, matrix: Floats, local: LocalRates
) -> Changes:
    n, k, (row, _, added) = len(stays), len(matrix), local
    at, chance, found = np.empty(n * KINDS, np.int32), np.empty(n * KINDS, np.float32), 0
    kinds = np.empty(KINDS)
    for i in range(n):
        if stays[i] >= 1 - NEGLIGIBLE:
            continue
        kinds[:], left = 0, 1 - stays[i]
        for size in range(1, k):
            gained, lost = added[row[i], 0, k - 1 + size], added[row[i], 1, k - 1 + size]
            up = down = 0.0
            for a in range(np.uint64(k - size)):
                b = a + np.uint64(size)
                up += forward[i - 1, a] * (matrix[a, b] + gained) * ahead[i, b]
                down += forward[i - 1, b] * (matrix[b, a] + lost) * ahead[i, a]
            kinds[_kind(size)] += up
            kinds[_kind(-size)] += down
            left -= up + down
            if left < NEGLIGIBLE * (1 if size == 1 else 1e-3):  # too little to count, or to tell
                break
        for kind in range(KINDS):
            at[found], chance[found] = i * KINDS + kind, kinds[kind]
            found += kinds[kind] > NEGLIGIBLE
    return at[:found].copy(), chance[:found].copy()


def changes_of(found: Posterior, chain: MarkovChain) -> Changes:
    return _changes(found.forward, found.ahead, found.stays, chain.matrix, chain.local)


@kernel
def changes_in(path: Ints, first: Bools) -> Changes:
    at, found = np.empty(len(path), np.int32), 0
    for i in range(1, len(path)):
        if path[i] != path[i - 1] and not first[i]:
            at[found], found = i * KINDS + _kind(path[i] - path[i - 1]), found + 1
    return at[:found].copy(), np.ones(found, np.float32)


class SharedRates(NamedTuple):
    """Cell c has the changes from `first[c]` to `first[c + 1]`.

    Its rates are `common`, plus the changes of `others[c]` times `weights`. The first of those is
    the cell itself, which takes its own part in `common` back.
    """

    first: Ints
    at: Ints
    chance: Floats
    common: Floats
    others: Ints
    weights: Floats


def shared_rates(
    changes: list[Changes], is_shared: Bools, relatives: Ints, bins: int
) -> SharedRates:
    kept = [
        (at[: len(at) * use], p[: len(p) * use])
        for (at, p), use in zip(changes, is_shared.tolist(), strict=True)
    ]
    at, chance = (np.concatenate(part) for part in zip(*kept, strict=True))
    each, near = _FROM_ALL / (len(changes) - 1), 1 / np.arange(1, relatives.shape[1] + 1)
    return SharedRates(
        np.cumsum([0, *(len(row[0]) for row in kept)]),
        at,
        chance,
        each * np.bincount(at, chance, bins * KINDS),
        np.column_stack([np.arange(len(changes)), relatives]),
        np.append(-each, _FROM_NEAREST * near / near.sum()),
    )


@helper
def _rates_of(shared: SharedRates, cell: int) -> Floats:
    """By bin * KINDS + kind. Rounding may leave one a trace below 0."""
    first, at, chance, common, others, weights = shared
    rates = common.copy()
    for i, weight in enumerate(weights):
        for j in range(first[others[cell, i]], first[others[cell, i] + 1]):
            rates[np.uint32(at[j])] += weight * chance[j]
    return rates


@kernel(fastmath=True)
def _local_rates(shared: SharedRates, cell: int, k: int, size: int) -> LocalRates:
    rates = _rates_of(shared, cell).reshape(-1, KINDS)
    row, used = np.empty(len(rates), np.int64), 0
    for i in range(len(rates)):
        raised = rates[i, 0] + rates[i, 1] + rates[i, 2] + rates[i, 3] > NEGLIGIBLE / KINDS
        used += raised
        row[i] = used * raised
    stay, added, spread = np.ones(used + 1), np.zeros((used + 1, 2, size)), np.zeros((2, size))
    for change in range(2, k):  # of the large changes, each further copy is less likely
        spread[0, k - 1 - change] = spread[1, k - 1 + change] = 1 / (change - 1)
    for i, m in enumerate(row):
        if m:
            stay[m] = max(1 - (rates[i, 0] + rates[i, 1] + rates[i, 2] + rates[i, 3]), _LEAST_STAY)
            down, up = max(rates[i, 0], 0), max(rates[i, 3], 0)
            for j in range(size if down + up else 0):
                added[m, 0, j] = down * spread[0, j] + up * spread[1, j]
                added[m, 1, j] = up * spread[0, j] + down * spread[1, j]
            added[m, 0, k - 2] = added[m, 1, k] = max(rates[i, 1], 0)
            added[m, 0, k] = added[m, 1, k - 2] = max(rates[i, 2], 0)
    return LocalRates(row, stay, added)


def with_shared_rates(
    own: MarkovChain, private: float, shared: SharedRates, cell: int
) -> MarkovChain:
    """The cell's own changes at the `private` share of their rates, and the shared ones."""
    k, matrix = len(own.start), own.matrix * private
    matrix.flat[:: k + 1] += 1 - private  # every row summed to 1
    return MarkovChain(own.start, matrix, own.offsets, _local_rates(shared, cell, k, added_size(k)))


@kernel
def private_share(shared: SharedRates, share: float) -> float:
    """One EM update: how much of the cells' changes the private rate explains."""
    first, at, chance, common, _, _ = shared
    private = everything = 0.0
    for cell in range(len(first) - 1):
        rates, own = _rates_of(shared, cell), 0.0
        for j in range(first[cell], first[cell + 1]):
            own += chance[j]
        rate = share * 2 * own / len(common)  # nearly all changes are of two of the four kinds
        for j in range(first[cell], first[cell + 1]):
            private += chance[j] * rate / (rate + max(rates[at[j]], 0))
        everything += own
    return max(private / max(everything, 1), _LEAST_PRIVATE)
