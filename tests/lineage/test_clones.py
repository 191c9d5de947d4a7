from dataclasses import replace

import numpy as np
import pytest

from karyotree.evaluate.lineages import compare_clones, compare_variants
from karyotree.history.cells import SeenVariants, resolved_tree
from karyotree.history.pooling import Sample
from karyotree.lineage.infer import find_lineage
from karyotree.lineage.result import place_doublings
from karyotree.lineage.settings import LineageSettings
from karyotree.model.bins import Bins
from karyotree.model.errors import InputError
from karyotree.model.matrix import CellMatrix
from karyotree.model.variants import MISSING, Variants
from karyotree.simulate.lineage import Settings, simulate
from karyotree.trees.agreement import adjusted_rand_index
from tests.support import check_tree

BINS = Bins.tile(dict.fromkeys("12345", 400), 1)


def infer(calls, variants=None, **settings):
    variants = variants or Variants.none(len(calls.cells))
    tree = resolved_tree(calls, SeenVariants.of_calls(variants) if variants.names else None)
    settings = LineageSettings(max_constraints=0, **settings)
    result = find_lineage(Sample(calls), tree, variants, settings, 1, source="in")[0]
    check_tree(result.tree)
    return result


def totals(values, **more):
    values = np.array(values, np.int16)
    return CellMatrix(BINS, tuple(map(str, range(len(values)))), values, **more)


def with_events(*events, normal=2):
    profile = np.full(len(BINS), normal)
    for start, end, change in events:
        profile[start:end] += change
    return profile


@pytest.mark.parametrize(
    "design",
    [
        Settings(5, 60),
        Settings(7, 120, shape="any", normal_clone=False, unobserved=1),
        Settings(12, 120, shape="any"),
    ],
)
def test_clones_and_parents_are_found_without_their_number(design):
    true = simulate(design, 11)
    result = infer(true.calls, true.variants)
    scores = compare_clones(result.tree, true.tree)
    scores |= compare_variants(result.tree, result.variants, true.tree, true.true_variants)
    assert scores["ari"] == scores["parents_right"] == 1
    assert scores["caset"] < 0.02 and scores["snv_rmse"] < 0.02


def test_the_published_form_finds_the_true_clones_and_tree():
    true = simulate(Settings(5, 50), 11)
    result = infer(true.calls, true.variants, method="published", clones=5)
    scores = compare_clones(result.tree, true.tree)
    assert scores["ari"] == scores["parents_right"] == 1


def test_snvs_alone_part_clones_in_spite_of_dropouts_and_missing_calls():
    true, rng = simulate(Settings(4, 100, svs=0, snvs=90, shape="any"), 3), np.random.default_rng(1)
    copies = true.variants.copies * (rng.random((100, 90)) > 0.4)
    copies[rng.random((100, 90)) < 0.1] = MISSING
    scores = compare_clones(
        infer(true.calls, replace(true.variants, copies=copies)).tree, true.tree
    )
    assert scores["ari"] > 0.95 and scores["parents_right"] == 1


def test_outliers_jitter_and_private_events_make_no_clones():
    rng, cells = np.random.default_rng(1), []
    for cell in range(150):
        own = rng.integers(0, 1950)
        events = [(50 + rng.integers(2), 300, 1), (own, own + 40, rng.choice([-1, 1]))]
        cells.append(with_events(*events, *[(900, 1000, -1)][: cell % 2]))
    cells += [np.repeat(rng.integers(0, 6, 20), 100) for _ in range(3)]
    tree = infer(totals(cells), max_cells=100).tree
    assert np.count_nonzero(tree.sizes[1:]) == 2
    assert adjusted_rand_index(tree.attachment[:150], np.arange(150) % 2) > 0.9


def test_an_unobserved_ancestor_holds_the_doubling_and_the_shared_events():
    clones = [with_events((0, 200, -2), (start, start + 100, -1), normal=4) for start in (500, 900)]
    result = infer(totals(np.repeat(clones, 10, axis=0)))
    assert result.tree.parent.tolist() == [-1, 0, 1, 1] and result.tree.sizes.tolist() == [
        0,
        0,
        10,
        10,
    ]
    trunk = [(e.type, e.start, e.end, e.change) for e in result.tree.events if e.node == 1]
    assert trunk == [("wgd", None, None, None), ("loss", 0, 200, -2)]
    assert {tuple(row) for row in result.profiles.values[2:]} == set(map(tuple, clones))


def test_a_swap_of_alleles_is_one_copy_neutral_loss():
    alleles = np.ones((3, len(BINS), 2), np.int16)
    alleles[:, 400:500] = (2, 0)
    tree = infer(totals(alleles.sum(axis=2), alleles=alleles)).tree
    assert [(e.type, e.chrom, e.start, e.end, e.allele) for e in tree.events] == [
        ("cnloh", "2", 0, 100, "b")
    ]


@pytest.mark.parametrize(("cells", "change", "sizes"), [(1, 1, [0, 1]), (1, 0, [1]), (30, 0, [30])])
def test_one_cell_or_only_normal_cells(cells, change, sizes):
    calls = totals([with_events((0, 99, change))] * cells, normal=np.full(cells, not change))
    assert infer(calls).tree.sizes.tolist() == sizes


def test_two_tumour_cells_among_many_normal_ones_are_a_clone():
    cells = [with_events((0, 99, 1), (500, 700, -1))] * 2 + [with_events()] * 50
    assert infer(totals(cells, normal=np.arange(52) >= 2)).tree.sizes.tolist() == [50, 2]


@pytest.mark.parametrize("wanted", [1, 2, 5, 9])
def test_a_given_number_of_clones_is_met(wanted):
    true = simulate(Settings(5, 40), 2)
    assert np.count_nonzero(infer(true.calls, true.variants, clones=wanted).tree.sizes) == wanted


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"clones": 3}, "in: lineage.clones asks for 3 clones, but its 4 cells hold only 2"),
        ({"clones": 2, "method": "published"}, "their number is odd"),
    ],
)
def test_an_impossible_number_of_clones_is_refused(settings, message):
    with pytest.raises(InputError, match=message):
        infer(totals([with_events(), with_events((0, 50, 1))] * 2), **settings)


def test_a_doubling_stands_where_ploidy_rose_and_only_once():
    parent, needed = np.array([-1, 0, 1, 1]), np.array([0, 0, 1, 1])
    assert place_doublings(parent, needed, np.array([20, 33, 32, 34])).tolist() == [0, 1, 0, 0]
    assert place_doublings(parent, needed, np.array([20, 19, 36, 21])).tolist() == [0, 0, 1, 0]


def test_variants_that_one_child_lost_with_a_copy_make_no_ancestor():
    true = simulate(Settings(snv_error=0, copy_error=0), 101)
    found = infer(true.calls, true.variants)
    assert len(found.tree.parent) == len(true.tree.parent)
    assert compare_variants(found.tree, found.variants, true.tree, true.true_variants)["caset"] == 0
