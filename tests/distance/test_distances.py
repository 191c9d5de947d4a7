import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.distances import reproduced, simulated_scores, weighted
from karyotree.distance.arborescence import descent, minimum_arborescence, with_normal
from karyotree.distance.cnd import directed_cnd
from karyotree.distance.program import solve_program
from karyotree.distance.settings import DistanceSettings
from karyotree.distance.simplex import solve_counts
from karyotree.distance.transformations import transformations, with_ancestors
from karyotree.distance.wcnd import PartialDistances, directed_wcnd, merged
from karyotree.distance.weights import SPAN_CLASSES, choose_weights
from karyotree.model.bins import Bins
from karyotree.model.errors import InputError
from karyotree.model.event_classes import ARM_CLASSES, EventRates
from karyotree.model.genome import Genome
from karyotree.model.shards import Shard
from karyotree.profiles.distances import SIMPLE
from karyotree.profiles.pieces import symmetrised
from karyotree.simulate.cell_divisions import Settings, simulate
from tests.distance.reference import fewest_events, lightest_arborescence, profiles, replay
from tests.support import data

UNIT = DistanceSettings(event_weights=dict.fromkeys(SPAN_CLASSES, 1.0))
SEEDS = st.integers(0, 10**6)


def pairs(longest, highest, least_source=0):
    position = st.tuples(st.integers(least_source, highest), st.integers(0, highest))
    return st.lists(position, min_size=1, max_size=longest).map(lambda p: np.array(p).T.copy())


def events(calls, settings):
    return transformations(calls, [(0, 1)], choose_weights(calls.bins, settings), settings)[0]


@given(pairs(4, 3, least_source=1))
def test_cnd_is_the_fewest_events_in_any_order(pair):
    assert directed_cnd(profiles(*pair)).values[0, 1] == fewest_events(*pair)


@given(pairs(9, 5))
def test_cnd_equals_the_program_with_unit_weights(pair):
    calls = profiles(*pair)
    assert directed_cnd(calls).values == pytest.approx(
        weighted(calls, replace(UNIT, solver="pulp"))
    )


@given(pairs(9, 5, least_source=1), SEEDS)
def test_the_kernel_equals_the_program_for_any_weights(pair, seed):
    size = pair.shape[1] + 1
    weight = np.exp(np.random.default_rng(seed).normal(0, 1.5, (2, size, size)))
    fast, slow = (
        sum(
            times * weight[phase & 1, i, j]
            for (phase, i, j), times in solver(*pair, weight).items()
        )
        for solver in (solve_counts, solve_program)
    )
    assert fast == pytest.approx(slow)


@given(
    pairs(8, 4),
    st.sampled_from(["min_weight", "regularised", "shortest"]),
    st.sampled_from(["pqr", "class", "length"]),
)
def test_both_solvers_agree_with_zeros_and_the_events_lead_to_the_target(pair, problem, scheme):
    calls, settings = profiles(*pair), DistanceSettings(weights=scheme, problem=problem)
    distance, changes = weighted(calls, settings), events(calls, settings)
    assert distance == pytest.approx(weighted(calls, replace(settings, solver="pulp")))
    assert replay(pair[0], changes) == pair[1].tolist()
    assert sum(change.weight for change in changes) >= distance[0, 1] - 1e-6
    if problem == "shortest":
        assert len(changes) == directed_cnd(calls).values[0, 1]


def test_the_papers_example():
    weights = {name: 2.0 if name.startswith("gain") else 1.0 for name in SPAN_CLASSES}
    calls, settings = profiles([1] * 5, [2, 2, 1, 2, 2]), DistanceSettings(event_weights=weights)
    assert weighted(calls, settings)[0, 1] == 3
    assert [(c.type, c.start, c.end) for c in events(calls, settings)] == [
        ("gain", 0, 5),
        ("loss", 2, 3),
    ]
    assert weighted(calls, replace(settings, problem="regularised", event_cost=10))[0, 1] == 23


def test_events_are_whole_where_the_program_has_a_fractional_optimum():
    source, target = [3, 2, 3, 1, 2], [2, 0, 3, 3, 2]
    weights = dict(zip(SPAN_CLASSES, [6, 7, 1, 8, 5, 5, 9, 4], strict=True))
    calls, settings = profiles(source, target), DistanceSettings(event_weights=weights)
    assert weighted(calls, replace(settings, solver="pulp"))[0, 1] == 19.5
    changes = events(calls, settings)
    assert replay(source, changes) == target
    assert sum(change.weight for change in changes) >= 20


def test_a_regained_zero_costs_its_deletion():
    directed = directed_cnd(profiles([2, 0, 2], [2, 2, 2]))
    assert directed.values.tolist() == [[0, 2], [2, 0]]
    assert symmetrised(directed).from_normal.tolist() == [2, 0]


def test_simple_distances_by_hand():
    calls = profiles([2, 2, 6, 6, 2], [2, 2, 2, 2, 1])
    found = {name: distance(calls).values[0, 1] for name, distance in SIMPLE.items()}
    assert found == pytest.approx(
        {"euclidean": 33**0.5, "root": 5, "breakpoint": 8, "root_breakpoint": 3 + 3**0.5}
    )


def test_alleles_count_apart():
    alleles = np.array([[[1, 1]] * 3, [[2, 0]] * 3], np.int16)
    assert directed_cnd(profiles([2] * 3, [2] * 3, alleles=alleles)).values[0, 1] == 2


def test_shards_add_up_to_the_same_bytes():
    calls, _ = simulate(Settings(cells=12, chromosomes=5, bins=30, boundary_error=1), 1)
    settings = DistanceSettings()
    weights, shards = choose_weights(calls.bins, settings), [Shard(i, 7) for i in range(7)]
    parts = [PartialDistances(s, directed_wcnd(calls, weights, settings, s)) for s in shards]
    assert merged(parts).values.tobytes() == weighted(calls, settings).tobytes()


def test_weights_from_rates_are_those_of_the_chromosome_and_group():
    bins = replace(Bins.tile({"chr1": 10}, 1), genome=Genome("toy", {"1": 10}, {"1": 4}))
    calls = replace(profiles([2] * 10, [3] * 4 + [2] * 6), bins=bins)
    table = np.full((3, 12), 0.05)
    table[:, ARM_CLASSES.index("gain_p")] = 0.4, 0.3, 0.2
    rates = EventRates(("a", "b", "b"), ("1", "2", "1"), table)
    settings = DistanceSettings(rates_group="b")
    found = directed_wcnd(calls, choose_weights(bins, settings, rates), settings)
    assert found.values[0, 1] == pytest.approx(-math.log(0.2))


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"event_weights": {"gain_arm": 0}}, "gain_arm: found 0, but a weight must be positive"),
        ({"event_weights": {"gain": 1}}, "the classes of these weights are"),
        ({"event_weights": {"gain_arm": 1}, "weights": "pqr"}, "do not use it"),
        ({"weights": "arm"}, "need centromeres"),
        ({"weights": "rates"}, "need distances.rates"),
    ],
)
def test_unusable_weights_are_refused(settings, message):
    with pytest.raises(InputError, match=message):
        choose_weights(Bins.tile({"1": 5}, 1), DistanceSettings(**settings))


@given(st.integers(2, 5), SEEDS)
def test_the_arborescence_is_the_lightest(nodes, seed):
    cost = np.random.default_rng(seed).integers(0, 9, (nodes, nodes)).astype(float)
    cost[0] += 5
    parent = minimum_arborescence(cost, 0)
    assert cost[parent[1:], range(1, nodes)].sum() == lightest_arborescence(cost)


def test_no_cell_descends_from_one_that_lost_its_segment():
    calls = profiles([0, 5, 2], [1, 6, 2])
    assert descent(calls, directed_cnd(with_normal(calls)).values)[1] == -1


def test_ancestors_carry_shared_events_and_keep_what_a_descendant_has():
    calls = profiles([3, 0, 2], [3, 0, 1], [3, 2, 2], [2, 2, 2])
    nodes = with_ancestors(calls, np.array([5, 5, 5, 4, -1, 4]))
    assert nodes.values[4:].tolist() == [[2, 2, 2], [3, 1, 2]]


def test_weights_find_more_true_edges_among_long_events():
    runs = [simulated_scores(-10, seed) for seed in range(3)]
    rates = [
        np.mean([run[name][0] for run in runs]) for name in ("Euclidean", "unweighted", "weighted")
    ]
    assert rates[0] < rates[1] < rates[2]


def test_the_originals_three_distances_are_reproduced():
    assert set(reproduced(data("cn-distance/pairs.tsv")).values()) == {500}
