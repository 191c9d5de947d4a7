"""The event tree, the clones and the cell tree are views of one history."""

from dataclasses import replace

import numpy as np
import pytest

from karyotree.evaluate.cell_trees import best_clade_f1
from karyotree.event_tree.infer import from_cell_tree
from karyotree.event_tree.settings import EventTreeSettings
from karyotree.history.cells import resolved_tree
from karyotree.history.pooling import Sample
from karyotree.lineage.infer import find_lineage
from karyotree.lineage.settings import LineageSettings
from karyotree.model.bins import Bins
from karyotree.model.matrix import CellMatrix
from karyotree.model.trees import ancestry
from karyotree.model.variants import Variants
from karyotree.profiles.embedding import embed
from karyotree.trees.agreement import adjusted_rand_index
from karyotree.trees.edits import collapsed
from tests.support import check_tree

BINS = Bins.tile(dict.fromkeys(map(str, range(1, 11)), 100), 1)
TRUNK = [(0, 100, 1), (220, 280, -1)]


def profile(*events, normal=2):
    copies = np.full(len(BINS), normal)
    for start, end, change in events:
        copies[start:end] += change
    return copies


def population(*groups, private=1, seed=0):
    """Groups of (cells, events), each cell with private events; and each cell's group."""
    rng, rows = np.random.default_rng(seed), []
    for cells, events in groups:
        for _ in range(cells):
            starts = 100 * rng.integers(10, size=private) + 5 * rng.integers(17, size=private)
            rows.append(profile(*events, *((s, s + 15, 1) for s in starts if events)))
    label = np.repeat(range(len(groups)), [cells for cells, _ in groups])
    values, normal = np.array(rows, np.int16), np.array([not groups[g][1] for g in label])
    return CellMatrix(BINS, tuple(map(str, range(len(rows)))), values, normal=normal), label


def from_calls(calls, names=(), corrected=None, confidence=None, **settings):
    sample, tree = Sample(calls, corrected, confidence=confidence), resolved_tree(calls)
    none = Variants.none(len(calls.cells))
    found = find_lineage(sample, tree, none, LineageSettings(**settings), 1, names)[0]
    check_tree(found.tree)
    return found


def test_an_event_weighs_about_the_root_of_its_length():
    calls, _ = population((1, [(30, 40, 1)]), (1, [(30, 70, 1)]), (1, [(31, 70, 1)]), private=0)
    short, long, shifted = embed(calls)
    assert long @ long / (short @ short) == pytest.approx(2, rel=0.2)
    assert np.square(long - shifted).sum() < 0.2 * (long @ long)


def test_cells_that_share_a_trunk_and_nothing_else_are_one_clone():
    calls, _ = population((30, TRUNK), private=4)
    tree = from_calls(calls).tree
    assert tree.sizes.tolist() == [0, 30]
    assert [(e.chrom, e.start, e.end) for e in tree.events] == [("1", 0, 100), ("3", 20, 80)]


def test_a_few_cells_with_one_event_are_detail_and_a_few_very_different_ones_a_clone():
    far = [*TRUNK, *((start, start + 40, 1) for start in range(310, 1000, 100))]
    calls, group = population((50, TRUNK), (4, [*TRUNK, (150, 170, -1)]), (4, far), private=2)
    assert adjusted_rand_index(from_calls(calls).tree.attachment, group == 2) == 1
    assert np.count_nonzero(from_calls(calls, clones=3).tree.sizes) == 3


def test_small_clones_that_share_no_event_stay_apart_among_normal_cells():
    calls, group = population((70, []), (8, [(900, 915, 1)]), (4, [(800, 812, -1)]), private=0)
    assert adjusted_rand_index(from_calls(calls).tree.attachment, group) == 1


def test_opposite_haplotypes_make_clones_and_a_swap_is_one_copy_neutral_loss():
    alleles = np.ones((30, len(BINS), 2), np.int16)
    alleles[:, 400:450], alleles[:15, :100, 0], alleles[15:, :100, 1] = (2, 0), 0, 0
    calls = CellMatrix(BINS, tuple(map(str, range(30))), alleles.sum(axis=2), alleles)
    found = from_calls(calls)
    assert sorted((e.type, e.chrom, e.allele) for e in found.tree.events) == [
        ("cnloh", "5", "b"),
        ("loss", "1", "a"),
        ("loss", "1", "b"),
    ]
    assert np.array_equal(found.profiles.alleles[found.tree.attachment], alleles)


def test_the_three_trees_of_counts_agree():
    child = [*TRUNK, (400, 450, 1), (520, 600, -1), (700, 760, 1)]
    other = [*TRUNK, (300, 350, -1), (820, 900, 1), (900, 1000, -1)]
    calls, group = population((10, []), (20, TRUNK), (20, child), (15, other))
    counts = replace(calls, values=np.random.default_rng(1).normal(calls.values, 0.3).astype("f4"))
    tree = collapsed(resolved_tree(calls), 0.5)
    history = from_cell_tree(Sample(calls, counts), tree, EventTreeSettings(), 1).history
    clones = from_calls(calls, corrected=counts).tree
    assert adjusted_rand_index(clones.attachment, group) == 1
    ours, theirs = (
        {(e.chrom, e.start, e.end, e.change) for e in t.events} for t in (clones, history.tree)
    )
    assert ours <= theirs
    assert len(clones.events) == 8
    check_tree(tree)
    for members in ancestry(clones.parent)[1:, clones.attachment]:
        assert best_clade_f1(tree, np.array(calls.cells)[members]) == 1


def test_a_large_clone_that_one_event_marks_is_found():
    groups = (60, TRUNK), (60, [*TRUNK, (400, 480, -1)]), (60, [*TRUNK, (600, 680, -1)])
    calls, group = population(*groups)
    assert adjusted_rand_index(from_calls(calls).tree.attachment, group) > 0.95


def test_a_short_tall_amplicon_of_all_cells_is_on_the_trunk():
    calls, _ = population((30, [*TRUNK, (595, 598, 8)]))
    events = from_calls(calls).tree.events
    assert [(e.node, e.start, e.end, e.change) for e in events if e.chrom == "6"] == [
        (1, 95, 98, 8)
    ]


def test_a_few_aneuploid_cells_among_many_normal_ones_are_no_clones():
    calls, _ = population((40, []), *((1, [(s, s + 100, -1)]) for s in (0, 300, 600)), private=0)
    assert from_calls(calls).tree.sizes.tolist() == [43]


def test_an_event_with_the_same_ends_on_two_branches_is_not_firm_on_either():
    one, other = (
        [(start + 100 * i, start + 100 * i + 40, 1) for i in range(3)] for start in (310, 610)
    )
    shifted = [(120, 160, -1)], [(121, 161, -1)]
    groups = (
        (30, TRUNK + one + shifted[0]),
        (30, TRUNK + one[:2] + [(950, 990, -1)]),
        (10, TRUNK + other + shifted[1]),
    )
    tree = from_calls(population(*groups, private=0)[0]).tree
    low, high = sorted(e.support for e in tree.events if e.chrom == "2")
    assert low <= 0.25 and high <= 0.75


def test_three_short_events_part_two_clones_whose_cells_have_one_long_event_each():
    short = [(start, start + 7, 1) for start in (310, 450, 720)]
    calls, group = population((18, TRUNK), (18, TRUNK + short), private=1)
    assert adjusted_rand_index(from_calls(calls).tree.attachment, group) == 1


def test_four_clones_of_three_identical_cells_stay_four():
    groups = ((3, [*TRUNK, (start, start + 100, 1)]) for start in (300, 500, 700, 900))
    calls, group = population(*groups, private=0)
    assert adjusted_rand_index(from_calls(calls).tree.attachment, group) == 1


def test_a_clone_has_the_profile_of_its_pooled_reads_where_the_calls_miss_it():
    calls, _ = population((40, TRUNK), private=0)
    true = profile(*TRUNK, (520, 530, -1), (640, 650, 28))
    counts = calls.with_values(np.random.default_rng(1).normal(true, 0.4, (40, 1000)).astype("f4"))
    calls.values[:, 640:650], calls.values[:15, 520:530] = 10, 1
    found = from_calls(calls, corrected=counts)
    assert (found.profiles.values[1] == true).all()
    assert "about 30 copies" in [event.note for event in found.tree.events]


def test_doubt_about_the_ploidy_lowers_the_support_of_events():
    calls, _ = population((20, TRUNK))
    events = from_calls(calls, confidence=np.full(20, 0.6)).tree.events
    assert [event.support for event in events] == [0.6, 0.6]


def test_a_cell_between_two_clones_has_a_middling_probability():
    one, other = [*TRUNK, (300, 400, 1)], [*TRUNK, (500, 600, 1)]
    calls, _ = population((30, one), (30, other), (1, TRUNK))
    probability = from_calls(calls).tree.probability
    assert probability[-1] < 0.9 and np.median(probability) > 0.99 and probability.max() < 1


def test_a_continuum_is_one_clone_and_says_so(caplog):
    caplog.set_level("INFO", "karyotree")
    groups = (20, TRUNK), (20, [*TRUNK, (410, 430, 1), (610, 630, -1)])
    assert from_calls(population(*groups, private=8)[0]).tree.sizes.tolist() == [0, 40]
    assert "continuum" in caplog.text


def test_names_merge_and_split_clones_and_cells_without_one_join_theirs():
    groups = [(20, [*TRUNK, (s, s + 100, 1), (s + 150, s + 200, -1)]) for s in (300, 500, 700)]
    calls, group = population(*groups, (20, [(900, 1000, -1), (400, 500, -1)]))
    names = np.array(["merged", "merged", "half", ""], object)[group]
    names[50:60], names[::5] = "other half", ""
    at = from_calls(calls, names.tolist()).tree.attachment
    assert len(set(at[:40])) == len(set(at[60:])) == 1 and len(set(at)) == 4
    assert len(set(at[names == "half"])) == len(set(at[names == "other half"])) == 1


def test_a_cell_like_no_other_does_not_cut_the_trunk():
    calls, _ = population((29, TRUNK), (1, [TRUNK[0], (100, 200, 2), (300, 400, 2)]), private=0)
    assert [(e.node, e.chrom) for e in from_calls(calls).tree.events] == [(1, "1"), (1, "3")]


def test_a_doubling_that_snvs_put_later_goes_on_each_branch_below_its_fork():
    calls, _ = population((15, [*TRUNK, (400, 500, 1)]), (15, [*TRUNK, (600, 700, -1)]), private=0)
    calls = calls.with_values(2 * calls.values)
    given = Sample(calls), resolved_tree(calls), Variants.none(30), LineageSettings(), 1
    for too_early, nodes in (((), [1]), ([1], [2, 3])):
        found = find_lineage(*given, too_early=too_early)[0]
        assert [e.node for e in found.tree.events if e.type == "wgd"] == nodes
        assert (found.profiles.values[found.tree.attachment] == calls.values).all()
    assert (found.profiles.values[1] == profile(*TRUNK)).all()
