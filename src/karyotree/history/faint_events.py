"""Events that are too faint for a cell's calls, but that the reads of several cells share.

The tree of cells cannot know them. Each adds a clade to the event tree, and takes none away.
"""

from dataclasses import replace

import numpy as np

from karyotree.history.events import Outline
from karyotree.model.arrays import Bools, Floats, Ints
from karyotree.trees.clades import LIKELY

FEWEST_CARRIERS = 4  # fewer cells may share a recurrent event or a fault by chance
SHARES = np.array([0.1, 0.3, 0.6])  # of a node's cells, that may have an event
MOST_SPLITS = 5  # of one node at a time


def shared_events(
    misfit: Floats, profile: Ints, events: Ints, event_cost: float
) -> list[tuple[Bools, Ints]]:
    """The carriers and the profile for each of these events that pays in some of a node's cells.

    `misfit` is cells by segments by copy numbers, and an event a row of first locus, last locus
    and change.
    """
    segments, gain = np.arange(len(profile)), np.empty((len(misfit), len(events)))
    for change in np.unique(events[:, 2]):
        changed, (start, end, _) = profile + change, events[own := events[:, 2] == change].T
        saved = (
            misfit[:, segments, profile] - misfit[:, segments, changed.clip(0, misfit.shape[2] - 1)]
        )
        sums = np.pad(saved.clip(-1e3, 1e3).cumsum(axis=1), ((0, 0), (1, 0)))
        gain[:, own] = sums[:, end] - sums[:, start]
    odds = np.exp(event_cost * np.minimum(gain, 1 / (FEWEST_CARRIERS - 1) + 0.1))
    left, found = np.ones(len(misfit), bool), list[tuple[Bools, Ints]]()
    while len(found) < MOST_SPLITS and len(events):
        scores = np.array([np.log1p(share * (odds[left] - 1)).sum(axis=0) for share in SHARES])
        share, best = np.unravel_index(scores.argmax(), scores.shape)
        carriers = left & (odds[:, best] * SHARES[share] > 1 - SHARES[share])
        if scores.max() < event_cost or not FEWEST_CARRIERS <= carriers.sum() < left.sum():
            break
        (start, end, change), changed = events[best], profile.copy()
        changed[start:end] = (profile[start:end] + change).clip(0, misfit.shape[2] - 1)
        found.append((carriers, changed))
        left &= ~carriers
    return found


def with_node(outline: Outline, profiles: Ints, cells: Ints, profile: Ints) -> tuple[Outline, Ints]:
    """These cells of one node get a new one with this profile, where that takes the fewest steps.

    It goes above the old node, or below it, and then above the children that are more like it.
    """
    old, new = outline.attachment[cells[0]], len(profiles)
    parent, attachment = np.append(outline.parent, old), outline.attachment.copy()
    support, marked = np.append(outline.support, LIKELY), np.append(outline.marked, False)
    attachment[cells] = new

    def nearer(nodes: Ints) -> Bools:
        steps = (
            np.count_nonzero(np.diff(profiles[nodes] - p), axis=1) for p in (profile, profiles[old])
        )
        return np.asarray(np.less(*steps))

    children = np.flatnonzero(outline.parent == old)
    parent[children[nearer(children)]] = new
    if old and nearer(parent[[old]])[0]:
        parent[new], parent[old] = parent[old], new
        support[[old, new]], marked[[old, new]] = support[[new, old]], marked[[new, old]]
    found = replace(outline, parent=parent, attachment=attachment, support=support, marked=marked)
    return found, np.vstack([profiles, profile])
