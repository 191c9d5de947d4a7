"""Running independent chains of the chosen method."""

import numpy as np

from karyotree.event_tree.counts.chains import CountSearch
from karyotree.event_tree.intervals import Chain, EventChains, Intervals
from karyotree.event_tree.outliers import lone_cells
from karyotree.event_tree.published.chains import DifferenceSearch
from karyotree.event_tree.settings import EventTreeSettings
from karyotree.model.arrays import Bools
from karyotree.model.matrix import CellMatrix
from karyotree.model.notes import progress
from karyotree.model.seeds import stream
from karyotree.model.shards import Shard


def _root_only(counts: CellMatrix, segments: Intervals) -> Chain:
    cells, normal = len(counts.cells), segments.from_bins(counts.normal_profile)
    no_events = np.zeros((0, 4), np.int64), np.zeros(0)
    at_root = np.zeros(cells, np.int64), np.ones(cells)
    return Chain(0.0, np.array([-1]), np.zeros(1, bool), *no_events, normal[None], *at_root)


def run_chains(
    counts: CellMatrix,
    candidates: Bools,
    settings: EventTreeSettings,
    seed: int,
    shard: Shard = Shard(),  # noqa: B008 (frozen)
) -> EventChains:
    """This shard's chains. `candidates` marks the bins that start at one."""
    segments, tumour = Intervals.cut(counts.bins, candidates), np.flatnonzero(counts.shapes_history)
    numbers = range(settings.chains)[shard.of(settings.chains)]
    if not numbers or not len(tumour) or not candidates.any():
        return EventChains(shard, segments, tuple(_root_only(counts, segments) for _ in numbers), 0)
    chosen = np.sort(stream(seed, "event tree cells").permutation(tumour)[: settings.max_cells])
    alone = lone_cells(counts.values[chosen]) & (settings.method == "counts")
    chosen, lone = chosen[~alone], chosen[alone]
    if settings.method == "counts":
        search: CountSearch | DifferenceSearch = CountSearch(counts, chosen, segments, settings)
    else:
        search = DifferenceSearch(counts.in_memory(), chosen, segments, settings)
    chains = [search.chain(stream(seed, "event tree", n)) for n in progress(numbers, "chains")]
    return EventChains(shard, segments, tuple(chains), len(alone), settings, chosen, lone, seed)
