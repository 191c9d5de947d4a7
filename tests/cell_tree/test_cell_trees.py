from collections import Counter
from dataclasses import replace

import dendropy
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.distance import cdist

from karyotree.cell_tree.characters import characters
from karyotree.cell_tree.history import consensus
from karyotree.cell_tree.recommended import recommended_tree
from karyotree.cell_tree.search import sweep
from karyotree.cell_tree.settings import CellTreeSettings
from karyotree.evaluate.cell_trees import best_clade_f1, robinson_foulds
from karyotree.formats.matrices import read_matrix
from karyotree.formats.newick import newick, parse_newick, read_newick
from karyotree.model.distances import DistanceMatrix
from karyotree.model.trees import clade_sums
from karyotree.profiles.distances import SIMPLE
from karyotree.simulate.cell_divisions import Settings, simulate
from karyotree.trees.balanced import minimum_evolution
from karyotree.trees.edits import binary_children
from karyotree.trees.joining import distance_tree, join_neighbours
from tests.cell_tree.reference import balanced_length, history_cost, joined_splits, splits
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


def test_the_walk_visits_trees_as_often_as_their_cost_and_prior_say():
    present = np.array([[1, 1, 0], [1, 0, 1], [0, 1, 1], [0, 0, 1]])
    gain, loss = np.full(3, 1.0, np.float32), np.full(3, 0.5, np.float32)
    parent, size = np.array([4, 4, 5, 6, 5, 6, -1]), np.array([1, 1, 1, 1, 2, 3, 4])
    children, up = binary_children(parent), np.zeros((7, 3), np.float32)
    up[:4] = np.where(present, gain, -loss)
    for node in (4, 5, 6):
        up[node] = np.clip(up[children[node]].sum(axis=0), -loss, gain)
    seen, weight, down = Counter(), {}, up.copy()
    for seed in range(6000):
        sweep(parent, children, up, down, gain, loss, np.arange(7), 9, size, 1.0, seed)
        shape = frozenset(
            frozenset(np.flatnonzero((parent[:4] == v) | (parent[parent[:4]] == v)))
            for v in (4, 5, 6)
            if size[v] < 4
        )
        seen[shape] += 1
        if shape not in weight:
            weight[shape] = np.exp(-history_cost(parent, present, 1, 0.5)) / np.prod(size[4:] - 1)
    assert len(seen) == 15
    for shape, count in seen.items():
        assert count / 6000 == pytest.approx(weight[shape] / sum(weight.values()), abs=0.02)


def test_jitter_is_measured_and_its_boundaries_are_reconciled():
    rows = [[2] * (20 + shift) + [3] * 20 + [2] * (20 - shift) for shift in (0, 1, -1, 2)]
    calls = profiles(*rows, [2] * 60, [2] * 60)
    found = characters(calls, np.array([3, 2, 1, 0, 5, 4]))
    assert found.jitter == 2
    assert found.present[:, found.is_step].T.tolist() == [[True] * 4 + [False] * 2] * 2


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


def test_a_blurred_clade_is_found_though_one_of_its_cells_strayed_from_the_trunk():
    """Cells 0 to 19 share an event. Another strays in each tree, and 0 is always outside."""
    cells, trees = 60, []
    for stray in range(1, 6):
        inside = [cell for cell in range(1, 20) if cell != stray]
        order, parent = [*inside, *range(20, cells), stray, 0], np.full(2 * cells - 1, -1)
        parent[order[0]], parent[order[1:]] = cells, np.arange(cells, 2 * cells - 1)
        parent[cells:-1] = np.arange(cells + 1, 2 * cells - 1)
        rest = np.random.default_rng(stray).permutation(np.arange(20, cells))
        parent[20:cells] = parent[rest]
        trees.append(parent)
    present = np.stack([np.arange(cells) < 20, np.arange(cells) >= 12], axis=1)
    parent = consensus(trees, cells, 0.9, present)[0]
    clades = clade_sums(parent, np.eye(len(parent), cells, dtype=int))[cells:]
    assert sorted(clades.sum(axis=1)) == [19, 59, 60]
    assert clades[clades.sum(axis=1) == 19][0, 1:20].all()
