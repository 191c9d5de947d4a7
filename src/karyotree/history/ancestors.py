"""The profile of each node of a given tree: true to its cells, and few events from its neighbours.

A node's profile is the best path through segments by copy numbers (Viterbi's algorithm), where each
step in its difference from the parent or a child costs half an event. Nodes take turns.
"""

import numpy as np

from karyotree.model.arrays import Floats, Ints
from karyotree.model.jit import kernel
from karyotree.model.trees import children_of

TALLER_STEP, TALLEST_STEP = 0.2, 4  # each further copy of a step, up to this many, costs that more
REGAIN = 0.5  # events, for each segment that a child has and its parent had lost
OFF_NEIGHBOUR = 1e-4  # events a segment: of equal histories, that with the shorter events wins
SWEEPS = 3
IMPOSSIBLE = 1e9


@kernel
def best_profile(misfit: Floats, around: Ints, factor: Ints, step_cost: Floats) -> Ints:
    """The cheapest copies of each segment, in events.

    misfit:    segments by copy numbers.
    around:    neighbours by segments: the parent, then the children.
    factor:    for each neighbour, how many times over the edge to it multiplies the copies.
    step_cost: neighbours by segments: that of a step of one copy into the segment.
    """
    segments, states = misfit.shape
    total, reach = np.zeros(states), np.empty(states)
    jump, came_from = np.empty(2 * states - 1), np.zeros((segments, states), np.int8)
    total[1:] = IMPOSSIBLE
    for at in range(1, segments):
        jump[:] = 0.0
        for other in range(len(around)):
            theirs = around[other, at] - around[other, at - 1]
            for rise in range(1 - states, states):
                size = abs(theirs - factor[other] * rise if other else rise - factor[0] * theirs)
                if size:
                    taller = TALLER_STEP * (min(size, TALLEST_STEP) - 1)
                    jump[rise + states - 1] += step_cost[other, at] * (1 + taller)
        for state in range(states):
            best, source = np.inf, 0
            for before in range(states):
                cost = total[before] + jump[state - before + states - 1]
                if cost < best:
                    best, source = cost, before
            reach[state], came_from[at, state] = best + misfit[at, state], source
            reach[state] += OFF_NEIGHBOUR * (state != factor[0] * around[0, at])
            reach[state] += REGAIN * (state > 0 and around[0, at] == 0)
        for other in range(1, len(around)):
            reach[0] += REGAIN * (around[other, at] > 0)
        for state in range(states):
            total[state] = reach[state]
    profile = np.zeros(segments, np.int16)
    for at in range(segments - 1, 0, -1):
        profile[at - 1] = came_from[at, profile[at]]
    return profile


def first_profiles(parent: Ints, factor: Ints, shown: dict[int, Ints], normal: Ints) -> Ints:
    """Each segment by itself, with the least change on the tree (Farris's intervals).

    `shown` has the profile of each node that has cells.
    """
    low, high = np.zeros((2, len(parent), len(normal)))
    for node, below in reversed(list(enumerate(children_of(parent)))):
        if node in shown:
            low[node] = high[node] = shown[node]
        elif below:
            ends = np.sort(
                np.vstack([low[below], high[below]]) / np.tile(factor[below], 2)[:, None], 0
            )
            low[node], high[node] = ends[len(below) - 1], ends[len(below)]
    profiles = np.tile(normal.astype(np.int16), (len(parent), 1))
    for node in range(1, len(parent)):
        inherited = profiles[parent[node]] * factor[node]
        profiles[node] = np.clip(inherited, np.floor(low[node] + 0.5), np.floor(high[node] + 0.5))
    return profiles


@kernel
def _add_subtree(total: Floats, below: Floats, own: Ints, child: Ints, factor: int) -> None:
    """Add a child's misfit for each copy number of its parent, if the change between them stays.

    Both tables are segments by copy numbers. What the child lost wholly stays lost.
    """
    for at in range(len(own)):
        for state in range(total.shape[1]):
            moved = child[at] + factor * (state - own[at]) if child[at] or not own[at] else 0
            total[at, state] += below[at, min(max(moved, 0), total.shape[1] - 1)]


def _with_clades_refitted(
    parent: Ints, factor: Ints, misfit: dict[int, Floats], blank: Floats, start: Ints, cost: Floats
) -> Ints:
    """Each edge's events, from the cells of its whole clade. A node alone could not add a faint
    one, since its children would then have to undo it."""
    clade, profiles = dict[int, Floats](), start.copy()
    for node in range(len(parent) - 1, 0, -1):
        own = clade.setdefault(node, misfit.get(node, blank))
        if (above := parent[node]) not in clade:
            clade[above] = misfit.get(above, blank).copy()
        _add_subtree(clade[above], own, start[above], start[node], factor[node])
    for node in range(1, len(parent)):
        around = profiles[[parent[node]]], factor[[node]], cost[[node]]
        profiles[node] = best_profile(clade.pop(node), *around)
    return profiles


def fit_profiles(
    parent: Ints, factor: Ints, misfit: dict[int, Floats], blank: Floats, start: Ints, cost: Floats
) -> Ints:
    """Nodes by segments. `blank` is the misfit of a node without cells, and `cost` is nodes by
    segments: that of a step on the edge into the node."""
    profiles = _with_clades_refitted(parent, factor, misfit, blank, start, cost)
    children = children_of(parent)
    stale = np.ones(len(parent), bool)
    for _ in range(SWEEPS):
        for node in range(len(parent) - 1, 0, -1):
            if stale[node]:
                edges, around = [node, *children[node]], [parent[node], *children[node]]
                own = misfit.get(node, blank)
                found = best_profile(own, profiles[around], factor[edges], cost[edges])
                stale[around] |= (found != profiles[node]).any()
                profiles[node], stale[node] = found, False
    return profiles
