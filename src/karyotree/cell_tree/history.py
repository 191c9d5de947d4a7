"""The tree of events: learn each character's noise, sample trees, and keep what they agree on."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from karyotree.cell_tree.characters import Characters
from karyotree.cell_tree.search import sweep
from karyotree.model.arrays import Bools, Floats, Ints
from karyotree.model.notes import progress
from karyotree.model.trees import children_of, clade_sums, preorder
from karyotree.trees.edits import binary_children

RADIUS = 6
LEARNING_ROUNDS = 4
SWEEPS_A_ROUND = 8
SAMPLED_TREES = 100
# Messages times characters for all sweeps: about a minute.
MOST_WORK = 1.5e11
# How many observations the mean of a character's kind counts for in its own rates.
PRIOR_CARRIERS = 20
PRIOR_EDGES = 400
MANY_CELLS, NEARLY_ALL, TREES_COMPARED = 15, 0.9, 5  # for clades that stray cells blur
MOSTLY = 0.8  # one event holds a clade no better against cells whose own events overlap


@dataclass(frozen=True)
class Costs:
    """Of a gain and a loss on an inner edge, and of a cell that differs from its parent."""

    gain: Floats
    loss: Floats
    extra: Floats
    missed: Floats


def _exact(cost: Floats) -> Floats:
    return (np.rint(cost * 64) / 64).astype(np.float32)


def _first_costs(found: Characters) -> Costs:
    rare = np.log(2 * len(found.present))
    return Costs(*(_exact(found.weight * cost) for cost in (rare, rare, rare - 1, 2.5)))


def _messages(found: Characters, copies: Ints, parent: Ints, costs: Costs) -> Floats:
    """What each subtree tells its parent. `copies` identical cells stand behind a leaf."""
    cells, children = len(found.present), children_of(parent)
    up = np.zeros((len(parent), len(found.weight)), np.float32)
    up[:cells] = np.where(found.present, costs.extra, -costs.missed)
    up[:cells] *= copies[:, None]
    for node in reversed(preorder(parent)):
        total = up[children[node]].sum(axis=0) if node >= cells else up[node]
        up[node] = np.clip(total, -costs.loss, costs.gain)
    return up


def _states(found: Characters, copies: Ints, parent: Ints, costs: Costs) -> Bools:
    """Nodes by characters in the cheapest history, and a last row for the normal cell above."""
    cells, children = len(found.present), children_of(parent)
    up = _messages(found, copies, parent, costs)
    state = np.zeros((len(parent) + 1, len(found.weight)), dtype=bool)
    state[:cells] = found.present
    for node in preorder(parent):
        if node >= cells:
            needed = np.where(state[parent[node]], -costs.loss, costs.gain)
            state[node] = up[children[node]].sum(axis=0) > needed
    return state


def _learnt(found: Characters, state: Bools, parent: Ints) -> Costs:
    cells, above, own = len(found.present), state[parent], state[:-1]

    def cost(changed: Bools, could: Bools, prior: float) -> Floats:
        hits, trials = (changed & could).sum(axis=0), could.sum(axis=0)
        kind = found.is_step.astype(int)
        mean = ((np.bincount(kind, hits) + 0.5) / (np.bincount(kind, trials) + 1))[kind]
        rate = np.clip((hits + prior * mean) / (trials + prior), 1e-4, 0.45)
        return _exact(found.weight * np.log((1 - rate) / rate))

    return Costs(
        cost(own[cells:], ~above[cells:], PRIOR_EDGES),
        cost(~own[cells:], above[cells:], PRIOR_EDGES),
        cost(own[:cells], ~above[:cells], PRIOR_EDGES),
        cost(~own[:cells], above[:cells], PRIOR_CARRIERS),
    )


def recurrence(found: Characters, parent: Ints) -> float:
    """The share of the changes on this tree that repeat a change elsewhere in it."""
    unit = Costs(*[np.ones(len(found.weight), np.float32)] * 4)
    state = _states(found, np.ones(len(found.present), int), parent, unit)
    changes = (state[parent] != state[:-1]).sum(axis=0)
    repeats = (found.weight * (changes - 1)).sum()
    return float(repeats / max(repeats + found.weight.sum() + found.private.sum(), 1e-9))


def _clades(parent: Ints, cells: int) -> list[int]:
    below = [1 << cell for cell in range(cells)] + [0] * (len(parent) - cells)
    return list(clade_sums(parent, np.array(below, object))[cells:])


def _balance(parent: Ints, children: Ints, size: Ints) -> float:
    """How strongly small clades pair up in this tree: 1 in a growing population (Yule's model),
    0 if all shapes are equally likely, and less in a ladder. It decides what events leave open.

    It is fitted on the three ways to arrange the subtrees around each inner edge.
    """
    inner = np.flatnonzero((size > 1) & (parent >= 0))
    (a, b), c = size[children[inner]].T, size[parent[inner]] - size[inner]
    options = np.linspace(-1, 1, 21)
    odds = (np.stack([a + b, a + c, b + c]) - 1.0) ** -options[:, None, None]
    fit = np.log(odds[:, 0] / odds.sum(axis=1)).sum(axis=1) - options**2
    return float(options[fit.argmax()])


def _likeness(clade: int, others: list[int]) -> float:
    """The F1 of the most similar one."""
    size = clade.bit_count()
    return max(2 * (clade & other).bit_count() / (size + other.bit_count()) for other in others)


def _blurred_clades(
    present: Bools, trees: list[Ints], kept: list[int]
) -> Iterator[tuple[int, float]]:
    """The many carriers of an event, if every tree has them as a clade but for some stray cells.

    Another cell strays in each tree, so no count of exact clades finds them.
    """
    some = [_clades(tree, len(present)) for tree in trees[:: -(-len(trees) // TREES_COMPARED)]]
    some = [[clade for clade in clades if 2 * clade.bit_count() >= MANY_CELLS] for clades in some]
    for carriers in present.T[present.sum(axis=0) >= MANY_CELLS]:
        clade = int.from_bytes(np.packbits(carriers, bitorder="little").tobytes(), "little")
        if (known := _likeness(clade, kept)) >= NEARLY_ALL:
            continue
        support = float(np.mean([_likeness(clade, each) for each in some]))
        # Most of a kept clade is like that one in every tree, which is no support.
        if support >= max(MOSTLY, (1 + known) / 2):
            for other in sorted(kept, key=int.bit_count):
                # The least change that nests the two or parts them.
                options = clade | other, clade & other, clade & ~other
                clade = options[np.argmin([(each ^ clade).bit_count() for each in options])]
            fits = all(clade & other in (0, clade, other) for other in kept)
            if fits and 2 * clade.bit_count() >= MANY_CELLS and _likeness(clade, kept) < NEARLY_ALL:
                yield clade, support


def consensus(
    trees: list[Ints], cells: int, min_support: float, present: Bools | None = None
) -> tuple[Ints, Floats]:
    """Parents and support: the commonest clades, as long as they fit those before them.

    With the characters that are `present`, large clades are also found if they are blurred.
    """
    counts = Counter(clade for tree in trees for clade in _clades(tree, cells))
    kept: list[int] = []
    for clade, count in counts.most_common():
        if count <= min_support * len(trees) or len(kept) == cells - 1:
            break
        if 2 * count > len(trees) or all(clade & other in (0, clade, other) for other in kept):
            kept.append(clade)
    support = {clade: counts[clade] / len(trees) for clade in kept}
    for clade, likeness in () if present is None else _blurred_clades(present, trees, kept):
        kept.append(clade)
        support[clade] = likeness
    kept.sort(key=lambda clade: -clade.bit_count())
    parent = np.full(cells + len(kept), -1)
    for node, clade in enumerate(kept, cells):
        bits = np.frombuffer(clade.to_bytes(cells // 8 + 1, "little"), np.uint8)
        members = np.flatnonzero(np.unpackbits(bits, bitorder="little"))
        parent[node], parent[members] = parent[members[0]], node
    return parent, np.array([np.nan] * cells + [support[clade] for clade in kept])


def sample_trees(
    found: Characters, copies: Ints, start: Ints, effort: float, random: np.random.Generator
) -> tuple[list[Ints], Costs]:
    """Binary trees from a walk that begins at `start`, and the costs that they were drawn by."""
    parent, children, costs = start.copy(), binary_children(start), _first_costs(found)
    cells = len(found.present)
    down = np.empty((len(parent), len(found.weight)), np.float32)
    stages = [(SWEEPS_A_ROUND, 0.1)] * LEARNING_ROUNDS + [(SAMPLED_TREES, 0.6)]
    for sweeps, share in stages:
        costs = _learnt(found, _states(found, copies, parent, costs), parent)
        up, work, trees = _messages(found, copies, parent, costs), 0, []
        size = np.array([1] * cells + [clade.bit_count() for clade in _clades(parent, cells)])
        balance = _balance(parent, children, size)
        for _ in progress(range(max(1, round(sweeps * effort))), "trees"):
            visits, seed = random.permutation(len(parent)), int(random.integers(1 << 31))
            work += len(found.weight) * sweep(
                parent,
                children,
                up,
                down,
                costs.gain,
                costs.loss,
                visits,
                RADIUS,
                size,
                balance,
                seed,
            )
            trees.append(parent.copy())
            if work > share * effort * MOST_WORK:
                break
    return trees, costs


def event_lengths(found: Characters, copies: Ints, parent: Ints, costs: Costs) -> Floats:
    """About how many events lie on each edge. What a single cell lacks is put down to noise."""
    state, cells = _states(found, copies, parent, costs), len(found.present)
    changed = state[parent] != state[:-1]
    changed[:cells] &= found.present | (copies[:, None] > 1)
    length = np.array([found.weight[row].sum() for row in changed])
    length[:cells] += found.private
    length[parent < 0] += found.shared
    return length
