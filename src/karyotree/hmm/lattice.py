"""The pair HMM on only those states that the two cells' own posteriors leave alive.

Weak data leave more states alive, so the lattice widens by itself. Where the partner may change
state, a shared event is cheap, so far less probable states are kept there.
"""

import math
from typing import NamedTuple

import numpy as np

from karyotree.model.arrays import Array, Floats, Ints
from karyotree.model.jit import kernel

DEEPEST = 1e-3  # how far below the threshold a change in the partner can reach
_REACH = 6  # bins around a change


class Live(NamedTuple):
    """One cell's states by falling posterior: bin i has those from `first[i]` to `first[i + 1]`.

    `doubt` is the highest probability of a change near each bin.
    """

    first: Ints
    state: Ints
    posterior: Floats
    emission: Floats
    doubt: Floats
    top_log_emission: Floats


class Lattice(NamedTuple):
    """Node j is bin `bin[j]`, with the pair states from `first[j]` to `first[j + 1]`.

    A bin that can only repeat its predecessor's one state is no node: it is counted in
    `repeats`, and its emission in `constant`.
    """

    bin: Ints
    opens: Array
    first: Ints
    state: Ints
    emission: Floats
    repeats: Floats
    constant: float


@kernel
def live_states(states: Floats, emissions: Floats, change: Floats, threshold: float) -> Live:
    n, k = states.shape
    first, state = np.zeros(n + 1, np.int32), np.empty(n * k, np.int16)
    chance, emission = np.empty(n * k, np.float32), np.empty(n * k)
    doubt, top = np.zeros(n, np.float32), np.empty(n)
    for i in range(n):
        end = first[i]
        for s in range(k):
            if states[i, s] >= threshold * DEEPEST and emissions[i, s] > 0:
                at = end
                while at > first[i] and chance[at - 1] < states[i, s]:
                    state[at], chance[at], emission[at] = (
                        state[at - 1],
                        chance[at - 1],
                        emission[at - 1],
                    )
                    at -= 1
                state[at], chance[at], emission[at] = s, states[i, s], emissions[i, s]
                end += 1
        first[i + 1], top[i] = end, math.log(emission[first[i]])
        for j in range(max(0, i - _REACH), min(n, i + _REACH + 1)):
            doubt[i] = max(doubt[i], change[j])
    end = first[n]
    return Live(first, state[:end].copy(), chance[:end].copy(), emission[:end].copy(), doubt, top)


@kernel
def join(a: Live, b: Live, opens_at: Array, states: int, threshold: float) -> Lattice:
    a_first, a_state, a_chance, a_emission, a_doubt, a_top = a
    b_first, b_state, b_chance, b_emission, b_doubt, b_top = b
    n, room = len(opens_at), 0
    for i in range(n):
        room += (a_first[i + 1] - a_first[i]) * (b_first[i + 1] - b_first[i])
    bins, opens, first = np.empty(n, np.int64), np.empty(n, np.bool_), np.zeros(n + 1, np.int64)
    state, emission = np.empty(room, np.int16), np.empty(room)
    repeats, constant, nodes = np.zeros(states * states), 0.0, 0
    for i in range(n):
        a_least = threshold * min(1.0, DEEPEST / (b_doubt[i] + 1e-30))
        b_least = threshold * min(1.0, DEEPEST / (a_doubt[i] + 1e-30))
        end = first[nodes]
        for x in range(a_first[i], a_first[i + 1]):
            if a_chance[x] < a_least:
                break
            for y in range(b_first[i], b_first[i + 1]):
                if b_chance[y] < b_least or a_chance[x] * b_chance[y] < threshold * DEEPEST:
                    break
                state[end] = a_state[x] * states + b_state[y]
                emission[end] = a_emission[x] * b_emission[y]
                end += 1
        alone = not opens_at[i] and end - first[nodes - 1] == 2
        if alone and state[end - 1] == state[end - 2]:
            repeats[state[end - 1]] += 1
            constant += a_top[i] + b_top[i]
        else:
            bins[nodes], opens[nodes], first[nodes + 1] = i, opens_at[i], end
            nodes += 1
    return Lattice(
        bins[:nodes], opens[:nodes], first[: nodes + 1], state, emission, repeats, constant
    )


@kernel
def narrow(lattice: Lattice, weight: Floats, least: float) -> Lattice:
    """Only the entries with a posterior `weight` of `least`. The `constant` is no longer right."""
    old_bins, old_opens, old_first, old_state, old_emission, old_repeats, constant = lattice
    n, room = len(old_opens), len(weight)
    bins, opens, first = np.empty(n, np.int64), np.empty(n, np.bool_), np.zeros(n + 1, np.int64)
    state, emission = np.empty(room, np.int16), np.empty(room)
    repeats, nodes = old_repeats.copy(), 0
    for j in range(n):
        end, best = first[nodes], 0.0
        for x in range(old_first[j], old_first[j + 1]):
            best = max(best, weight[x])
        for x in range(old_first[j], old_first[j + 1]):
            if weight[x] >= least * best:
                state[end], emission[end] = old_state[x], old_emission[x]
                end += 1
        alone = not old_opens[j] and end - first[nodes - 1] == 2
        if alone and state[end - 1] == state[end - 2]:
            repeats[state[end - 1]] += 1
        else:
            bins[nodes], opens[nodes], first[nodes + 1] = old_bins[j], old_opens[j], end
            nodes += 1
    return Lattice(
        bins[:nodes], opens[:nodes], first[: nodes + 1], state, emission, repeats, constant
    )


@kernel(fastmath=True)
def forward_backward(
    lattice: Lattice, start: Floats, matrix: Floats, least: float
) -> tuple[float, Floats, Floats, Floats]:
    """The log-likelihood, its derivatives by `start` and `matrix`, and each entry's posterior.

    Paths through an entry whose posterior is below `least` are not followed back.
    """
    _, opens, first, state, emission, repeats, total = lattice
    nodes, product = len(opens), 1.0
    forward, backward, inverse = np.empty(first[nodes]), np.ones(first[nodes]), np.empty(nodes)
    by_start, by_matrix = np.zeros(len(start)), np.zeros(matrix.shape)
    for j in range(nodes):
        norm = 0.0
        for y in range(first[j], first[j + 1]):
            to = np.uint64(state[y])
            mass = start[to]
            if not opens[j]:
                mass = 0.0
                for x in range(np.uint64(first[j - 1]), np.uint64(first[j])):
                    mass += forward[x] * matrix[np.uint64(state[x]), to]
            forward[y] = mass * emission[y]
            norm += forward[y]
        inverse[j] = 1 / norm
        for y in range(first[j], first[j + 1]):
            forward[y] *= inverse[j]
        product *= norm
        if product < 1e-100:
            total, product = total + math.log(product), 1.0
    ahead, target = np.empty(len(start)), np.empty(len(start), np.uint64)
    for j in range(nodes - 1, -1, -1):
        size = 0
        for y in range(np.uint64(first[j]), np.uint64(first[j + 1])):
            ahead[size], target[size] = backward[y] * emission[y] * inverse[j], state[y]
            backward[y] *= forward[y]  # now the posterior
            if opens[j]:
                by_start[state[y]] += ahead[size]
            size += backward[y] >= least
        if not opens[j]:
            for x in range(np.uint64(first[j - 1]), np.uint64(first[j])):
                source, mass, weight = np.uint64(state[x]), 0.0, forward[x]
                for z in range(size):
                    mass += matrix[source, target[z]] * ahead[z]
                    by_matrix[source, target[z]] += weight * ahead[z]
                backward[x] = mass
    for s in range(len(start)):
        if repeats[s]:
            total += repeats[s] * math.log(matrix[s, s])
            by_matrix[s, s] += repeats[s] / matrix[s, s]
    return total + math.log(product), by_start, by_matrix, backward


@kernel
def best_path(lattice: Lattice, start: Floats, matrix: Floats) -> Floats:
    """1 for each entry on the Viterbi path, and 0 for the others."""
    _, opens, first, state, emission, _, _ = lattice
    nodes = len(opens)
    best, chosen = np.zeros(first[nodes]), np.zeros(first[nodes])
    for j in range(nodes):
        for y in range(first[j], first[j + 1]):
            if opens[j]:
                best[y] = start[state[y]]
            else:
                for x in range(first[j - 1], first[j]):
                    best[y] = max(best[y], best[x] * matrix[state[x], state[y]])
            best[y] *= emission[y]
        largest = best[first[j] : first[j + 1]].max()
        for y in range(first[j], first[j + 1]):
            best[y] /= largest
    pick = 0
    for j in range(nodes - 1, -1, -1):
        last, following, largest = j + 1 == nodes or opens[j + 1], state[pick], -1.0
        for x in range(first[j], first[j + 1]):
            value = best[x] * (1.0 if last else matrix[state[x], following])
            if value > largest:
                largest, pick = value, x
        chosen[pick] = 1
    return chosen


@kernel
def mean_states(lattice: Lattice, weight: Floats, states: int, bins: int) -> Floats:
    """2 by bins: each cell's mean state under a `weight` for each entry."""
    bin_of, _, first, state, _, _, _ = lattice
    means = np.zeros((2, bins))
    for j in range(len(bin_of)):
        i = bin_of[j]
        for x in range(first[j], first[j + 1]):
            means[0, i] += weight[x] * (state[x] // states)
            means[1, i] += weight[x] * (state[x] % states)
        for later in range(i + 1, bin_of[j + 1] if j + 1 < len(bin_of) else bins):
            means[0, later], means[1, later] = means[0, i], means[1, i]
    return means
