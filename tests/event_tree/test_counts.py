from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from karyotree.event_tree.counts import search
from karyotree.event_tree.counts.chains import CountSearch, prices_for
from karyotree.event_tree.counts.profile_tree import FREE, ProfileTree
from karyotree.event_tree.counts.profiles import Prices, best_profile
from karyotree.event_tree.infer import run_chains
from karyotree.event_tree.intervals import Intervals
from karyotree.event_tree.naming import UNORDERED
from karyotree.event_tree.result import summarise
from karyotree.event_tree.settings import EventTreeSettings
from karyotree.model.bins import Bins
from karyotree.model.matrix import CellMatrix
from karyotree.model.shards import Shard
from karyotree.profiles.events import events_between
from karyotree.simulate.event_tree import Settings, simulate
from tests.event_tree import reference
from tests.support import check_tree

BINS = Bins.tile(dict.fromkeys(["1", "2", "3", "4", "5", "X"], 40), 1)
EVERY_TENTH = np.arange(len(BINS)) % 10 == 0


def noisy(profiles, copies=8, **more):
    truth = np.repeat(profiles, copies, axis=0)
    values = np.abs(np.random.default_rng(1).normal(truth, 0.25)).astype(np.float32)
    return CellMatrix(BINS, tuple(map(str, range(len(truth)))), values, **more), truth


def infer(counts, candidates=EVERY_TENTH, **settings):
    result = summarise(counts, [run_chains(counts, candidates, EventTreeSettings(**settings), 1)])
    check_tree(result.tree)
    return result


def described(tree):
    return [(e.node, e.type, e.chrom, e.start, e.end, e.change) for e in tree.events]


@given(st.integers(0, 1000), st.integers(1, 3))
def test_the_best_profile_equals_brute_force(seed, neighbours):
    rng = np.random.default_rng(seed)
    prices = Prices(1.0, 0.2, 3.0, np.array([0, 0.1, 0.5, 0.4, 0]))
    around = np.pad(rng.integers(0, 4, (neighbours, 3)), ((0, 0), (1, 1))).astype(np.int16)
    factors, evidence = rng.integers(1, 3, neighbours), -rng.exponential(3, (5, 4)).astype("f4")

    def score(profile):
        below = zip(around[1:], factors[1:], strict=True)
        cost = sum(reference.edge_cost(profile, *child, prices) for child in below)
        cost += reference.edge_cost(around[0], profile, factors[0], prices)
        return evidence[np.arange(5), profile].sum() - cost

    best = max(score(np.array([0, *inner, 0])) for inner in product(range(4), repeat=3))
    assert score(best_profile(evidence, around, factors, prices)) == pytest.approx(best, abs=1e-4)


@given(st.lists(st.integers(-3, 3), max_size=12))
def test_events_add_up_to_the_difference(inner):
    difference, rebuilt = np.array([0, *inner, 0]), np.zeros(len(inner) + 2, int)
    for start, end, change in events_between(9 + 0 * difference, 9 + difference, rebuilt == 0):
        rebuilt[start:end] += change
    assert (rebuilt == difference).all()


def test_incremental_scores_equal_the_plain_ones_after_random_moves():
    counts = simulate(Settings(events=15, cells=40, bins=120, chromosomes=2, noise=0.4), 3).counts
    segments, rng = Intervals.cut(counts.bins, counts.candidates), np.random.default_rng(1)
    shared = CountSearch(counts, np.arange(40), segments, EventTreeSettings())
    tree = ProfileTree(shared.evidence, segments.from_bins(counts.normal_profile), shared.prices)
    search.move_cells(tree, 40)
    start = tree.score()
    for _ in range(60):
        search.give_own_node(tree, rng.integers(40))
        for move in (search.split, search.regraft, search.merge):
            before, node = tree.score(), int(rng.choice(np.flatnonzero(tree.parent != FREE)))
            if node:
                move(tree, node)
                assert move is search.split or tree.score() >= before - 1e-3
        if rng.random() < 0.2:
            search.refit(tree)
            search.move_cells(tree, 40)
        assert tree.score() == pytest.approx(reference.profile_tree_score(tree), abs=1e-3)
    assert tree.score() > start + 100
    nodes, scores = tree.scores(40)
    plain = shared.evidence[:, np.arange(len(segments)), tree.profiles[nodes]].sum(axis=2)
    assert scores == pytest.approx(plain, abs=1e-2)


def test_events_without_a_cell_between_them_share_a_node_and_say_so():
    trunk = np.full(240, 2)
    trunk[10:30], trunk[40:80] = 4, 1
    branch = trunk.copy()
    branch[100:110] = 3
    tree = infer(noisy([trunk, branch])[0]).tree
    assert described(tree) == [
        (1, "gain", "1", 10, 30, 2),
        (1, "loss", "2", 0, 40, -1),
        (2, "gain", "3", 20, 30, 1),
    ]
    assert [event.note for event in tree.events] == [UNORDERED, UNORDERED, ""]
    assert all(event.support > 0.99 for event in tree.events)


def test_a_doubled_male_tumour_has_a_doubling_and_no_loss_of_x():
    normal = np.where(BINS.on("X"), 1, 2)
    tumour = 2 * normal
    tumour[50:80] = 3
    counts, truth = noisy([normal, tumour], baseline=normal, normal=np.arange(16) < 8)
    result = infer(counts)
    assert described(result.tree) == [
        (1, "wgd", "", None, None, None),
        (1, "loss", "2", 10, 40, -1),
    ]
    assert (result.copy_number.values == truth).all()
    assert result.quality["cn_rmse"] == pytest.approx(0.25, abs=0.01)
    assert result.quality["mean_cluster_support"] == pytest.approx(0.954, abs=0.03)


def test_a_doubling_lies_on_the_trunk_of_subclones_that_lost_much_after_it():
    before = np.full(240, 2)
    before[10:30], before[100:120], before[170:190] = 1, 1, 3
    clones = np.tile(2 * before, (3, 1))
    clones[:, 40:80] -= 1
    clones[0, 120:160] -= 1
    clones[1, 200:240] -= 1
    clones[2, 0:10] -= 1
    tree = infer(noisy(clones)[0]).tree
    (doubling,) = (event for event in tree.events if event.type == "wgd")
    assert set(tree.parent[tree.attachment]) == {doubling.node}


@pytest.mark.parametrize("why", ["no breakpoint candidates", "all cells are normal", "no event"])
def test_a_tree_of_one_node_says_why(why, caplog):
    caplog.set_level("INFO", "karyotree")
    counts, _ = noisy([np.full(240, 2)], normal=np.full(8, why == "all cells are normal"))
    result = infer(counts, EVERY_TENTH & (why != "no breakpoint candidates"))
    assert len(result.tree.parent) == 1 and (result.copy_number.values == 2).all()
    assert why in caplog.text


def test_one_cell_gets_its_events():
    counts, truth = noisy([np.where(BINS.on("3"), 3, 2)], copies=1)
    assert (infer(counts).copy_number.values == truth).all()


def test_cells_beyond_the_limit_are_placed_and_shards_change_nothing():
    true = simulate(Settings(events=6, cells=150, bins=300), 4)
    counts, settings = true.counts, EventTreeSettings(max_cells=60, chains=3)
    whole = infer(counts, counts.candidates, max_cells=60, chains=3)
    parts = [run_chains(counts, counts.candidates, settings, 1, Shard(i, 4)) for i in range(4)]
    assert summarise(counts, parts).tree.events == whole.tree.events
    assert np.mean(whole.copy_number.values == true.copy_number.values) > 0.999


def test_without_samples_support_is_the_share_of_chains_that_agree():
    counts, _ = noisy([np.where(BINS.on("3"), 3, 2)])
    found = run_chains(counts, EVERY_TENTH, EventTreeSettings(), 1)
    chains, found = found.chains, replace(found, settings=None)
    other = replace(chains[0], score=-1e9, events=chains[0].events * [1, 1, 1, -1])
    result = summarise(counts, [replace(found, chains=(*chains[:3], other))])
    assert [event.support for event in result.tree.events] == [0.75]


def test_an_event_whose_end_the_counts_leave_open_has_low_support():
    profile = np.full(240, 2.0)
    profile[40:80], profile[100:110] = 3, 3
    counts, _ = noisy([profile], copies=2)
    counts.values[:, 110:114] = 2.46
    support = {
        event.chrom: event.support
        for event in infer(counts, np.ones(240, bool), samples=20).tree.events
    }
    assert support["2"] == 1 and support["3"] < 0.9


def test_an_amplicon_keeps_its_height_beyond_the_top_state():
    profile = np.full(240, 2)
    profile[50:60] = 40
    (event,) = infer(noisy([profile])[0]).tree.events
    assert (event.change, event.note) == (38, "about 40 copies")


def test_a_cell_like_no_other_does_not_cut_the_trunk():
    trunk = np.where(BINS.on("1", "3"), 3, 2)
    counts, _ = noisy([trunk], copies=30)
    counts.values[0] += np.where(BINS.on("2", "4"), 2, 0) - BINS.on("3")
    tree = infer(counts).tree
    assert [event.chrom for event in tree.events if event.node == 1] == ["1", "3"]


def test_a_small_change_inside_a_large_one_does_not_move_its_ends():
    parent, child = np.array([0, 2, 2, 2, 2, 0, 2, 0]), np.array([0, 3, 5, 3, 3, 0, 3, 0])
    inside = np.array([0, 1, 1, 1, 1, 1, 1, 0], bool)
    assert events_between(parent, child, inside).tolist() == [[1, 7, 1], [2, 3, 2]]


def test_the_merge_warns_of_a_chain_that_reached_the_limit_of_nodes(caplog, monkeypatch):
    counts, _ = noisy([np.where(BINS.on("3"), 3, 2)])
    found = run_chains(counts, EVERY_TENTH, EventTreeSettings(chains=1), 1)
    summarise(counts, [found])
    assert "limit" not in caplog.text
    monkeypatch.setattr("karyotree.event_tree.result.MOST_NODES", 2)
    summarise(counts, [found])
    assert "limit of 2 nodes" in caplog.text


def test_two_clades_get_an_ancestor_for_the_events_that_they_share_and_a_third_does_not():
    segments = Intervals.cut(BINS, EVERY_TENTH)
    normal, inside = segments.from_bins(np.full(len(BINS), 2)), np.flatnonzero(segments.length)
    evidence = np.zeros((3, len(segments), 7), np.float32)
    tree = ProfileTree(evidence, normal, prices_for(segments, 3, None))
    for cell, losses in enumerate(([1, 5, 9], [1, 5, 13], [17])):
        profile = normal.copy()
        profile[inside[losses]] = 1
        tree.attachment[cell] = tree.add(0, profile)
    assert search.join_siblings(tree, 1) and not search.join_siblings(tree, 1)
    fork, same, root = tree.parent[tree.attachment]
    assert fork == same and root == 0
    assert np.flatnonzero(tree.profiles[fork][inside] == 1).tolist() == [1, 5]
