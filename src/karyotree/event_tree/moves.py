"""The tree moves. Each edits a tree in place, and gives its size and the log Hastings ratio.

A tree has a row a node (parent, first locus, last locus), with the root in row 0.
"""

import math
from typing import NamedTuple

import numpy as np

from karyotree.model.arrays import Ints
from karyotree.model.jit import helper
from karyotree.trees.fitted import Intervals

PARENT, START, END = 0, 1, 2
REFUSED = -np.inf
ADD, REMOVE, REATTACH, NEW_EVENT, SWAP_EVENTS, SWAP_SUBTREES, SWAP_ENDS, MOVES = range(8)


class Loci(NamedTuple):
    """For each locus: its chromosome's first and last, and the events that start up to it."""

    first: Ints
    last: Ints
    events_so_far: Ints


def loci_of(segments: Intervals) -> Loci:
    first, last = np.zeros((2, len(segments)), np.int64)
    for low, high in segments.chromosomes():
        first[low : high + 1], last[low : high + 1] = low, high
    return Loci(first, last, np.cumsum(last - np.arange(len(segments))))


@helper
def _below(count: int, rng: np.random.Generator) -> int:
    return int(rng.random() * count)


@helper
def _has(tree: Ints, size: int, start: int, end: int) -> bool:
    found = False
    for node in range(1, size):
        found |= tree[node, START] == start and tree[node, END] == end
    return found


@helper
def _inactive_event(tree: Ints, size: int, loci: Loci, rng: np.random.Generator) -> tuple[int, int]:
    while True:
        event, low, high = _below(loci.events_so_far[-1], rng), 0, len(loci.last) - 1
        while low < high:
            middle = (low + high) // 2
            low, high = (low, middle) if loci.events_so_far[middle] > event else (middle + 1, high)
        end = low + loci.events_so_far[low] - event
        if not _has(tree, size, low, end):
            return low, end


@helper
def _descends(tree: Ints, node: int, ancestor: int) -> bool:
    while node >= 0 and node != ancestor:
        node = tree[node, PARENT]
    return node == ancestor


@helper
def _subtree_size(tree: Ints, size: int, top: int) -> int:
    count = 0
    for node in range(size):
        count += _descends(tree, node, top)
    return count


@helper
def leaves(tree: Ints, size: int) -> Ints:
    inner, found, count = np.zeros(size, np.int64), np.empty(size, np.int64), 0
    for node in range(1, size):
        inner[tree[node, PARENT]] = 1
    for node in range(size):
        if not inner[node]:
            found[count] = node
            count += 1
    return found[:count]


@helper
def _prune_and_reattach(tree: Ints, size: int, node: int, rng: np.random.Generator) -> None:
    target = node
    while _descends(tree, target, node):
        target = _below(size, rng)
    tree[node, PARENT] = target


@helper
def _swap_subtrees(
    tree: Ints, size: int, upper: int, lower: int, rng: np.random.Generator
) -> float:
    if _descends(tree, upper, lower):
        upper, lower = lower, upper
    if not _descends(tree, lower, upper):
        tree[upper, PARENT], tree[lower, PARENT] = tree[lower, PARENT], tree[upper, PARENT]
        return 0.0
    tree[lower, PARENT] = tree[upper, PARENT]
    ratio = _subtree_size(tree, size, lower) / _subtree_size(tree, size, upper)
    target = _below(size, rng)
    while not _descends(tree, target, lower):
        target = _below(size, rng)
    tree[upper, PARENT] = target
    return math.log(ratio)


@helper
def _relabel(tree: Ints, size: int, node: int, one: int, other: int) -> bool:
    """Give a node the event between two loci, if that is an event which the tree lacks."""
    if one == other or _has(tree, size, min(one, other), max(one, other)):
        return False
    tree[node, START], tree[node, END] = min(one, other), max(one, other)
    return True


@helper
def _swap_ends(tree: Ints, size: int, a: int, b: int, rng: np.random.Generator) -> float:
    of_a, of_b = _below(2, rng), _below(2, rng)
    stays, goes = tree[a, START + of_a], tree[a, END - of_a]
    comes, remains = tree[b, START + of_b], tree[b, END - of_b]
    valid = _relabel(tree, size, a, stays, comes) and _relabel(tree, size, b, goes, remains)
    return 0.0 if valid else REFUSED


@helper
def _add_leaf(tree: Ints, size: int, loci: Loci, rng: np.random.Generator) -> float:
    inactive = loci.events_so_far[-1] - (size - 1)
    if inactive == 0 or size == len(tree):
        return REFUSED
    tree[size, START], tree[size, END] = _inactive_event(tree, size, loci, rng)
    tree[size, PARENT] = _below(size, rng)
    return math.log(inactive * size / len(leaves(tree, size + 1)))


@helper
def _remove_leaf(tree: Ints, size: int, loci: Loci, rng: np.random.Generator) -> tuple[int, float]:
    """The last row fills the gap. Gives the row that was freed."""
    found = leaves(tree, size)
    leaf, last = found[_below(len(found), rng)], size - 1
    for column in range(3):
        tree[leaf, column] = tree[last, column]
    for node in range(last):
        if tree[node, PARENT] == last:
            tree[node, PARENT] = leaf
    return leaf, math.log(len(found) / ((loci.events_so_far[-1] - last + 1) * last))


@helper
def propose(
    move: int, tree: Ints, size: int, loci: Loci, rng: np.random.Generator
) -> tuple[int, int, float]:
    """The new size, the row that the former last node now fills (or -1), and the ratio."""
    if move == ADD:
        return size + 1, -1, _add_leaf(tree, size, loci, rng)
    if size == 1:
        return size, -1, REFUSED
    if move == REMOVE:
        freed, ratio = _remove_leaf(tree, size, loci, rng)
        return size - 1, freed, ratio
    a, b, ratio = 1 + _below(size - 1, rng), 1 + _below(size - 1, rng), REFUSED
    if move == REATTACH:
        _prune_and_reattach(tree, size, a, rng)
        ratio = 0.0
    elif move == NEW_EVENT and size - 1 < loci.events_so_far[-1]:
        tree[a, START], tree[a, END] = _inactive_event(tree, size, loci, rng)
        ratio = 0.0
    elif move == SWAP_EVENTS and a != b:
        for column in (START, END):
            tree[a, column], tree[b, column] = tree[b, column], tree[a, column]
        ratio = 0.0
    elif move == SWAP_SUBTREES and a != b:
        ratio = _swap_subtrees(tree, size, a, b, rng)
    elif move == SWAP_ENDS and a != b and loci.first[tree[a, START]] == loci.first[tree[b, START]]:
        ratio = _swap_ends(tree, size, a, b, rng)
    return size, -1, ratio
