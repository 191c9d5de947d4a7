"""What is left of a pair's lattice, as one flat list of edges that a fit passes over many times."""

import math
from typing import Any, NamedTuple

import numpy as np

from karyotree.hmm.lattice import FOLLOWED, SAFE_PRODUCT, Lattice
from karyotree.model.arrays import Bools, Floats, Ints
from karyotree.model.jit import helper, kernel

SOURCE, TARGET, STEP = range(3)
BIN, STATE, PART = range(3)
_NOTHING = 1e-16  # a posterior that is lost in rounding
_signed: Any = np.int64  # numba makes a float of a signed and an unsigned number
START = -1  # as the state that a step leaves


class Graph(NamedTuple):
    """An edge is a row of `edges`. It has the probability of its step, times its `gain`.

    Every part of the genome begins at vertex 0, and ends at the `vertices` that name it as their
    part, which is 0 for all others. `steps` has the two pair states of each step, and `certain` how
    often it is taken outside the graph.
    """

    edges: Ints
    gain: Floats
    vertices: Ints
    steps: Ints
    certain: Floats


@helper
def _likely_entries(lattice: Lattice, backward: Floats, threshold: float) -> tuple[Ints, Ints, int]:
    """Those with that posterior, where each node's begin, and the most edges between them."""
    first, forward, room = lattice.first, lattice.forward, 0
    entry, before = np.empty(len(backward) + 1, np.uint32), np.zeros(len(backward) + 1, np.uint32)
    count = np.uint32(0)
    for x in range(len(backward)):
        entry[count] = x
        before[x + 1] = count = np.uint32(count + (forward[x] * backward[x] > threshold))
    begins, last = np.empty(len(first), np.uint32), 1
    for j in range(len(first)):
        begins[j] = before[first[j]]
    for j in range(len(first) - 1):
        size = _signed(begins[j + 1]) - _signed(begins[j])
        room, last = room + size * max(last, 1), size
    return entry, begins, room


@kernel(fastmath=True)
def graph_of(
    lattice: Lattice, backward: Floats, matrix: Floats, threshold: float
) -> tuple[Graph, Floats]:
    """The entries with a posterior of `threshold`, and how often each step is expected.

    An entry that is alone in its node ends a part, since every path goes through it.
    """
    bins, opens, first, state, gain, forward, repeats = lattice
    threshold = min(threshold, 0.5 / len(matrix))  # which some entry of every node reaches
    entry, begins, room = _likely_entries(lattice, backward, max(threshold, _NOTHING))
    size, least, one = len(matrix), max(threshold * FOLLOWED, _NOTHING), np.uint64(1)
    number, steps = np.zeros((size + 1, size), np.int32), np.empty((size * (size + 1), 2), np.int64)
    expected, certain, known = np.empty(len(steps)), np.empty(len(steps)), size
    for s in range(size):
        number[s, s], steps[s, 0], steps[s, 1], expected[s], certain[s] = (
            s + 1,
            s,
            s,
            repeats[s],
            repeats[s],
        )
    edges, gains, used = np.empty((room, 3), np.uint32), np.empty(room), np.uint64(0)
    vertices, reached, parts = np.zeros((begins[-1] + 1, 3), np.uint32), np.uint64(1), 0
    previous = np.uint64(0)  # the first vertex of the node before, or 0 if that ended a part
    for j in range(len(opens)):
        begin, end = np.uint64(begins[j]), np.uint64(begins[j + 1])
        before, alone = begin - one if opens[j] else np.uint64(begins[j - 1]), end == begin + one
        if (
            alone
            and not previous
            and not opens[j]
            and entry[begin] == first[j]
            and state[entry[begin]] == state[entry[before]]
        ):
            certain[state[entry[begin]]] += 1
            expected[state[entry[begin]]] += 1
            continue
        ends, own, y = alone or j + 1 == len(opens) or opens[j + 1], reached, begin
        parts += ends
        while y < end:
            to, ahead, x = state[entry[y]], backward[entry[y]] * gain[entry[y]], before
            vertices[reached, BIN], vertices[reached, STATE], vertices[reached, PART] = (
                bins[j],
                to,
                parts * ends,
            )
            while x != begin:
                left = size if opens[j] else _signed(state[entry[x]])
                chance = (
                    1.0 if opens[j] else forward[entry[x]] * matrix[np.uint64(left), to] * ahead
                )
                if chance > least:
                    step = _signed(number[np.uint64(left), to]) - 1
                    if step < 0:
                        step, known = known, known + 1
                        number[left, to], expected[step], certain[step] = known, 0, 0
                        steps[step, 0], steps[step, 1] = START if opens[j] else left, to
                    expected[np.uint64(step)] += chance
                    edges[used, SOURCE], edges[used, TARGET] = (
                        previous + (x - before) if previous else previous,
                        reached,
                    )
                    edges[used, STEP], gains[used], used = step, gain[entry[y]], used + one
                x += one
            reached, y = reached + one, y + one
        previous = np.uint64(0) if ends else own
    graph = Graph(edges[:used], gains[:used], vertices[:reached], steps[:known], certain[:known])
    return graph, expected[:known]


@kernel
def with_steps(graph: Graph, kept: Bools) -> Graph:
    """Without the edges that take any other step. The old graph is overwritten."""
    edges, gain, vertices, steps, certain = graph
    number, known, used = np.empty(len(kept), np.uint32), 0, np.uint64(0)
    for step in range(len(kept)):
        steps[known, 0], steps[known, 1], certain[known] = (
            steps[step, 0],
            steps[step, 1],
            certain[step],
        )
        number[step], known = known, known + kept[step]
    for e in range(len(edges)):
        step = edges[e, STEP]
        if kept[step]:
            edges[used, SOURCE], edges[used, TARGET] = edges[e, SOURCE], edges[e, TARGET]
            edges[used, STEP], gain[used], used = number[step], gain[e], used + np.uint64(1)
    return Graph(edges[:used], gain[:used], vertices, steps[:known], certain[:known])


@kernel(fastmath=True)
def forward_backward(graph: Graph, chance: Floats) -> tuple[float, Floats, Floats]:
    """The log-likelihood, its derivative by each step's `chance`, and each vertex's posterior."""
    edges, gain, vertices, _, certain = graph
    forward, backward = np.zeros(len(vertices)), np.empty(len(vertices))
    forward[0], sums, parts = 1, np.zeros(len(vertices)), 0
    for e in range(len(edges)):
        forward[edges[e, TARGET]] += forward[edges[e, SOURCE]] * (chance[edges[e, STEP]] * gain[e])
    for v in range(len(vertices)):
        if vertices[v, PART]:
            parts = _signed(vertices[v, PART])
            sums[vertices[v, PART]] += forward[v]
    total, product, by_step = 0.0, 1.0, np.zeros(len(chance))
    for part in range(1, parts + 1):
        product *= sums[part]
        sums[part] = 1 / sums[part]
        if not 1 / SAFE_PRODUCT < product < SAFE_PRODUCT:
            total, product = total + math.log(product), 1.0
    for v in range(len(vertices)):
        backward[v] = sums[vertices[v, PART]]
    for i in range(len(edges)):
        at = np.uint64(len(edges) - 1 - i)
        ahead = backward[edges[at, TARGET]] * gain[at]
        backward[edges[at, SOURCE]] += ahead * chance[edges[at, STEP]]
        by_step[edges[at, STEP]] += ahead * forward[edges[at, SOURCE]]
    for step in range(len(chance)):
        if certain[step]:
            total += certain[step] * math.log(chance[step])
            by_step[step] += certain[step] / chance[step]
    for v in range(len(vertices)):
        backward[v] *= forward[v]
    return total + math.log(product), by_step, backward


@kernel
def best_path(graph: Graph, chance: Floats) -> Floats:
    """1 for each vertex on the Viterbi path, and 0 for the others."""
    edges, gain, vertices, _, _ = graph
    best, before = np.full(len(vertices), -np.inf), np.zeros(len(vertices), np.int64)
    best[0], ends, chosen = 0, np.zeros(len(vertices), np.int64), np.zeros(len(vertices))
    for e in range(len(edges)):
        value = best[edges[e, SOURCE]] + math.log(chance[edges[e, STEP]] * gain[e])
        if value > best[edges[e, TARGET]]:
            best[edges[e, TARGET]], before[edges[e, TARGET]] = value, edges[e, SOURCE]
    for v in range(len(vertices)):
        part = vertices[v, PART]
        if part and (not ends[part] or best[v] > best[ends[part]]):
            ends[part] = v
    for end in ends:
        while end:
            chosen[end], end = 1, before[end]
    return chosen


@kernel
def mean_states(graph: Graph, weight: Floats, top_a: Ints, top_b: Ints, states: int) -> Floats:
    """2 by bins: each cell's mean state under a `weight` for each vertex, and else its top one."""
    means, vertices, k = np.empty((2, len(top_a))), graph.vertices, np.uint32(states)
    for i in range(len(top_a)):
        means[0, i], means[1, i] = top_a[i], top_b[i]
    for v in range(1, len(vertices)):
        i, of_a = vertices[v, BIN], np.uint32(vertices[v, STATE] // k)
        means[0, i] += weight[v] * (_signed(of_a) - _signed(top_a[i]))
        means[1, i] += weight[v] * (_signed(vertices[v, STATE] - of_a * k) - _signed(top_b[i]))
    return means
