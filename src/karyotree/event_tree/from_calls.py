"""The history of a sample whose copy numbers are given: its cell tree, with events on the edges."""

from dataclasses import replace

import numpy as np

from karyotree.event_tree.counts.chains import placed, prices_for
from karyotree.event_tree.counts.consensus import shaped_like
from karyotree.event_tree.counts.profile_tree import ProfileTree
from karyotree.event_tree.counts.profiles import IMPOSSIBLE, TALLEST_STEP
from karyotree.event_tree.histories import quality
from karyotree.event_tree.intervals import Chain, Intervals, Outline
from karyotree.event_tree.naming import EventTree, history_of, tidy
from karyotree.event_tree.settings import EventTreeSettings
from karyotree.event_tree.support import BINS_APART, outline, overlap
from karyotree.model.arrays import Floats, Ints
from karyotree.model.bins import Bins
from karyotree.model.matrix import CellMatrix
from karyotree.model.notes import fact, method
from karyotree.model.seeds import stream
from karyotree.model.trees import CellTree, ancestry, clade_sums, preorder
from karyotree.profiles.pieces import layers
from karyotree.trees.clones import FEW_CELLS

MOST_PLACES = 3000
MOST_COPIES = 30
# A run of wrong calls that is this long (a share of the bins) costs as much as an event.
SOLID_LENGTH = 0.002
FEWEST_SOLID_BINS = 2.5


def _end_to_end(calls: CellMatrix) -> CellMatrix:
    """The haplotypes as further chromosomes."""
    _, values, normal = zip(*layers(calls), strict=True)
    bins, count = calls.bins, len(values)
    offsets = np.append(0, np.cumsum(np.tile(np.diff(bins.offsets), count)))
    twice = Bins(
        bins.chromosomes * count, offsets, np.tile(bins.start, count), np.tile(bins.end, count)
    )
    return CellMatrix(twice, calls.cells, np.hstack(values), None, calls.normal, np.hstack(normal))


def _cut_where_calls_change(calls: CellMatrix, chosen: Ints) -> Intervals:
    votes = np.zeros(len(calls.bins), np.int64)
    for cell in chosen:
        votes[1:] += np.diff(calls.values[cell]) != 0
    # Ties go by a fixed shuffle, or the first chromosomes would take them all.
    votes[np.lexsort((stream(0, "places").random(len(votes)), -votes))[MOST_PLACES:]] = 0
    votes[1:] += np.diff(calls.normal_profile) != 0
    return Intervals.cut(calls.bins, votes > 0)


def _evidence(values: Ints, segments: Intervals, levels: int, a_bin: float) -> Floats:
    """Each bin costs `a_bin` for each copy that its call is off, as far as a step's price grows."""
    result = np.zeros((len(values), len(segments), levels), np.float32)
    cost = a_bin * np.minimum(np.abs(np.arange(levels) - np.arange(levels)[:, None]), TALLEST_STEP)
    segment = np.repeat(np.arange(len(segments)), segments.sizes) * levels
    for row, table in zip(values, result, strict=True):
        calls = np.bincount(segment + np.minimum(row, levels - 1).astype(int), None, table.size)
        table[:] = -calls.reshape(table.shape) @ cost
    result[:, segments.sizes == 0, 1:] = IMPOSSIBLE
    return result


def _agreeing(chain: Chain, calls: CellMatrix, segments: Intervals) -> Floats:
    """For each event, the share of the cells below it that differ from the parent that way."""
    below = clade_sums(chain.parent, chain.attachment == np.arange(len(chain.parent))[:, None])
    shares, node_seen = [], 0
    for node, start, end, change in chain.events.tolist():
        if node != node_seen:
            node_seen, cells = node, np.flatnonzero(below[node])
            above = segments.to_bins(chain.profiles[chain.parent[node]]) * (1 + chain.doubled[node])
        part = slice(segments.edges[start], segments.edges[end])
        towards = (calls.values[cells, part] - above[part]) * change > 0
        shares.append(np.mean(towards.mean(axis=1) > 0.5))
    return np.array(shares)


def _share_of_carriers(chain: Chain, segments: Intervals) -> Floats:
    """For each event, its share of the cells that have such an event on any branch.

    The same ends inside a chromosome rarely arise twice, so the event may be older than the fork.
    """
    cells = clade_sums(chain.parent, np.bincount(chain.attachment, minlength=len(chain.parent)))
    below, (node, start, end, change) = ancestry(chain.parent), chain.events.T
    first, last = segments.edges[start], segments.edges[end]
    inner = (segments.sizes[start - 1] > 0) | (segments.sizes[end] > 0)
    shares = np.ones(len(node))
    for i in np.flatnonzero(inner):
        alike = np.maximum(np.abs(first - first[i]), np.abs(last - last[i])) <= BINS_APART
        others = node[alike & (change * change[i] > 0)]
        apart = others[~below[others, node[i]] & ~below[node[i], others]]
        shares[i] = cells[node[i]] / (cells[node[i]] + cells[np.unique(apart)].sum())
    return shares


def history_from_calls(
    calls: CellMatrix,
    cell_tree: CellTree,
    settings: EventTreeSettings,
    seed: int,
    corrected: CellMatrix | None = None,
) -> EventTree:
    """Clades of the cell tree that no event marks are dissolved, and none is added.

    `corrected` counts give the height of an amplicon that the calls cap.
    """
    stacked, tumour = _end_to_end(calls), np.flatnonzero(calls.shapes_history)
    chosen = np.sort(stream(seed, "event tree cells").permutation(tumour)[: settings.max_cells])
    segments = _cut_where_calls_change(stacked, chosen)
    prices = prices_for(segments, max(len(chosen), 1), settings.event_cost)
    levels = int(np.clip(stacked.values.max(), 2, max(MOST_COPIES, settings.max_copy_number))) + 1
    solid = max(SOLID_LENGTH * len(calls.bins), FEWEST_SOLID_BINS)
    # Bulk samples were called with care, so every one of their calls is believed.
    a_bin = 2 * prices.step / solid if len(calls.cells) > FEW_CELLS else levels * 10 * prices.step

    def evidence_of(cells: Ints) -> Floats:
        return _evidence(stacked.values[cells], segments, levels, a_bin)

    normal = segments.from_bins(stacked.normal_profile)
    tree = shaped_like(cell_tree, chosen, ProfileTree(evidence_of(chosen), normal, prices))
    chain = tidy(placed(tree, stacked, chosen, segments, evidence_of))
    rank = np.argsort(order := np.array(preorder(cell_tree.parent)))
    parent = np.append(-1, rank[cell_tree.parent[order[1:]]])
    theirs = Outline(parent, parent < -1, chain.events[:0], rank[: len(calls.cells)])
    same = order[overlap(outline(chain, chosen), outline(theirs, chosen))[1].argmin(axis=1)]
    support = np.ones(len(parent)) if cell_tree.support is None else cell_tree.support
    clades = np.nan_to_num(support[same], nan=1)
    sure = np.minimum(_agreeing(chain, stacked, segments), clades[chain.events[:, 0]])
    chain = replace(chain, confidence=np.minimum(sure, _share_of_carriers(chain, segments)))
    method("Events were placed on the tree of cells so that few of them explain the copy numbers.")
    top = settings.max_copy_number if corrected else None
    history = history_of(corrected or calls, segments, chain, clades, clades, top)
    fact("event_tree_events", len(history.tree.events))
    row = (0, True, chain.score, len(chain.parent), len(chain.events), 1.0, 1.0)
    fitted = history.profiles(calls.bins, chain.attachment, calls.cells)
    return EventTree(history, fitted, quality(stacked, segments, chain), [row])
