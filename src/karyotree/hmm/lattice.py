"""The pair HMM on only those states that the two cells' own posteriors leave alive.

Weak data leave more states alive, so the lattice widens by itself. Where the partner may change
state, a shared event is cheap, so far less probable states are kept there.
"""

import math
from typing import NamedTuple

import numpy as np

from karyotree.model.arrays import Bools, Floats, Ints
from karyotree.model.jit import kernel
from karyotree.model.simd import log

_DEEPEST = 1e-3  # how far below the threshold a change in the partner can reach
_REACH = 6  # bins around a change
FOLLOWED = 0.01  # times the threshold: the posterior of a path that is followed back
SAFE_PRODUCT = 1e100  # beyond this or its inverse, a running product goes into a sum of logs


class Live(NamedTuple):
    """One cell's states by falling posterior: bin i has those from `first[i]` to `first[i + 1]`.

    `emission` is relative to that of the bin's `top` state. `second` is the next best posterior,
    or 1 where the top state is new. A partner's state needs a posterior of `least`.
    """

    first: Ints
    state: Ints
    posterior: Floats
    emission: Floats
    top: Ints
    second: Floats
    least: Floats


class Lattice(NamedTuple):
    """Node j is bin `bin[j]`, and has the entries from `first[j]` to `first[j + 1]`.

    A bin that can only repeat its predecessor's one pair state is no node, and is counted in
    `repeats`. `gain` is an entry's emission, scaled so that each node's `forward` sums to 1.
    """

    bin: Ints
    opens: Bools
    first: Ints
    state: Ints
    gain: Floats
    forward: Floats
    repeats: Floats


@kernel(fastmath=True)
def live_states(
    states: Floats, emissions: Floats, stays: Floats, opens: Bools, threshold: float
) -> tuple[Live, float]:
    """With the sum of the logs of the top states' emissions."""
    n, k = emissions.shape
    first, state = np.zeros(n + 1, np.int32), np.empty(n * k + 1, np.uint8)
    chance, emission = np.empty(n * k, np.float32), np.empty(n * k)
    top, second, of_top, end = np.empty(n, np.uint8), np.empty(n, np.float32), np.empty(n), 0
    for i in range(n):
        begin = end
        for s in range(k):
            state[np.uint64(end)] = s
            end += (states[i, s] >= threshold * _DEEPEST) & (emissions[i, s] > 0)
        for j in range(begin, end):
            own, at = state[j], j
            while at > begin and chance[at - 1] < states[i, own]:
                state[at], chance[at], at = state[at - 1], chance[at - 1], at - 1
            state[at], chance[at] = own, states[i, own]
        first[i + 1], top[i], of_top[i] = end, state[begin], emissions[i, state[begin]]
        for j in range(begin, end):
            emission[j] = emissions[i, state[j]] * (1 / of_top[i])
        second[i] = (
            1 if opens[i] or top[i] != top[i - 1] else chance[begin + 1] if end > begin + 1 else -1
        )
    lowest, least, total = np.ones(n + 2 * _REACH), np.empty(n, np.float32), 0.0
    for moved in range(2 * _REACH + 1):
        near = lowest[moved:]
        for i in range(n):
            near[i] = min(near[i], stays[i])
    for i in range(n):
        least[i] = threshold * _DEEPEST / max(1 - lowest[i + _REACH], _DEEPEST)
        total += log(of_top[i])
    return Live(
        first, state[:end].copy(), chance[:end].copy(), emission[:end].copy(), top, second, least
    ), total


@kernel(fastmath=True)
def joined(
    a: Live, b: Live, opens_at: Bools, threshold: float, start: Floats, matrix: Floats
) -> tuple[Lattice, float]:
    """The lattice of two cells with a forward pass over it, and the log-likelihood."""
    a_first, a_state, a_chance, a_emission, _, a_second, a_least = a
    b_first, b_state, b_chance, b_emission, _, b_second, b_least = b
    n, k = len(opens_at), np.uint32(round(math.sqrt(len(start))))
    bins, nodes, was_open, room = np.empty(n + 1, np.uint32), 0, False, 0
    for i in range(n):
        is_open = (a_second[i] >= b_least[i]) | (b_second[i] >= a_least[i])
        bins[np.uint64(nodes)] = i
        nodes, was_open = nodes + (is_open | was_open), is_open
    for i in range(n):
        room += (a_first[i + 1] - a_first[i]) * (b_first[i + 1] - b_first[i])
    bins[nodes] = n
    opens, first = np.empty(nodes, np.bool_), np.zeros(nodes + 1, np.uint32)
    state, gain, forward = np.empty(room, np.uint32), np.empty(room), np.empty(room)
    repeats, total, product, one = np.zeros(len(start)), 0.0, 1.0, np.uint64(1)
    before = begin = end = np.uint64(0)
    for j in range(nodes):
        i = bins[j]
        before, begin, opens[j], norm = begin, end, opens_at[i], 0.0
        for x in range(np.uint64(a_first[i]), np.uint64(a_first[i + one])):
            if a_chance[x] < b_least[i]:
                break
            needed = max(a_least[i], threshold * _DEEPEST / a_chance[x])
            for y in range(np.uint64(b_first[i]), np.uint64(b_first[i + one])):
                if b_chance[y] < needed:
                    break
                to = np.uint64(a_state[x] * k + b_state[y])
                mass = start[to]
                if not opens[j]:
                    mass, z = 0.0, before
                    while z < begin:
                        mass, z = mass + forward[z] * matrix[state[z], to], z + one
                state[end], gain[end] = to, a_emission[x] * b_emission[y]
                forward[end] = mass * gain[end]
                norm, end = norm + forward[end], end + one
        z = begin
        while z < end:
            forward[z], gain[z], z = forward[z] * (1 / norm), gain[z] * (1 / norm), z + one
        first[j + 1], product = end, product * norm
        repeats[state[begin]] += bins[j + 1] - i - 1
        if not 1 / SAFE_PRODUCT < product < SAFE_PRODUCT:
            total, product = total + math.log(product), 1.0
    for s in range(len(start)):
        if repeats[s]:
            total += repeats[s] * math.log(matrix[s, s])
    lattice = Lattice(bins[:nodes], opens, first, state[:end], gain, forward, repeats)
    return lattice, total + math.log(product)


@kernel(fastmath=True)
def backward_pass(lattice: Lattice, matrix: Floats, threshold: float) -> Floats:
    """The likelihood of all that follows each entry. Times `forward`, it is the posterior."""
    _, opens, first, state, gain, forward, _ = lattice
    backward, least, one = np.ones(len(state)), threshold * FOLLOWED, np.uint64(1)
    for j in range(len(opens) - 1, 0, -1):
        before, begin, end = np.uint64(first[j - 1]), np.uint64(first[j]), np.uint64(first[j + 1])
        y, kept = end if opens[j] else begin, 0.0
        while y < end:
            if forward[y] * backward[y] >= least:
                x, to, ahead = before, state[y], backward[y] * gain[y]
                while x < begin:
                    backward[x], x = kept * backward[x] + matrix[state[x], to] * ahead, x + one
                kept = 1.0
            y += one
    return backward
