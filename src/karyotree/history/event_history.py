"""The tree of cells with events on its edges, down to those of single cells."""

from dataclasses import replace

import numpy as np

from karyotree.history.ancestors import best_profile
from karyotree.history.doublings import cell_doublings
from karyotree.history.events import (
    Outline,
    contracted,
    edge_factors,
    fit_nodes,
    step_costs,
    telling_nodes,
    with_events,
)
from karyotree.history.faint_events import FEWEST_CARRIERS, shared_events, with_node
from karyotree.history.pooling import Pooler
from karyotree.model.arrays import Bools, Floats, Ints
from karyotree.model.trees import CellTree, ancestry, preorder
from karyotree.profiles.events import events_between
from karyotree.profiles.pieces import distinct_rows
from karyotree.trees.clades import LIKELY
from karyotree.trees.fitted import FittedTree

FEWEST_POOLED = 3  # cells; of fewer, each is a node, since a median would not hide its own events
MOST_SEARCHED = 200  # of a node's cells, for faint events
READ_DOUBT = 4  # more than for clones, since small clades were chosen to fit their events
ROUNDS = 3  # of fitting profiles and moving cells to the node that they fit best
_CELLS_AT_ONCE = 200


def _outline(tree: CellTree) -> Outline:
    """The inner nodes below a normal root. A trunk with support is an edge of its own."""
    cells = len(tree.cells)
    inner = np.array([node for node in preorder(tree.parent) if node >= cells])
    number = np.zeros(len(tree.parent) + 1, int)
    number[inner] = 1 + np.arange(len(inner))
    support = np.ones(len(inner)) if tree.support is None else tree.support[inner]
    marked = np.zeros(len(inner), bool) if tree.marked is None else tree.marked[inner]
    return Outline(
        np.append(-1, number[tree.parent[inner]]),
        number[tree.parent[:cells]],
        np.append(1, np.nan_to_num(support, nan=1)),
        np.append(False, marked),
    )


def _with_leaves(outline: Outline, chosen: Ints, kinds: Ints) -> Outline:
    """Cells may differ from the ancestor that they hang from, so they move to a leaf below it:
    each to its own if they are few, and together if most are of one of the `kinds`."""
    attachment, nodes = outline.attachment.copy(), len(outline.parent)
    sizes = np.bincount(attachment[chosen], minlength=nodes)
    alone = chosen[sizes[attachment[chosen]] < FEWEST_POOLED]
    forks = np.intersect1d(np.flatnonzero(sizes >= FEWEST_POOLED), outline.parent)
    commonest = [np.bincount(kinds[attachment[chosen] == node]).max() for node in forks]
    forks = forks[2 * np.array(commonest) > sizes[forks]]
    parent, leaf = np.hstack([outline.parent, forks, attachment[alone]]), np.arange(nodes)
    leaf[forks] = nodes + np.arange(len(forks))
    attachment[chosen] = leaf[attachment[chosen]]
    attachment[alone] = nodes + len(forks) + np.arange(len(alone))
    support = np.hstack([outline.support, np.full(len(forks), LIKELY), np.ones(len(alone))])
    return Outline(parent, attachment, support, np.pad(outline.marked, (0, len(parent) - nodes)))


def _spread_over(outline: Outline, usable: Bools, most: int) -> Ints:
    """So many cells. A node gets them by the root of its size, so that small ones are seen."""
    cells = np.flatnonzero(usable)
    cells = cells[np.argsort(outline.attachment[cells], kind="stable")]
    at = outline.attachment[cells]
    rank = np.arange(len(cells)) - np.searchsorted(at, at)
    return np.sort(cells[np.argsort(rank / np.sqrt(np.bincount(at)[at]), kind="stable")[:most]])


class _Fit:
    """The `chosen` cells shape the profiles."""

    def __init__(self, pooler: Pooler, chosen: Ints) -> None:
        self.pooler, self.chosen = pooler, chosen
        self.rows = pooler.of_cells(chosen)
        calls, self.costs = pooler.calls, step_costs(pooler.segments)[None]
        self.doubled = (
            cell_doublings(calls, chosen) if len(chosen) else np.zeros(len(calls.cells), int)
        )

    def pools(self, outline: Outline) -> dict[int, Floats]:
        at = outline.attachment[self.chosen]
        return {
            node: self.pooler.misfit(self.rows.of(at == node)) for node in np.unique(at).tolist()
        }

    def nodes(self, outline: Outline) -> tuple[Outline, Ints]:
        """The tree without the edges that have no event, and its profiles."""
        outline = _with_leaves(outline, self.chosen, distinct_rows(self.rows.calls)[1])
        factor = edge_factors(outline, self.doubled, self.chosen)
        profiles = fit_nodes(outline.parent, factor, self.pools(outline), self.pooler)
        outline, kept = contracted(outline, telling_nodes(outline, factor, profiles))
        return outline, profiles[kept]

    def own_profile(self, row: int, inherited: Ints, times: int = 0) -> tuple[Ints, Floats]:
        """A chosen cell's profile below a node, after so many doublings, and its misfit."""
        misfit = self.pooler.misfit(self.rows.of(slice(row, row + 1)))
        return best_profile(misfit, inherited[None], np.array([2**times]), self.costs), misfit

    def with_faint_events(self, outline: Outline, profiles: Ints) -> Outline:
        """Tried are each segment alone, the cells' own events, and those on the edges around."""
        pooler, at, inside = self.pooler, outline.attachment[self.chosen], self.pooler.sizes > 0
        alone = np.flatnonzero(inside)
        singles = [np.column_stack([alone, alone + 1, 0 * alone + change]) for change in (-1, 1)]
        for node in np.flatnonzero(np.bincount(at) > FEWEST_CARRIERS):
            rows, profile = np.flatnonzero(at == node)[:MOST_SEARCHED], profiles[node]
            own, misfit = zip(*(self.own_profile(row, profile) for row in rows), strict=True)
            around = profiles[
                [max(outline.parent[node], 0), *np.flatnonzero(outline.parent == node)]
            ]
            tried = [events_between(profile, other, inside) for other in (*own, *around)]
            if np.median([len(each) for each in tried[: len(own)]]) > 1:
                continue  # among cells with many events, some share one by chance
            events = np.unique(np.vstack([*singles, *tried]), axis=0)
            for carriers, changed in shared_events(
                np.array(misfit, np.float32), profile, events, pooler.event_cost
            ):
                outline, profiles = with_node(
                    outline, profiles, self.chosen[rows[carriers]], changed
                )
        order = np.array(preorder(outline.parent))
        rank = np.argsort(order)
        parent = np.append(-1, rank[outline.parent[order[1:]]])
        return Outline(
            parent, rank[outline.attachment], outline.support[order], outline.marked[order]
        )

    def placed(self, outline: Outline, profiles: Ints, cells: Ints) -> tuple[Outline, Floats]:
        """A cell whose reads match a node's profile, with no event of its own, moves there.

        Others stay where the tree put them, since levels say less of their descent than steps do.
        Also each cell's probability. Only nodes with the same variants are offered.
        """
        attachment, probability = outline.attachment.copy(), outline.support[outline.attachment]
        parent, states = outline.parent, len(self.pooler.states)
        variants = np.arange(len(parent))
        for node in np.flatnonzero(~outline.marked)[1:]:
            variants[node] = variants[parent[node]]
        # A node's misfit is its parent's, but for the few segments in which they differ.
        node, segment = np.nonzero(profiles != profiles[np.maximum(parent, 0)])
        new, old = (states * segment + profiles[at, segment] for at in (node, parent[node]))
        above = ancestry(parent).T.astype(np.float32)
        for some in np.split(cells, range(_CELLS_AT_ONCE, len(cells), _CELLS_AT_ONCE)):
            rows = self.pooler.of_cells(some)
            for row, cell in enumerate(some):
                misfit, here = self.pooler.misfit(rows.of(slice(row, row + 1))), attachment[cell]
                change = np.bincount(node, misfit.flat[new] - misfit.flat[old], len(parent))
                level = np.where(
                    variants == variants[here], above @ change.astype(np.float32), np.inf
                )
                best, odds = level.argmin(), np.exp(self.pooler.event_cost * (level.min() - level))
                own = best_profile(misfit, profiles[[best]], np.ones(1, int), self.costs)
                if (own == profiles[best]).all():
                    attachment[cell] = best if level[best] < level[here] else here
                    probability[cell] = 1 / odds.sum()
        return replace(outline, attachment=attachment), probability


def _with_own_events(fit: _Fit, tree: FittedTree, support: Floats) -> tuple[FittedTree, Floats]:
    """A cell that differs from the node that it shares with others gets a node of its own."""
    pooler, attachment = fit.pooler, tree.attachment.copy()
    sizes = np.bincount(attachment[fit.chosen])
    count = np.zeros(len(tree.parent), int)
    for node in range(1, len(count)):
        count[node] = count[tree.parent[node]] + tree.doubled[node]
    parent, doubled, profiles = list(tree.parent), list(tree.doubled), list(tree.profiles)
    events, confidence = [tree.events], [tree.confidence]
    for row, cell in enumerate(fit.chosen):
        if sizes[node := attachment[cell]] == 1 and node:
            continue
        times = max(fit.doubled[cell] - count[node], 0)
        own, misfit = fit.own_profile(row, tree.profiles[node], times)
        if times or (own != tree.profiles[node]).any():
            inherited = tree.profiles[node] * 2**times
            rows = events_between(inherited, own, pooler.sizes > 0)
            events.append(np.column_stack([np.full(len(rows), len(parent)), rows]))
            confidence.append(_needed(misfit, own, rows, pooler.event_cost))
            attachment[cell] = len(parent)
            parent.append(node)
            doubled.append(times)
            profiles.append(own)
    arrays = np.array(parent), np.array(doubled), np.vstack(events), np.concatenate(confidence)
    found = FittedTree(0.0, *arrays, np.array(profiles), attachment, tree.probability)
    return found, np.append(support, np.ones(len(parent) - len(support)))


def _needed(misfit: Floats, profile: Ints, events: Ints, event_cost: float) -> Floats:
    """The chance of each event of one cell, against the same profile without it."""
    gains = []
    for start, end, change in events.tolist():
        span, without = (
            np.arange(start, end),
            (profile[start:end] - change).clip(0, misfit.shape[1] - 1),
        )
        gains.append((misfit[span, without] - misfit[span, profile[start:end]]).sum() - 1)
    return np.asarray((1 + np.tanh(event_cost * np.array(gains) / 2)) / 2)


def event_history(
    tree: CellTree, pooler: Pooler, max_cells: int, rng: np.random.Generator
) -> tuple[FittedTree, Floats]:
    """Also each node's support. `tree` has the cells of the pooler, without its weak clades."""
    calls, outline = pooler.calls, _outline(tree)
    at_root = outline.attachment == 1 if tree.marked is not None else calls.is_normal
    at_root = calls.is_normal & at_root | (False if calls.doublet is None else calls.doublet)
    outline = replace(outline, attachment=np.where(at_root, 0, outline.attachment))
    fit = _Fit(pooler, _spread_over(outline, ~at_root & ~calls.is_passive, max_cells))
    for round in range(ROUNDS):
        if round:
            outline = fit.with_faint_events(*fit.nodes(outline))
        outline, profiles = fit.nodes(outline)
        cells = np.flatnonzero(~at_root) if round == ROUNDS - 1 else fit.chosen
        outline, probability = fit.placed(outline, profiles, cells)
    outline, profiles = fit.nodes(outline)
    factor = edge_factors(outline, fit.doubled, fit.chosen)
    shared = with_events(outline, factor, profiles, fit.pools(outline), pooler, rng, READ_DOUBT)
    found, support = _with_own_events(fit, shared, outline.support)
    return replace(found, probability=probability), support
