from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
from scipy.special import softmax

from karyotree.evaluate.event_trees import compare_cells, compare_events
from karyotree.event_tree.chains import run_chains
from karyotree.event_tree.conet import absolute_steps, make_model
from karyotree.event_tree.infer import from_chains
from karyotree.event_tree.mixture import drop_weak, on_grid, start_by_em, tabulate
from karyotree.event_tree.sampler import nothing_yet, temper
from karyotree.event_tree.scoring import CURRENT, State, current, install, new_states
from karyotree.event_tree.settings import EventTreeSettings
from karyotree.model.bins import Bins
from karyotree.model.matrix import CellMatrix
from karyotree.model.shards import Shard
from karyotree.simulate.event_tree import Settings, simulate
from karyotree.trees.fitted import Intervals
from tests.event_tree import reference

THETA = np.array([np.log(0.2), 1, 2, np.log(0.3), np.log(0.5), 0.3, -0.2])


class Sampler:
    """The published sampler with fixed parameters, beside its plain reference."""

    def __init__(self, counts, candidates, replicas, **settings):
        self.counts, self.settings = counts, EventTreeSettings(method="published", **settings)
        self.segments = Intervals.cut(counts.bins, candidates)
        self.model = make_model(counts, self.segments, self.settings)
        self.constant = tabulate(THETA, self.model.histogram, self.model.log_ratio)
        self.states = new_states(self.model, replicas, 40)
        self.replicas = [State(*(array[i] for array in self.states)) for i in range(replicas)]
        for state in self.replicas:
            install(self.model, state, current(state)[0])
        self.densities = reference.log_densities(self.model.steps / 100, THETA)
        self.ladder, self.gaps, self.done = np.arange(replicas), np.zeros(replicas - 1), 0
        self.best, self.rng = nothing_yet(self.replicas[0], THETA), np.random.default_rng(5)

    def run(self, steps):
        span, self.done = (self.done, self.done + steps), self.done + steps
        temper(self.model, self.states, self.ladder, self.gaps, *span, self.best, self.rng)

    def plain_score(self, tree):
        return reference.log_posterior(
            tree, *self.densities, self.counts.values, self.segments, self.settings
        )


def test_steps_at_chromosome_ends_are_taken_from_the_baseline():
    bins = Bins.tile({"1": 3, "X": 1}, 1)
    counts = CellMatrix(bins, ("a",), np.array([[3, 3.5, 0.5, 1]]), baseline=np.array([2, 2, 2, 1]))
    segments = Intervals.cut(bins, np.array([0, 0, 1, 0], bool))
    assert absolute_steps(counts, segments)[1:, 0].tolist() == [1, 3, 1.5, 0, 0]


@pytest.mark.parametrize("prior", ["uniform", "short_events"])
def test_incremental_scores_equal_the_plain_ones_after_random_moves(prior):
    counts = simulate(Settings(events=10, cells=12, bins=40, chromosomes=2, event_bins=8), 1).counts
    penalties = {"discrepancy_penalty": 300, "neutral_penalty": 50, "size_penalty": -0.3}
    sampler = Sampler(counts, counts.candidates, 3, attachment_prior=prior, **penalties)
    sizes = set()
    for _ in range(25):
        sampler.run(40)
        for state in sampler.replicas:
            tree = current(state)[0]
            sizes.add(len(tree))
            score = state.score[CURRENT].sum() + sampler.constant
            assert score == pytest.approx(sampler.plain_score(tree), abs=1e-3)
    assert len(sizes) > 4


@pytest.mark.parametrize("replicas", [1, 3])
def test_frequencies_match_the_exact_posterior(replicas):
    values = np.array([[3, 2.2], [2.9, 3.3], [2.1, 1.2]], np.float32)
    counts = CellMatrix(Bins.tile({"1": 2}, 1), ("a", "b", "c"), values)
    penalties = {"discrepancy_penalty": 2, "neutral_penalty": 1, "size_penalty": -0.6}
    sampler = Sampler(counts, np.ones(2, bool), replicas, **penalties)

    def shape(tree):
        return frozenset(tuple(reference.lineage(tree, node)) for node in range(len(tree)))

    trees = list(reference.all_trees(reference.all_events(sampler.segments)))
    exact = softmax([sampler.plain_score(tree) for tree in trees])
    seen, draws = Counter(), 12_000
    for _ in range(draws):
        sampler.run(20)
        seen[shape(current(sampler.replicas[sampler.ladder[0]])[0].tolist())] += 1
    assert len(trees) == len(seen) == 29
    assert np.abs([seen[shape(tree)] / draws for tree in trees] - exact).sum() < 0.06


def test_em_finds_the_mixture_and_weak_components_are_dropped():
    rng = np.random.default_rng(1)
    steps = np.abs(np.append(rng.normal(0, 0.2, 20_000), rng.normal(1.1, 0.2, 4000)))
    theta = drop_weak(start_by_em(np.bincount(on_grid(steps)).astype(float), 4), 0.05)
    means = theta[1:].reshape(3, -1)[0]
    assert len(means) < 4 and means == pytest.approx(1.1, abs=0.05)
    assert np.exp(theta[0] / 2) == pytest.approx(0.2, abs=0.01)


@pytest.mark.parametrize(
    ("data", "settings"),
    [
        (
            Settings("well_separated", 6, 150, reuse_breakpoints=False),
            {"method": "differences", "joint_steps": 20_000, "tree_steps": 20_000},
        ),
        (
            Settings(events=5, cells=60, bins=200, noise=0.1, wild=0),
            {"method": "published", "joint_steps": 10_000, "tree_steps": 5000},
        ),
    ],
)
def test_the_samplers_recover_a_small_tree(data, settings):
    true = simulate(data, 2)
    chains = run_chains(
        true.counts, true.counts.candidates, EventTreeSettings(chains=1, **settings), 1
    )
    result = from_chains(true.counts, [chains])
    assert compare_events(result.tree, true.tree)["event_f1"] > 0.8
    assert compare_cells(result.tree, true.tree)["symmetric_distance"] < 0.1
    if true.copy_number is not None:
        assert np.mean(result.copy_number.values == true.copy_number.values) > 0.995


def short_chains(chains, shard=Shard()):  # noqa: B008 (frozen)
    true = simulate(Settings(events=3, cells=40, bins=100, noise=0.1, wild=0), 2)
    settings = EventTreeSettings("published", chains, joint_steps=3000, tree_steps=1000)
    return true.counts, run_chains(true.counts, true.counts.candidates, settings, 1, shard)


def test_shards_change_nothing():
    counts, whole = short_chains(3)
    parts = [short_chains(3, Shard(i, 4))[1] for i in range(4)]
    assert from_chains(counts, parts).tree.events == from_chains(counts, [whole]).tree.events


def test_support_is_the_share_of_chains_that_agree():
    counts, found = short_chains(1)
    (chain,) = found.chains
    other = replace(chain, score=-1e9, events=chain.events * [1, 1, 1, -1])
    result = from_chains(counts, [replace(found, chains=(chain, chain, chain, other))])
    assert {event.support for event in result.tree.events} == {0.75}


def test_a_chain_that_reached_the_limit_of_nodes_gives_a_warning(caplog, monkeypatch):
    counts, found = short_chains(1)
    from_chains(counts, [found])
    assert not caplog.text
    monkeypatch.setattr("karyotree.event_tree.chains.MOST_NODES", len(found.chains[0].parent))
    from_chains(counts, [found])
    assert f"{len(found.chains[0].parent)} nodes" in caplog.text
