import numpy as np
import pytest

from karyotree.evaluate.copy_number import branch_scores, profile_scores, true_branches
from karyotree.formats.newick import parse_newick
from karyotree.model.matrix import CellMatrix
from karyotree.simulate.line_segments import Settings, cell_tree, simulate
from tests.support import check_tree
from tests.tumours import genome


@pytest.mark.parametrize(
    ("shape", "ultrametric", "cherries"),
    [("A", True, 1), ("B", True, 4), ("C", False, 1), ("D", False, 1)],
)
def test_the_papers_trees_have_their_shapes(shape, ultrametric, cherries):
    tree = cell_tree(shape, tuple("abcdefgh"))
    check_tree(tree)
    depth = true_branches(tree, [(cell, cell) for cell in tree.cells])[:, 0]
    assert depth.max() == pytest.approx(2) and np.allclose(depth, 2) == ultrametric
    assert np.sum(np.bincount(tree.parent[:8]) == 2) == cherries


def test_counts_follow_the_truth_and_the_gc_bias():
    made = simulate(Settings(cells=4, normal_cells=4, bins=2000, gc_bias=0.1, sex="male"), 1)
    counts, bins = made.counts.values, made.counts.bins
    assert np.corrcoef(counts[0], made.truth.values[0])[0, 1] > 0.8
    assert counts.mean() == pytest.approx(322.7, rel=0.02)
    assert counts[4:, bins.on("X", "Y")].mean() == pytest.approx(counts[4:].mean() / 2, rel=0.2)
    assert np.corrcoef(counts[4:].mean(axis=0), bins.gc)[0, 1] > 0.3


def test_profile_scores_of_a_worked_example():
    truth, found = (
        CellMatrix(genome(("1",), 6), ("a",), np.array([v]))
        for v in ([2, 2, 3, 3, 1, 1], [2, 2, 2, 3, 3, 3])
    )
    assert profile_scores(found, truth) == {"sse": 9, "breakpoint_distance": 2, "omega": 0.5}


def test_branch_scores_of_a_worked_example():
    tree, pairs = parse_newick("((a:1,b:2):3,(c:4,d:1):1):5;"), [("a", "b"), ("a", "c"), ("d", "c")]
    true = true_branches(tree, pairs)
    assert true.tolist() == [[8, 1, 2], [5, 4, 5], [6, 1, 4]]
    assert branch_scores(pairs, true / 7, tree) == pytest.approx(
        dict.fromkeys(["r2_t1", "r2_t2", "r2_t3", "r2_t2_t3"], 1)
    )
