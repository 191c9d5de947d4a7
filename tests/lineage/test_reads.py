from dataclasses import replace
from itertools import combinations, product

import numpy as np
import pytest

from karyotree.evaluate.mutations import on_right_edge
from karyotree.history.cells import SeenVariants, resolved_tree
from karyotree.history.division import confined
from karyotree.history.pooling import Sample
from karyotree.lineage.infer import find_lineage
from karyotree.lineage.placement import (
    HIDDEN_LOSS,
    LOSS_WITH_A_COPY,
    SURE,
    Pooled,
    clade_likelihoods,
    place,
)
from karyotree.lineage.settings import LineageSettings
from karyotree.lineage.with_reads import PLACEMENT_COLUMNS, with_reads
from karyotree.model.trees import ancestry
from karyotree.model.variants import Variants
from karyotree.simulate.mutations import TRUE_PARENT, simulate_reads
from karyotree.trees.agreement import adjusted_rand_index
from karyotree.trees.clades import has_clades
from karyotree.trees.edits import collapsed
from tests.support import check_tree


def placed(made):
    cells = resolved_tree(made.calls, SeenVariants.of_reads(made.mutations), effort=0.5)
    none = Variants.none(len(made.calls.cells))
    given = find_lineage(Sample(made.calls), cells, none, LineageSettings(), 1)[0]
    found = with_reads(given, made.calls, made.mutations)
    check_tree(found.lineage.tree)
    return found, dict(zip(PLACEMENT_COLUMNS, zip(*found.placements, strict=True), strict=True))


def test_the_likelihood_is_the_sum_over_all_histories_of_losses():
    rng, parent = np.random.default_rng(1), np.array([-1, 0, 1, 1, 0])
    own, shrinks = rng.normal(0, 3, (5, 4)), rng.random((5, 4)) < 0.5
    loss, total = np.where(shrinks, LOSS_WITH_A_COPY, HIDDEN_LOSS), np.zeros(4)
    for rest in product((0, 1), repeat=4):
        has, chance = (1, *rest), np.exp(own[0])
        for node in range(1, 5):
            if has[parent[node]]:
                chance *= (1 - loss[node]) * np.exp(own[node]) if has[node] else loss[node]
            else:
                chance *= not has[node]
        total += chance
    pooled = Pooled(parent, own, own, np.full((5, 4), 2), shrinks)
    assert np.allclose(clade_likelihoods(pooled, own)[0][0], np.log(total))


def test_the_odds_of_confined_carriers_are_those_of_all_ways_to_draw_them():
    leaked = np.array([sum(cell >= 3 for cell in way) for way in combinations(range(7), 4)])
    shown, covered = np.array([4 - leaked, leaked]), np.tile([[3], [4]], len(leaked))
    assert np.allclose(np.exp(confined(shown, covered)), 0.15**leaked / np.mean(0.15**leaked))


@pytest.mark.parametrize(
    "covered, snvs, share", [(0.02, 8000, 1 / 3), (0.05, 2000, 0.8), (0.25, 400, 0.8)]
)
def test_snvs_split_a_clone_join_two_sisters_and_lie_on_their_edges(covered, snvs, share):
    made = simulate_reads(500, snvs, covered, seed=3)
    found, table = placed(made)
    tree, sure = found.lineage.tree, np.array(table["verdict"]) == "placed"
    assert len(tree.parent) == len(TRUE_PARENT)
    assert adjusted_rand_index(tree.attachment, made.clone) > 0.95
    node = np.array([-1 if each is None else each for each in table["node"]])
    assert sure.mean() > share
    assert on_right_edge(tree, node, TRUE_PARENT, made.clone, made.origin)[sure].mean() > 0.95
    assert all(edge[3] > 0 for edge in found.edges) and any(table["lost_in"])


@pytest.mark.parametrize("seed", range(3))
def test_reads_shuffled_among_the_tumour_cells_add_no_node(seed):
    made = simulate_reads(200, 600, 0.2, seed)
    tumour, cell = np.flatnonzero(made.clone), np.arange(200)
    reads, rng = made.mutations.reads, np.random.default_rng(seed)
    shuffled = reads.cell.copy()
    for site in range(600):
        cell[tumour] = rng.permutation(tumour)
        shuffled[reads.site == site] = cell[reads.cell[reads.site == site]]
    mutations = replace(made.mutations, reads=replace(reads, cell=shuffled))
    assert len(placed(replace(made, mutations=mutations))[0].lineage.tree.parent) == 5


def test_a_variant_without_reads_has_no_node_and_one_with_few_is_unsure():
    table = placed(simulate_reads(40, 300, 0.02, seed=1))[1]
    verdict = np.array(table["verdict"])
    assert [node is None for node in table["node"]] == [alt == 0 for alt in table["alt_reads"]]
    assert np.sum(verdict == "unsure") > np.sum(verdict == "placed")


@pytest.mark.parametrize("depth", [3, 30])
def test_sites_that_only_one_clone_has_reads_at_stay_off_the_trunk(depth):
    rng, parent = np.random.default_rng(1), np.array([-1, 0, 1, 1])
    has = np.repeat([[0, 0, 0], [1, 0, 0], [1, 1, 0], [1, 0, 1]], 100, axis=1)
    reads = rng.poisson(depth, has.shape) * np.array([[1], [0], [1], [1]])
    reads[2, 200:] = 0  # the first clone's sample does not list the second clone's SNVs
    alt = rng.binomial(reads, 0.5 * has).astype(float)
    found = place(Pooled(parent, alt, reads - alt, np.full(has.shape, 2), np.zeros_like(has, bool)))
    assert ((found.whole + found.part)[:, 200:] < SURE).all()
    assert (found.node[200:][alt[3, 200:] > 3] == 3).all()
    assert np.mean(found.node[:100] == 1) > 0.6


def edges_right(made):
    found, table = placed(made)
    tree, sure = found.lineage.tree, np.array(table["verdict"]) == "placed"
    node = np.array([-1 if each is None else each for each in table["node"]])
    assert adjusted_rand_index(tree.attachment, made.clone) > 0.95
    return on_right_edge(tree, node, TRUE_PARENT, made.clone, made.origin)[sure].mean()


def test_cells_with_the_copy_numbers_of_an_ancestor_leave_it_if_they_have_snvs_of_their_own():
    made = simulate_reads(300, 600, 0.25, seed=2)
    at = np.where(made.tree.attachment == 3, 1, made.tree.attachment)
    calls = made.calls.with_values(made.profiles.values[at])
    assert edges_right(replace(made, calls=calls)) > 0.95


def test_reads_alone_give_the_clones_although_most_variants_are_in_all_of_them(monkeypatch):
    monkeypatch.setattr("karyotree.history.variants.MOST_ENTRIES", 15_000)
    made = simulate_reads(300, 1000, 0.25, seed=1)
    calls = made.calls.with_values(made.profiles.values[0 * made.clone])
    assert edges_right(replace(made, calls=calls)) > 0.9


def test_snvs_overrule_a_clade_that_one_recurrent_gain_suggests():
    made = simulate_reads(300, 1000, 0.25, seed=1)
    values = made.calls.values.copy()
    values[made.tree.attachment > 2, made.calls.bins.slices()[-1]] += 1
    assert edges_right(replace(made, calls=made.calls.with_values(values))) > 0.95


def test_a_few_deep_cells_get_the_tree_of_their_snvs():
    made = simulate_reads(24, 500, 1.0, seed=1)
    tree = resolved_tree(
        made.calls.with_values(made.profiles.values[0 * made.clone]),
        SeenVariants.of_reads(made.mutations),
    )
    true = ancestry(TRUE_PARENT)[1:, made.clone]
    assert has_clades(collapsed(tree, 0.5).parent, true[true.sum(axis=1) > 1]).all()
