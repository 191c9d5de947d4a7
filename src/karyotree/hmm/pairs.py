"""Which pairs of a sample are fitted, fitting a block of them, and the distance t2 + t3."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import scipy

from karyotree.hmm.branches import Branches
from karyotree.hmm.pair import Cell, Pair, prepare
from karyotree.hmm.pooled import Pooled
from karyotree.hmm.settings import PairHmmSettings
from karyotree.model.arrays import Bools, Floats, Ints
from karyotree.model.distances import DistanceMatrix
from karyotree.model.jit import kernel
from karyotree.model.matrix import CellMatrix
from karyotree.model.notes import method, progress, remark, warn
from karyotree.model.shards import Shard

# Decoded values are summed as whole numbers, so that the order of the shards cannot matter.
UNITS_PER_COPY = 100
_CACHED_BINS = 3_000_000
_CELLS_PER_BLOCK = 64


@dataclass(frozen=True)
class PairFits:
    """A block of pairs, and where their decodings depart from the single-cell calls.

    Departure `j` says that `departure_count[j]` pairs moved the entry `departure_at[j]` of the
    flattened calls by `departure_size[j]` hundredths of a copy. They are in order of entry.
    """

    shard: Shard
    pairs: Ints
    times: Floats
    log_likelihood: Floats
    converged: Bools
    partners: Ints
    departure_at: Ints
    departure_size: Ints
    departure_count: Ints


def _partners(pooled: Pooled, tumour: Ints, settings: PairHmmSettings) -> Ints | None:
    """A row a cell, of those that its consensus is taken over. None means all."""
    if (count := settings.partners(len(tumour))) >= len(tumour) - 1:
        return None
    partners = np.full((len(pooled.time), count), -1)
    partners[tumour] = tumour[pooled.nearest_tumour_cells(tumour, count)]
    return partners


def _by_neighbourhood(pairs: Ints, cells: int) -> Ints:
    """Pairs of similar cells in a row, so that a cell is still in the cache when next needed."""
    graph = scipy.sparse.csr_array((np.ones(len(pairs)), tuple(pairs.T)), shape=(cells, cells))
    rank = np.argsort(
        scipy.sparse.csgraph.reverse_cuthill_mckee(graph + graph.T, symmetric_mode=True)
    )
    return pairs[np.argsort(rank[pairs].min(axis=1), kind="stable")]


def _chosen_pairs(tumour: Ints, partners: Ints | None, everything: bool, rest: bool) -> Ints:
    if everything and rest:
        return np.zeros((0, 2), np.int64)
    base, near = 0, tumour[:0]
    if partners is not None:
        base, cells, others = len(partners), tumour[:, None], partners[tumour]
        near = np.unique(np.minimum(cells, others) * base + np.maximum(cells, others))
    if not everything and not rest:
        return _by_neighbourhood(np.stack(np.divmod(near.astype(np.int64), base), axis=1), base)
    pairs = tumour[np.stack(np.triu_indices(len(tumour), 1), axis=1)]
    if rest:
        pairs = pairs[~np.isin(pairs[:, 0] * base + pairs[:, 1], near)]
    # In square blocks, so that the cells at hand fit in the cache.
    blocks = pairs // _CELLS_PER_BLOCK
    return pairs[np.lexsort((blocks[:, 1], blocks[:, 0]))]


@kernel
def _departures(states: Floats, shift: Ints, calls: Ints, span: int) -> Ints:
    """For each bin where `states` depart from `calls`: bin * span + size + span / 2."""
    sizes = np.empty(len(calls), np.int32)
    for i in range(len(calls)):
        sizes[i] = np.rint((states[i] - np.int32(shift[i] + calls[i])) * UNITS_PER_COPY)
    codes, found = np.empty(len(calls), np.int64), 0
    for i, size in enumerate(sizes):
        if size:
            codes[found], found = i * span + size + span // 2, found + 1
    return codes[:found]


def fit_pairs(
    matrix: CellMatrix, pooled: Pooled, settings: PairHmmSettings, shard: Shard, rest: bool = False
) -> PairFits:
    """One shard of the tumour cells' pairs: those that a default run fits, or the `rest`."""
    tumour, bins = np.flatnonzero(~matrix.is_normal), len(matrix.bins)
    partners = _partners(pooled, tumour, settings)
    everything = partners is None or len(tumour) <= settings.all_pairs_up_to
    pairs = _chosen_pairs(tumour, partners, everything, rest)
    pairs = pairs[shard.of(len(pairs))]
    data, branches, opens = (
        pooled.observations(matrix),
        Branches(pooled.states, pooled.rates),
        matrix.bins.first,
    )
    viterbi = settings.decoding == "viterbi" or settings.summary != "mean"

    @lru_cache(max(2 * _CELLS_PER_BLOCK, _CACHED_BINS // bins))
    def prepared(cell: int) -> Cell:
        return prepare(data, pooled, cell, settings.pruning)

    calls_of = lru_cache(prepared.cache_parameters()["maxsize"])(pooled.calls.__getitem__)

    fits, used, departures = [], np.zeros(len(matrix.cells), np.int64), [np.zeros(0, np.int64)]
    span, shift = 2 * UNITS_PER_COPY * pooled.states, data.shift
    for a, b in progress(pairs.tolist(), "pairs fitted"):
        pair = Pair(branches, prepared(a), prepared(b), opens, settings.pruning)
        fits.append(fit := pair.fit())
        wanted = [
            partners is None or other in partners[cell].tolist() for cell, other in ((a, b), (b, a))
        ]
        if any(wanted) and np.isfinite(fit.value):
            for cell, states, counted in zip(
                (a, b), pair.decode(fit.point, viterbi), wanted, strict=True
            ):
                if counted:
                    found = _departures(states, shift, calls_of(cell), span)
                    departures.append(cell * bins * span + found)
                    used[cell] += 1
    codes, counts = np.unique(np.concatenate(departures), return_counts=True)
    return PairFits(
        shard,
        pairs,
        times=np.reshape([fit.point for fit in fits], (-1, 3)),
        log_likelihood=np.array([fit.value for fit in fits], float),
        converged=np.array([fit.converged for fit in fits], bool),
        partners=used,
        departure_at=codes // span,
        departure_size=(codes % span - span // 2).astype(np.int16),
        departure_count=counts.astype(np.int32),
    )


def describe_pairs(tumour_cells: int, parts: Sequence[PairFits]) -> None:
    fitted, possible = (
        sum(len(part.pairs) for part in parts),
        tumour_cells * (tumour_cells - 1) // 2,
    )
    if not possible:
        remark(
            "With fewer than two tumour cells there is no pair: the consensus is the "
            "single-cell calls."
        )
    elif fitted < possible:
        remark(
            f"The pair HMM was fitted to the {fitted:,} nearest of {possible:,} pairs. The others "
            "were left out; ask for distances/pair_hmm.tsv.gz to fit them all."
        )
    if fitted:
        method(
            f"Branch lengths and consensus profiles came from the pair model of SCONCE2 [SCONCE2] "
            f"on {fitted:,} pairs of cells."
        )
    if failed := sum(int((~part.converged).sum()) for part in parts):
        say = warn if failed > 0.01 * fitted else remark
        say(f"The fit of {failed:,} of {fitted:,} pairs did not converge; pairs.tsv.gz flags them.")


def pair_distances(matrix: CellMatrix, pooled: Pooled, parts: Sequence[PairFits]) -> DistanceMatrix:
    """t2 + t3 for all cells. A normal cell is the root of every pair's tree."""
    cells, normal = len(matrix.cells), matrix.is_normal
    values, depth, seen = np.zeros((cells, cells)), np.zeros(cells), np.zeros(cells)
    for part in parts:
        (a, b), (t1, t2, t3) = part.pairs.T, part.times.T
        values[a, b] = values[b, a] = t2 + t3
        # Pair by pair, so that the sum does not depend on where the shards are cut.
        np.add.at(depth, part.pairs.ravel(), np.stack([t1 + t2, t1 + t3], axis=1).ravel())
        np.add.at(seen, part.pairs.ravel(), 1)
    from_normal = np.where(normal, 0, np.where(seen > 0, depth / np.maximum(seen, 1), pooled.time))
    values[normal, :], values[:, normal] = from_normal, from_normal[:, None]
    return DistanceMatrix(matrix.cells, values, from_normal)
