from itertools import islice

import numpy as np
import pytest

from karyotree.clones.naming import letters, named
from karyotree.model.curation import Curation, joined_curation
from karyotree.model.trees import CloneTree


def tree_of(parent, sizes):
    nodes = np.repeat(range(len(sizes)), sizes)
    cells = tuple(f"{node}.{i}" for node, size in enumerate(sizes) for i in range(size))
    return CloneTree(np.array(parent), (), cells, nodes, np.ones(len(cells)))


TREE = tree_of([-1, 0, 1, 1, 3, 3], [5, 0, 30, 0, 15, 20])


def test_the_larger_branch_is_named_first_and_ancestors_by_their_clones():
    assert named(TREE).names == ("normal", "A+B+C", "C", "A+B", "B", "A")
    assert "NA" not in islice(letters(), 1000)


def test_the_users_names_win_and_are_not_used_again():
    assert named(TREE, {"2.0": "a", "dropped": "B"}).names[2:] == ("a", "C+D", "D", "C")


def test_one_name_merges_two_clones_at_their_ancestor():
    tree = named(TREE, {"4.0": "X", "5.0": "X"})
    assert tree.clone_sizes.tolist() == [5, 0, 30, 35, 0, 0]
    assert [tree.names[node] for node in tree.clones] == ["X", "A"]


def test_two_names_split_a_clone_and_unnamed_cells_are_unsure():
    tree = named(TREE, {"2.0": "X", "2.1": "X", "2.2": "X", "2.3": "Y"})
    assert (tree.names[2], tree.names[6], tree.parent[6]) == ("X", "Y", 2)
    assert tree.probability[tree.cells.index("2.9")] == 0.75


@pytest.mark.parametrize("seed", range(30))
def test_any_names_are_obeyed_and_a_result_names_itself(seed):
    rng = np.random.default_rng(seed)
    cells = rng.choice(TREE.cells, rng.integers(1, 70), replace=False).tolist()
    given = {cell: str(rng.choice(["normal", "A", "x", "y"][: 2 + seed % 3])) for cell in cells}
    tree = named(TREE, given)
    found = dict(zip(tree.cells, tree.cell_names, strict=True))
    assert given.items() <= found.items()
    assert len({tree.names[node] for node in tree.clones}) == len(tree.clones)
    assert (named(tree, found).attachment == tree.attachment).all()


def test_a_patient_finds_each_samples_rows():
    tables = {"s": Curation(clone_name={"c": "X"}), "t": Curation(columns={"site": {"c": "lung"}})}
    joined = joined_curation(tables, ["s:c", "t:c"])
    assert (joined.clone_name, joined.columns) == ({"s:c": "X"}, {"site": {"t:c": "lung"}})
