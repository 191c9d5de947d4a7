import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from karyotree.cell_tree.recommended import recommended_tree
from karyotree.cell_tree.settings import CellTreeSettings
from karyotree.event_tree.infer import from_cell_tree
from karyotree.event_tree.settings import EventTreeSettings
from karyotree.history.pooling import Sample
from karyotree.model.bins import Bins
from karyotree.model.matrix import CellMatrix
from karyotree.profiles.events import events_between
from karyotree.simulate.event_tree import Settings, simulate
from karyotree.trees.named_events import UNORDERED
from tests.support import check_tree

BINS = Bins.tile(dict.fromkeys(["1", "2", "3", "4", "5", "X"], 40), 1)
EVERY_TENTH = np.arange(len(BINS)) % 10 == 0


def noisy(profiles, copies=8, **more):
    truth = np.repeat(profiles, copies, axis=0)
    values = np.abs(np.random.default_rng(1).normal(truth, 0.25)).astype(np.float32)
    return CellMatrix(BINS, tuple(map(str, range(len(truth)))), values, **more), truth


def infer(counts, candidates=EVERY_TENTH, **settings):
    """A cell's call is the median of its counts between two candidates."""
    edges = np.flatnonzero(np.append(candidates | counts.bins.first, True))
    medians = [np.median(part, axis=1) for part in np.split(counts.values, edges[1:-1], axis=1)]
    values = np.repeat(np.transpose(medians), np.diff(edges), axis=1).round().clip(0, 10)
    calls = counts.with_values(values.astype(np.int16))
    tree = recommended_tree(calls, CellTreeSettings(effort=0.3), 1)
    sample = Sample(calls, counts, candidates, given=True)
    result = from_cell_tree(sample, tree, EventTreeSettings(**settings), 1)
    check_tree(result.tree)
    return result


def described(tree):
    return [(e.node, e.type, e.chrom, e.start, e.end, e.change) for e in tree.events]


@given(st.lists(st.integers(-3, 3), max_size=12))
def test_events_add_up_to_the_difference(inner):
    difference, rebuilt = np.array([0, *inner, 0]), np.zeros(len(inner) + 2, int)
    for start, end, change in events_between(9 + 0 * difference, 9 + difference, rebuilt == 0):
        rebuilt[start:end] += change
    assert (rebuilt == difference).all()


def test_events_without_a_cell_between_them_share_a_node_and_say_so():
    trunk = np.full(240, 2)
    trunk[10:30], trunk[40:80] = 4, 1
    branch = trunk.copy()
    branch[100:110] = 3
    tree = infer(noisy([trunk, branch])[0]).tree
    assert described(tree) == [
        (1, "gain", "1", 10, 30, 2),
        (1, "loss", "2", 0, 40, -1),
        (2, "gain", "3", 20, 30, 1),
    ]
    assert [event.note for event in tree.events] == [UNORDERED, UNORDERED, ""]
    assert all(event.support > 0.99 for event in tree.events)


def test_a_doubled_male_tumour_has_a_doubling_and_no_loss_of_x():
    normal = np.where(BINS.on("X"), 1, 2)
    tumour = 2 * normal
    tumour[50:80] = 3
    counts, truth = noisy([normal, tumour], baseline=normal, normal=np.arange(16) < 8)
    result = infer(counts)
    assert described(result.tree) == [
        (1, "wgd", "", None, None, None),
        (1, "loss", "2", 10, 40, -1),
    ]
    assert (result.copy_number.values == truth).all()
    assert result.quality["cn_rmse"] == pytest.approx(0.25, abs=0.01)
    assert result.quality["mean_cluster_support"] == pytest.approx(0.954, abs=0.03)


def test_a_doubling_lies_on_the_trunk_of_subclones_that_lost_much_after_it():
    before = np.full(240, 2)
    before[10:30], before[100:120], before[170:190] = 1, 1, 3
    clones = np.tile(2 * before, (3, 1))
    clones[:, 40:80] -= 1
    clones[0, 120:160] -= 1
    clones[1, 200:240] -= 1
    clones[2, 0:10] -= 1
    tree = infer(noisy(clones)[0]).tree
    (doubling,) = (event for event in tree.events if event.type == "wgd")
    assert set(tree.parent[tree.attachment]) == {doubling.node}


@pytest.mark.parametrize("why", ["all cells are normal", "no event"])
def test_a_tree_of_one_node_says_why(why, caplog):
    caplog.set_level("INFO", "karyotree")
    counts, _ = noisy([np.full(240, 2)], normal=np.full(8, why == "all cells are normal"))
    result = infer(counts)
    assert len(result.tree.parent) == 1 and (result.copy_number.values == 2).all()
    assert why in caplog.text


def test_one_cell_gets_its_events():
    counts, truth = noisy([np.where(BINS.on("3"), 3, 2)], copies=1)
    assert (infer(counts).copy_number.values == truth).all()


def test_cells_beyond_the_limit_are_placed():
    true = simulate(Settings(events=6, cells=150, bins=300), 4)
    whole = infer(true.counts, true.counts.candidates, max_cells=60)
    assert np.mean(whole.copy_number.values == true.copy_number.values) > 0.999


def test_an_event_whose_end_the_counts_leave_open_has_low_support():
    profile = np.full(240, 2.0)
    profile[40:80], profile[100:110] = 3, 3
    counts, _ = noisy([profile], copies=2)
    counts.values[:, 110:114] = 2.5
    support = {
        e.chrom: e.support for e in infer(counts, EVERY_TENTH | (np.arange(240) == 114)).tree.events
    }
    assert support["2"] == 1 and support["3"] < 0.9


def test_an_amplicon_keeps_its_height_beyond_the_top_state():
    profile = np.full(240, 2)
    profile[50:60] = 40
    (event,) = infer(noisy([profile])[0]).tree.events
    assert (event.change, event.note) == (38, "about 40 copies")


def test_a_small_change_inside_a_large_one_does_not_move_its_ends():
    parent, child = np.array([0, 2, 2, 2, 2, 0, 2, 0]), np.array([0, 3, 5, 3, 3, 0, 3, 0])
    inside = np.array([0, 1, 1, 1, 1, 1, 1, 0], bool)
    assert events_between(parent, child, inside).tolist() == [[1, 7, 1], [2, 3, 2]]
