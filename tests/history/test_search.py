"""The engine's kernels against their slow forms, and its support."""

from collections import Counter
from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from karyotree.evaluate.histories import score_clades
from karyotree.history.ancestors import best_profile
from karyotree.history.cells import likely_tree, resolved_tree
from karyotree.history.consensus import clade_support, mean_tree
from karyotree.history.costs import Weighted, messages
from karyotree.history.miscalls import boundary_jitter
from karyotree.history.regrafting import UNITS, sweep
from karyotree.model.bins import Bins
from karyotree.model.matrix import CellMatrix
from karyotree.simulate.unstable import Settings, simulate
from karyotree.trees.clades import FIRM, clade_sizes, members
from karyotree.trees.edits import binary_children
from tests.history import reference
from tests.support import check_tree


def costs_of(characters, gain, loss):
    """Calls are believed, so that a leaf has what it shows."""
    values = (gain, loss, 50, 50)
    return Weighted(*(np.full(characters, UNITS * each, np.int16) for each in values))


def ladder(order):
    cells = len(order)
    parent = np.full(2 * cells - 1, -1)
    parent[order[0]], parent[order[1:]] = cells, np.arange(cells, 2 * cells - 1)
    parent[cells:-1] = np.arange(cells + 1, 2 * cells - 1)
    return parent


def test_the_walk_visits_trees_as_often_as_their_cost_and_prior_say():
    present = np.array([[1, 1, 0], [1, 0, 1], [0, 1, 1], [0, 0, 1]])
    costs, parent = costs_of(3, 1, 0.5), ladder(np.arange(4))
    children, size = binary_children(parent), clade_sizes(parent, 4)
    up = messages(costs.leaves(2 * present - 1), parent, costs)[0]
    seen, weight, down = Counter(), {}, up.copy()
    for seed in range(6000):
        sweep(parent, children, up, down, costs.gain, costs.loss, np.arange(7), 9, size, 1.0, seed)
        shape = frozenset(each.tobytes() for each in members(parent, 4))
        seen[shape] += 1
        if shape not in weight:
            cost = reference.history_cost(parent, present, 1, 0.5)
            weight[shape] = np.exp(-cost) / np.prod(size[4:] - 1)
    assert len(seen) == 15
    for shape, count in seen.items():
        assert count / 6000 == pytest.approx(weight[shape] / sum(weight.values()), abs=0.02)


@given(st.integers(2, 30), st.integers(0, 10**6))
def test_moves_keep_a_binary_tree_and_its_messages(cells, seed):
    rng, costs = np.random.default_rng(seed), costs_of(9, 3, 2)
    leaves, parent = costs.leaves(rng.integers(-1, 2, (cells, 9))), ladder(rng.permutation(cells))
    children, size = binary_children(parent), clade_sizes(parent, cells)
    up, visits = messages(leaves, parent, costs)[0], rng.permutation(len(parent))
    sweep(parent, children, up, up.copy(), costs.gain, costs.loss, visits, 4, size, 0.5, seed)
    assert (np.sort(children) == np.sort(binary_children(parent))).all()
    assert (size == clade_sizes(parent, cells)).all() and size.max() == cells
    assert (up == messages(leaves, parent, costs)[0]).all()


@given(st.integers(0, 1000), st.integers(1, 3))
def test_the_best_profile_equals_brute_force(seed, neighbours):
    rng = np.random.default_rng(seed)
    around = np.pad(rng.integers(0, 4, (neighbours, 3)), ((0, 0), (1, 1))).astype(np.int16)
    given = (
        rng.exponential(1, (5, 4)),
        around,
        rng.integers(1, 3, neighbours),
        rng.random(around.shape),
    )
    options = (np.array([0, *inner, 0]) for inner in product(range(4), repeat=3))
    best = min(reference.profile_cost(profile, *given) for profile in options)
    assert reference.profile_cost(best_profile(*given), *given) == pytest.approx(best)


def test_jitter_is_how_far_apart_neighbours_put_a_boundary():
    steps = np.zeros((4, 60), bool)
    steps[range(4), [20, 21, 19, 22]] = True
    assert boundary_jitter([steps], np.array([3, 2, 1, 0])) == 2


def test_a_clade_is_firm_though_another_cell_strays_from_it_in_each_tree():
    trees = []
    for stray in range(6):
        rest = np.random.default_rng(stray).permutation(np.arange(20, 60))
        inside = np.random.default_rng(stray).permutation(np.delete(np.arange(20), stray))
        trees.append(ladder(np.array([*inside, *rest, stray])))
    parent = mean_tree(trees, 60)
    firm = members(parent, 60)[clade_support(parent, trees, 60) >= FIRM]
    (small,) = firm[(firm.sum(axis=1) > 15) & (firm.sum(axis=1) < 25)]
    assert small[6:20].all() and not small[20:].any()


def unstable_calls(seed, **settings):
    bins = Bins.tile(dict.fromkeys(map(str, range(1, 21)), 120_000_000), 2_000_000)
    truth = simulate(bins, Settings(cells=100, clones=4, **settings), seed)
    return CellMatrix(bins, truth.tree.cells, truth.alleles.sum(axis=2, dtype=np.int16)), truth


@pytest.mark.parametrize("doubling", ["none", "trunk", "clone"])
def test_firm_clades_of_an_unstable_tumour_are_true_and_most_true_ones_found(doubling):
    calls, truth = unstable_calls(7, doubling=doubling)
    tree = resolved_tree(calls)
    check_tree(tree)
    scores = score_clades(tree, truth.tree, truth.tree.length > 0)
    assert scores.true[scores.support >= FIRM].mean() >= 0.9
    assert scores.found.mean() >= 0.8 and scores.firm.mean() >= 0.45


def test_doubt_about_a_ploidy_lowers_the_support_of_the_doubled_clade():
    calls, truth = unstable_calls(7, doubling="clone")
    doubled = truth.clone == 3
    for confidence in (1.0, 0.6):
        tree = resolved_tree(calls, confidence=np.where(doubled, confidence, 1))
        node = (members(tree.parent, 100) == doubled).all(axis=1)
        assert tree.support[node] == pytest.approx([confidence])


def test_cells_in_s_phase_are_placed_and_a_doublet_hangs_from_the_root():
    calls, truth = unstable_calls(3)
    passive, doublet = np.arange(100) % 10 == 0, np.arange(100) == 50
    calls = replace(calls, passive=passive, doublet=doublet)
    tree = likely_tree(resolved_tree(calls), calls, 0.5)
    check_tree(tree)
    assert tree.parent[tree.parent[50]] == -1
    clades = members(tree.parent, 100)
    assert (clades == ((truth.clone == 3) & ~doublet)).all(axis=1).any()
