from functools import cache
from itertools import combinations, product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from karyotree.formats.matrices import read_matrix
from karyotree.model.bins import Bins
from karyotree.model.matrix import CellMatrix
from karyotree.profiles.minimum_events import doublings, minimum_event_distances
from tests.support import data, read_tsv

LENGTH, HIGHEST = 3, 7


def _spread(costs, changes, floor):
    """The fewest events to every profile within reach. Events pass over zeros."""
    costs, pending = dict(costs), list(costs)
    for profile in pending:
        for (start, end), change in product(combinations(range(LENGTH + 1), 2), changes):
            moved = tuple(
                max(floor, c + change) if c and start <= i < end else c
                for i, c in enumerate(profile)
            )
            blocked = floor and change < 0 and 1 in profile[start:end]
            if not blocked and max(moved) <= HIGHEST and costs[profile] + 1 < costs.get(moved, 99):
                costs[moved] = costs[profile] + 1
                pending.append(moved)
    return costs


@cache
def _from_ancestor(ancestor, step):
    starts = {}
    for (profile, cost), times in product(_spread({ancestor: 0}, (-1,), 0).items(), range(4)):
        doubled = tuple(c and c + step * times for c in profile)
        if max(doubled) <= HIGHEST:
            starts[doubled] = min(starts.get(doubled, 99), cost + times)
    return _spread(starts, (-1, 1), 1)


def searched_distance(a, b):
    reach = (_from_ancestor(ancestor, 2) for ancestor in product(range(5), repeat=LENGTH))
    return min(costs.get(a, 99) + costs.get(b, 99) for costs in reach)


@given(*[st.tuples(*[st.integers(0, 4)] * LENGTH)] * 2)
def test_the_distance_equals_a_search_over_ancestors_and_events(a, b):
    calls = CellMatrix(Bins.tile({"1": LENGTH}, 1), ("a", "b"), np.array([a, b], np.int16))
    found = minimum_event_distances(calls)
    assert found.values[0, 1] == found.values[1, 0] == searched_distance(a, b)
    assert found.from_normal[0] == searched_distance((2,) * LENGTH, a)


def test_a_doubling_is_one_event_across_chromosomes_and_haplotypes():
    alleles = np.array([[[2, 2]] * 4, [[2, 2], [2, 0], [2, 2], [3, 2]]], np.int16)
    calls = CellMatrix(Bins.tile({"1": 2, "2": 2}, 1), ("a", "b"), alleles.sum(axis=2), alleles)
    assert minimum_event_distances(calls).from_normal.tolist() == [1, 3]


@pytest.mark.parametrize("patient", ["PTX005", "PTX011"])
def test_it_equals_medicc2_and_finds_the_doubling_in_ptx011_only(patient):
    calls = read_matrix(data(f"real/gundem/{patient}_input_df.tsv"), "profiles")
    published = read_tsv(data(f"real/gundem/{patient}_pairwise_distances.tsv"), index_col=0)
    found, cells = minimum_event_distances(calls), list(calls.cells)
    assert (found.values == published.loc[cells, cells].to_numpy()).all()
    assert (found.from_normal == published.loc["diploid", cells].to_numpy()).all()
    doubled = doublings(calls.alleles, calls.normal_alleles, calls.bins.offsets)
    assert doubled.any() == (patient == "PTX011")
