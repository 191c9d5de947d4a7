from dataclasses import replace

import dendropy
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.distance import cdist

from karyotree.cell_tree.recommended import recommended_tree
from karyotree.cell_tree.settings import CellTreeSettings
from karyotree.evaluate.cell_trees import best_clade_f1, robinson_foulds
from karyotree.formats.matrices import read_matrix
from karyotree.formats.newick import newick, parse_newick, read_newick
from karyotree.model.distances import DistanceMatrix
from karyotree.model.trees import CloneTree
from karyotree.profiles.distances import SIMPLE
from karyotree.simulate.cell_divisions import Settings, simulate
from karyotree.trees.balanced import minimum_evolution
from karyotree.trees.edits import on_backbone
from karyotree.trees.joining import distance_tree, join_neighbours
from tests.cell_tree.reference import balanced_length, joined_splits, splits
from tests.distance.reference import profiles
from tests.support import check_tree, data

SEEDS = st.integers(0, 10**6)
QUICK = CellTreeSettings(effort=0.3)


def scattered(taxa, seed):
    points = np.random.default_rng(seed).random((taxa, 6))
    return cdist(points, points)


@given(st.integers(4, 25), SEEDS)
def test_joining_equals_the_textbook_algorithm(taxa, seed):
    distance = scattered(taxa, seed)
    assert splits(join_neighbours(distance)[0], taxa) == joined_splits(distance)


def test_minimum_evolution_shortens_the_joined_tree():
    gains = []
    for seed in range(8):
        distance = scattered(25, seed)
        parent, length = minimum_evolution(distance)
        after = balanced_length(splits(parent, 25), distance)
        assert length.sum() == pytest.approx(after, rel=0.01)
        gains.append(balanced_length(joined_splits(distance), distance) - after)
    assert min(gains) > -1e-9 and max(gains) > 1e-3


@pytest.mark.parametrize("build", [join_neighbours, minimum_evolution])
def test_a_tree_is_rooted_on_normal_and_identical_cells_stay_unresolved(build):
    calls = profiles(*[[3, 2, 2, 2]] * 3, [3, 2, 1, 2], [3, 2, 1, 4], [2, 2, 2, 2])
    tree = distance_tree(SIMPLE["root"](calls), build)
    check_tree(tree)
    assert len(set(tree.parent[:3])) == 1 and tree.parent[tree.parent[5]] == -1
    assert best_clade_f1(tree, ["cell3", "cell4"]) == 1


def test_without_a_normal_the_root_is_the_midpoint():
    place = np.array([[0.0], [1], [9], [10]])
    tree = distance_tree(DistanceMatrix(tuple("abcd"), cdist(place, place)))
    check_tree(tree)
    assert best_clade_f1(tree, "ab") == best_clade_f1(tree, "cd") == 1


@given(SEEDS)
def test_robinson_foulds_equals_dendropys(seed):
    trees = [simulate(Settings(cells=9, chromosomes=1, bins=2), seed + i)[1] for i in range(2)]
    taxa = dendropy.TaxonNamespace()
    texts = [newick(tree.parent, [*tree.cells, *[""] * 8]) for tree in trees]
    theirs = [dendropy.Tree.get(data=t, schema="newick", taxon_namespace=taxa) for t in texts]
    expected = dendropy.calculate.treecompare.symmetric_difference(*theirs)
    assert robinson_foulds(*trees) == (expected, expected / 12)


def test_trees_are_compared_on_shared_cells():
    one, other = parse_newick("((a,x),b,(c,d));"), parse_newick("((a,b),(c,(d,y)));")
    assert robinson_foulds(one, other) == (0, 0)
    assert best_clade_f1(one, "acd") == 0.8


def test_the_recommended_tree_beats_simple_distances_on_noisy_calls():
    ours, simple = 0, np.zeros(len(SIMPLE))
    for seed in range(4):
        calls, truth = simulate(Settings(cells=60, boundary_error=2, count_error=0.1), seed)
        tree = recommended_tree(calls.in_content_order(), QUICK, 1)
        check_tree(tree)
        assert np.nanmin(tree.support) > 0.5
        ours += robinson_foulds(tree, truth)[0]
        simple += [robinson_foulds(distance_tree(f(calls)), truth)[0] for f in SIMPLE.values()]
    assert ours < 0.6 * simple.min()


def test_names_and_order_do_not_matter():
    calls, _ = simulate(Settings(cells=30, events=0.7, boundary_error=0.3), 2)
    renamed = replace(calls, cells=tuple(f"{99 - i}" for i in range(30)))
    one = recommended_tree(calls.in_content_order(), QUICK, 1)
    other = recommended_tree(
        renamed.select_cells(slice(None, None, -1)).in_content_order(), QUICK, 1
    )
    other = replace(other, cells=tuple(calls.cells[99 - int(name)] for name in other.cells))
    assert robinson_foulds(one, other)[0] == 0


@pytest.mark.parametrize("max_cells", [2000, 60])
def test_clones_with_miscalled_segments_form_clades_even_a_rare_one(max_cells):
    random = np.random.default_rng(1)
    clone = np.repeat([0, 1, 2], [120, 77, 3])
    copies = random.integers(2, 5, (3, 30))[clone] + random.choice(
        [-1, 0, 1], (200, 30), p=[0.03, 0.94, 0.03]
    )
    calls = profiles(*np.repeat(copies, 5, axis=1))
    tree = recommended_tree(calls.in_content_order(), replace(QUICK, max_cells=max_cells), 1)
    check_tree(tree)
    assert [best_clade_f1(tree, np.array(calls.cells)[clone == k]) for k in range(3)] == [1, 1, 1]


@pytest.mark.parametrize("method", ["auto", "neighbours"])
@pytest.mark.parametrize(
    "rows", [[[2, 2]], [[3, 2]], [[2, 2]] * 3, [[3, 2], [2, 0]], [[0, 0], [2, 2], [900, 1], [0, 1]]]
)
def test_the_smallest_samples_get_a_tree(rows, method):
    check_tree(recommended_tree(profiles(*rows), replace(QUICK, method=method), 1))
    check_tree(distance_tree(SIMPLE["euclidean"](profiles(*rows)), minimum_evolution))


@pytest.mark.slow
@pytest.mark.parametrize(("name", "bar"), [("clean250", 0.093), ("noisy250", 0.25)])
def test_cnasim_trees_are_recovered(name, bar):
    folder = data(f"cell-trees/{name}")
    calls = read_matrix(folder / "profiles.tsv.gz", "profiles").in_content_order()
    tree = recommended_tree(calls, CellTreeSettings(), 1)
    assert robinson_foulds(tree, read_newick(folder / "true_tree.nwk"))[1] <= bar


def test_a_backbone_keeps_its_clades_and_those_of_the_tree_that_fit():
    tree = parse_newick("(((a,b),c),((d,e),f));")
    backbone = CloneTree(
        np.array([-1, 0, 0]), (), tuple("abcdef"), np.array([1, 1, 2, 2, 2, 1]), np.ones(6)
    )
    found = on_backbone(tree, backbone)
    check_tree(found)
    assert robinson_foulds(found, parse_newick("(((a,b),f),((d,e),c));"))[0] == 0
