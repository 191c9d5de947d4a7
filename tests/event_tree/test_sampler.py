import math
from collections import Counter
from itertools import product

import numpy as np
import pytest

from karyotree.event_tree.counts.profiles import IMPOSSIBLE, Prices
from karyotree.event_tree.counts.sampler import Walker, sweep
from karyotree.event_tree.support import scale_reduction
from tests.event_tree import reference

PRICES = Prices(0.4, 0.2, 0.5, np.array([0, 0.2, 0.1, 0]))
NORMAL, HEAT = np.array([0, 1, 1, 0]), 0.5


def features(parent, profiles, attachment):
    """The tree, each node's profile, each cell's node, and whether the two nodes agree."""
    rows = [tuple(row) for row in profiles]
    yield from [("tree", *parent), ("same", rows[1] == rows[2]), ("cells", *attachment)]
    yield from (("profile", node, rows[node]) for node in (1, 2))


def exact_posterior(evidence, factor):
    weights, inner = Counter(), [np.array([0, *p, 0]) for p in product(range(3), repeat=2)]
    for parent, one, two in product([(-1, 0, 0), (-1, 0, 1), (-1, 2, 0)], inner, inner):
        profiles = [NORMAL, one, two]
        cost = sum(
            reference.edge_cost(profiles[parent[n]], profiles[n], factor[n], PRICES) for n in (1, 2)
        )
        for attachment in product(range(3), repeat=len(evidence)):
            fit = sum(
                e[range(4), profiles[n]].sum() for e, n in zip(evidence, attachment, strict=True)
            )
            sizes = np.bincount(attachment, minlength=3) + math.exp(-PRICES.clone)
            weight = math.exp(HEAT * fit - cost + sum(map(math.lgamma, sizes)))
            for feature in ("all", *features(parent, profiles, attachment)):
                weights[feature] += weight
    return {feature: weight / weights["all"] for feature, weight in weights.items()}


@pytest.mark.parametrize("factor", [(1, 1, 1), (1, 1, 2)])
def test_the_sampler_draws_from_the_exact_posterior(factor):
    rng, sweeps = np.random.default_rng(3), 40_000
    evidence = -rng.exponential(2, (2, 4, 3)).astype(np.float32)
    evidence[:, [0, 3]] = [0, IMPOSSIBLE, IMPOSSIBLE]
    profiles = np.tile(NORMAL, (3, 1)).astype(np.int16)
    state, seen = (
        Walker(np.array([-1, 0, 0]), np.array(factor), profiles, np.zeros(2, int)),
        Counter(),
    )
    for _ in range(sweeps):
        sweep(state, evidence, HEAT, PRICES, rng)
        seen.update(["all", *features(*(state[i].tolist() for i in (0, 2, 3)))])
    exact = exact_posterior(evidence, factor)
    assert {each: seen[each] / sweeps for each in exact} == pytest.approx(exact, abs=0.015)


def test_chains_that_stay_apart_have_not_mixed():
    traces = np.random.default_rng(1).normal(size=(4, 200))
    assert scale_reduction(traces) == pytest.approx(1, abs=0.02)
    assert scale_reduction(traces + np.array([[0], [0], [0], [5]])) > 2
