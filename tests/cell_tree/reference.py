"""Slow and plain: neighbour joining, and Pauplin's length."""

from itertools import combinations

import numpy as np


def splits(parent, taxa):
    below = [set() for _ in parent]
    for leaf in range(taxa):
        node = leaf
        while node >= 0:
            below[node].add(leaf)
            node = parent[node]
    sides = {frozenset(set(range(taxa)) - side if 0 in side else side) for side in below}
    return {side for side in sides if 1 < len(side) < taxa - 1}


def joined_splits(distance):
    distance, taxa = distance.copy(), len(distance)
    groups, found = [frozenset([i]) for i in range(taxa)], set()
    while len(groups) > 3:
        total = distance.sum(axis=1)
        criterion = (len(groups) - 2) * distance - total - total[:, None]
        i, j = min(combinations(range(len(groups)), 2), key=criterion.__getitem__)
        distance[i] = distance[:, i] = (distance[i] + distance[j] - distance[i, j]) / 2
        distance = np.delete(np.delete(distance, j, 0), j, 1)
        groups[i] |= groups.pop(j)
        found.add(frozenset(range(taxa)) - groups[i] if 0 in groups[i] else groups[i])
    return found


def balanced_length(tree_splits, distance):
    """Each distance counts half for every inner edge between its taxa, and half again."""
    return sum(
        distance[i, j] / 2 ** (1 + sum((i in side) != (j in side) for side in tree_splits))
        for i, j in combinations(range(len(distance)), 2)
    )
