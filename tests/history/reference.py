"""Slow and plain: the cost of a history of characters, and of one node's profile."""

from itertools import product

import numpy as np

from karyotree.history.ancestors import OFF_NEIGHBOUR, REGAIN, TALLER_STEP, TALLEST_STEP


def history_cost(parent, present, gain, loss):
    """The cheapest of all assignments to the inner nodes, below a root without the character."""
    total = 0
    for column in present.T:
        options = (
            np.array([*column, *inner, 0])
            for inner in product((0, 1), repeat=len(parent) - len(column))
        )
        total += min(
            gain * np.sum(s[:-1] > s[parent]) + loss * np.sum(s[:-1] < s[parent]) for s in options
        )
    return total


def edge_cost(parent, child, factor, step_cost):
    steps = np.abs(np.diff(child - factor * parent))
    cost = (steps > 0) * step_cost[1:] * (1 + TALLER_STEP * (np.minimum(steps, TALLEST_STEP) - 1))
    return cost.sum() + REGAIN * np.sum((parent == 0) & (child > 0))


def profile_cost(profile, misfit, around, factor, step_cost):
    cost = misfit[np.arange(len(profile)), profile][1:].sum()
    cost += edge_cost(around[0], profile, factor[0], step_cost[0])
    cost += sum(
        edge_cost(profile, *each) for each in list(zip(around, factor, step_cost, strict=True))[1:]
    )
    return cost + OFF_NEIGHBOUR * np.sum(profile != factor[0] * around[0])
