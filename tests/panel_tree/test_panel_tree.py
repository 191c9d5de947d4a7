from dataclasses import replace
from random import Random

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks import panel_tree as benchmark
from benchmarks.panel_aml import TABLE_3, named_findings
from karyotree.evaluate.panel_trees import LabelledTree, copy_number_errors, error_rates, mp3
from karyotree.model.panel import Region
from karyotree.model.shards import Shard
from karyotree.model.trees import Event
from karyotree.panel_tree.annealing import Search
from karyotree.panel_tree.chains import run_chains
from karyotree.panel_tree.depth import RegionDepths
from karyotree.panel_tree.likelihood import Likelihood
from karyotree.panel_tree.moves import Moves
from karyotree.panel_tree.prior import Prior
from karyotree.panel_tree.result import clone_tree, events_of, fraction_rows
from karyotree.panel_tree.settings import PanelTreeSettings
from karyotree.panel_tree.time_points import join_time_points
from karyotree.panel_tree.tree import REF, Change, Layout, Node, Tree, genotypes, genotypes_of
from karyotree.report.panel_figure import panel_figure
from karyotree.simulate.panel import Settings, empty_panel, sequence, simulate
from tests.panel_tree.reference import all_trees, log_likelihood
from tests.support import check_tree, data

QUICK = PanelTreeSettings(chains=2)


def made(variant_regions, parent, nodes, shares, frame=None, seed=1, **more):
    frame = frame or empty_panel(12, variant_regions)
    found = genotypes(parent, nodes, Layout.of(frame))
    settings = Settings(**{"cells": 1200, "weight_variance": 0.1, **more})
    return sequence(frame, found, np.array(shares), settings, np.random.default_rng(seed))


def infer(panel, settings=QUICK, weights=None):
    return benchmark.infer(panel, settings, weights)


def changes(outcome):
    return [(c.region, c.copies) for node in outcome.fit.genotypes.tree.nodes for c in node.changes]


def test_the_likelihood_equals_the_plain_one():
    frame = empty_panel(3, [0, 0, 1])
    frame = replace(frame, variants=(replace(frame.variants[0], alt="CT"), *frame.variants[1:]))
    nodes = [Node(1), Node(2, (Change(0, 2, 2),)), Node(4, (Change(1, 0), Change(2, -1)))]
    sample = made(None, [-1, 0, 1], nodes, [0.3, 0.3, 0.4], frame, cells=8, reads=30)
    panel, likelihood = sample.panel, Likelihood(sample.panel, 0.08, by_depth=False)
    expected = np.outer([0.2, 0.3, 0.5], panel.depth.sum(axis=0))
    likelihood.use_depth(RegionDepths(panel.depth, expected, np.full(3, 6.0), 0.0))
    gaps = []
    for found in (sample.genotypes, genotypes([-1], [Node(7)], likelihood.layout)):
        fit = likelihood.fit(found, thorough=True)
        plain = log_likelihood(panel, found.states, fit.weights[0], fit.dropouts, 0.08, expected)
        gaps.append(fit.cells.sum() - plain)
    assert gaps[0] == pytest.approx(gaps[1], abs=0.02)


def test_em_recovers_node_weights_and_unequal_dropout():
    sample = made([0, 1], [-1, 0], [Node(1), Node(2)], [0.3, 0.7], cells=4000, doublet_rate=0)
    lost = np.random.default_rng(0).random(4000) < 0.3
    sample.panel.ref[0, lost], sample.panel.alt[0, lost] = 30, 0
    fit = Likelihood(sample.panel, 0, by_depth=False).fit(sample.genotypes, thorough=True)
    assert fit.weights[0] == pytest.approx([0.3, 0.7], abs=0.03)
    [(ref, alt)] = fit.dropouts[0]
    assert ref < 0.1 and alt == pytest.approx(0.33, abs=0.04)


@pytest.mark.parametrize("seed", range(3))
def test_the_search_finds_the_best_of_all_trees(seed):
    nodes = [Node(), Node(1), Node(2), Node(0, (Change(0, -1),))]
    sample = made([0, 0], [-1, 0, 1, 2], nodes, [0.3, 0.2, 0.2, 0.3], seed=seed, cells=400)
    outcome = infer(sample.panel, replace(QUICK, model="published"))
    search = outcome.search
    scores = {tree: search.score(search.fit(tree)) for tree in all_trees(search.layout, 0, (-1, 0))}
    assert outcome.fit.genotypes.tree == max(scores, key=scores.get) == sample.genotypes.tree


@given(st.integers(0, 10**6))
def test_moves_keep_each_snv_once_and_trees_canonical(seed):
    layout, tree = Layout.of(empty_panel(3, [0, 0, 1])), Tree((-1,), (Node(7),))
    moves = Moves(layout, {0: (-1, 0, 1, 2), 1: (0,), 2: (-1,)}, "112", Random(seed))
    moves.skew = np.ones((50, 3))
    for _ in range(60):
        draft = moves.propose(tree)
        if found := genotypes(draft.parent, draft.nodes, layout):
            tree = found.tree
            assert sum(node.snvs for node in tree.nodes) == 7
            assert genotypes_of(Tree.unpacked(tree.packed()), layout) == found
            assert all(
                sum(divmod(s[i], REF)) == s[3 + i // 2] > 0 for s in found.states for i in range(3)
            )


def test_the_published_prior_by_hand():
    frame = replace(
        empty_panel(3, [0]), cells=("",) * 4800, regions=tuple(Region(n, "7") for n in "abc")
    )
    nodes = [Node(), Node(1), Node(0, (Change(0, -1), Change(1, -1))), Node(0, (Change(2, 1),))]
    found = genotypes([-1, 0, 1, 1], nodes, Layout.of(frame))
    assert Prior.published(frame, QUICK).cost(found) == pytest.approx(
        4 * 5 + 10 + (9 + 2 * 68) + (27 + 68)
    )


def test_a_subclone_that_only_a_gain_marks_is_found():
    nodes = [Node(), Node(1), Node(0, (Change(5, 1),))]
    panel = made([0], [-1, 0, 1], nodes, [0.4, 0.36, 0.24], cells=2000).panel
    assert changes(infer(panel)) == [(5, 1)]
    assert changes(infer(panel, replace(QUICK, model="published"))) == []


def test_a_subclone_hidden_in_the_root_is_no_gain_of_the_others():
    nodes = [Node(), Node(1), Node(0, (Change(5, -1),))]
    assert changes(infer(made([0], [-1, 0, 0], nodes, [0.2, 0.5, 0.3]).panel)) == [(5, -1)]


def test_a_loss_in_the_trunk_is_no_gain_of_the_normal_cells():
    nodes = [Node(), Node(0, (Change(5, -1),)), Node(1), Node(2)]
    sample = made([0, 1], [-1, 0, 1, 1], nodes, [0.22, 0.2, 0.3, 0.28], cells=2000)
    assert infer(sample.panel).fit.genotypes.tree == sample.genotypes.tree


@pytest.mark.parametrize("seed", range(3))
def test_correlated_depths_do_not_become_clones(seed):
    sample = made(
        None, [-1, 0], [Node(), Node(1)], [0.4, 0.6], empty_panel(20, [0]), seed, correlation=0.6
    )
    outcome = infer(sample.panel)
    assert outcome.fit.genotypes.tree == sample.genotypes.tree and outcome.calibration.factors


def test_the_error_of_a_removed_factor_does_not_become_a_subclone():
    found, true = benchmark.simulated(Settings(correlation=0.5), 7004, 2)
    counts = copy_number_errors(found, true)
    assert counts["called"] == 3 and not counts["false"]


def test_a_change_that_came_with_snvs_gets_no_node_of_its_own():
    sample = simulate(Settings(nodes=4, weight_variance=0.0), 106)
    assert infer(sample.panel, replace(QUICK, chains=1)).fit.genotypes.tree == sample.genotypes.tree


def test_without_an_snv_the_report_says_what_could_not_be_looked_for(caplog):
    outcome = infer(made([], [-1, 0], [Node(), Node(0, (Change(5, 1),))], [0.7, 0.3]).panel)
    assert "could not be looked for" in caplog.text and set(changes(outcome)) <= {(5, 1)}
    tree = clone_tree(outcome)
    check_tree(tree)
    assert len(panel_figure(outcome.search.panel, tree, np.ones((12, 1200))).axes) == 3


def test_a_poorly_amplified_locus_gets_no_cnloh():
    panel, random = (
        made([0, 1], [-1, 0], [Node(), Node(3)], [0.2, 0.8], cells=3000).panel,
        np.random.default_rng(0),
    )
    poor = random.random(3000) < 0.6
    reads = random.integers(0, 4, 3000)
    alt = reads * (panel.alt[0] > panel.ref[0] / 4) * (random.random(3000) < 0.5)
    panel.ref[0, poor], panel.alt[0, poor] = (reads - alt)[poor], alt[poor]
    assert changes(infer(panel)) == []


def test_a_cnloh_is_found_in_a_region_of_unusable_depth():
    panel = made(
        [0], [-1, 0, 1], [Node(), Node(1), Node(0, (Change(0, 0),))], [0.3, 0.1, 0.6]
    ).panel
    panel.depth[0, ::2] = 0
    outcome = infer(panel)
    assert changes(outcome) == [(0, 0)] and not outcome.calibration.prior.measured[0]


def test_an_amplification_gets_its_copies_allele_and_support():
    sample = made([2], [-1, 0], [Node(), Node(1, (Change(2, 3, 1),))], [0.4, 0.6])
    tree = clone_tree(infer(sample.panel))
    assert [(e.type, e.change, e.allele) for e in tree.events] == [
        ("snv", None, "T"),
        ("gain", 3, "SNV1:alt"),
    ]
    assert min(event.support for event in tree.events) > 0.99
    assert np.mean((tree.attachment == sample.node)[~sample.doublet]) > 0.97


def test_male_x_starts_at_one_copy():
    frame = empty_panel(12, [11])
    frame = replace(frame, regions=(*frame.regions[:11], Region("BCOR", "X")), sex="male")
    outcome = infer(made(None, [-1, 0], [Node(), Node(1)], [0.4, 0.6], frame).panel)
    assert changes(outcome) == [] and divmod(outcome.fit.genotypes.states[1][0], REF) == (0, 1)


def test_known_normals_or_given_weights_show_a_change_that_no_snv_marks():
    sample = made(
        [],
        [-1, 0],
        [Node(), Node(0, (Change(5, -1),))],
        [0.05, 0.95],
        doublet_rate=0,
        weight_variance=0,
    )
    outcome = infer(replace(sample.panel, normal=sample.node == 0))
    assert changes(outcome) == [(5, -1)]
    tree = clone_tree(outcome)
    assert not tree.attachment[sample.node == 0].any()
    assert [row[2] for row in fraction_rows(outcome, tree)] == pytest.approx([0.05, 0.95], abs=0.05)
    pure = made(
        [0], [-1, 0], [Node(), Node(1, (Change(5, -1),))], [0.01, 0.99], weight_variance=0
    ).panel
    outcome = infer(pure, weights={region.name: 1.0 for region in pure.regions})
    assert changes(outcome) == [(5, -1)] and outcome.calibration.reference == ("file",)


def test_time_points_share_a_tree_and_keep_their_own_fractions():
    nodes, shares = [Node(), Node(1), Node(2, (Change(5, -1),))], [[0.3, 0.6, 0.1], [0.2, 0.1, 0.7]]
    samples = [made([0, 1], [-1, 0, 1], nodes, each, seed=i) for i, each in enumerate(shares)]
    outcome = infer(
        join_time_points([replace(s.panel, samples=(f"day{i}",)) for i, s in enumerate(samples)])
    )
    assert outcome.fit.genotypes.tree == samples[0].genotypes.tree
    assert outcome.fit.weights == pytest.approx(np.array(shares), abs=0.04)
    assert clone_tree(outcome).cells[-1] == "day1:cell1200"


def test_a_variant_that_only_the_relapse_lists_marks_a_clone_of_its_own():
    nodes, shares = [Node(), Node(1), Node(2)], [[0.3, 0.7, 0], [0.2, 0, 0.8]]
    first, relapse = (
        replace(made([0, 1], [-1, 0, 1], nodes, each, seed=i).panel, samples=(f"day{i}",))
        for i, each in enumerate(shares)
    )
    first = first.select_variants(np.array([0]))
    outcome = infer(join_time_points([first, relapse]), QUICK)
    assert outcome.fit.weights == pytest.approx(np.array(shares), abs=0.04)
    failed = replace(first, unjudged=(relapse.variants[1].identity,))
    assert not join_time_points([failed, relapse]).variants[1].absent_from


def test_chains_do_not_depend_on_their_shards():
    panel, settings = simulate(Settings(cells=300), 1).panel, PanelTreeSettings(chains=3, steps=150)
    apart = [run_chains(Search(panel, settings), 1, Shard(i, 4)).final for i in range(4)]
    assert sum(apart, ()) == run_chains(Search(panel, settings), 1, Shard()).final


@pytest.mark.parametrize("cells", [1, 2, 30])
def test_the_smallest_samples_get_a_tree(cells):
    check_tree(
        clone_tree(infer(simulate(Settings(cells=cells), 1).panel, replace(QUICK, steps=50)))
    )


def test_mp3_and_error_rates_by_hand():
    def tree(parent, *events):
        return LabelledTree(parent, [Event(v, kind, name=name) for v, kind, name in events])

    chain = tree([-1, 0, 1, 2], (0, "snv", "a"), (1, "snv", "b"), (2, "snv", "c"), (3, "gain", "g"))
    fork = replace(chain, parent=[-1, 0, 1, 1])
    assert (mp3(chain, chain), mp3(chain, fork)) == (1, 0.5)
    wrong = tree([-1, 0, 1], (0, "snv", "a"), (1, "snv", "b"), (2, "snv", "c"), (2, "loss", "g"))
    assert mp3(chain, wrong) == pytest.approx(1 / 7 * (1 + 1 / (1 + np.exp(-5))))
    assert dict(error_rates(copy_number_errors(wrong, chain))) == dict.fromkeys(
        ("false_positive_rate", "false_negative_rate", "false_negative_rate_unsupported"), 1
    )


def test_the_simulator_makes_the_events_asked_for():
    sample = simulate(Settings(cells=5), 4)
    kinds = [event.type for event in events_of(sample.panel, sample.genotypes, {})]
    assert (len(sample.genotypes.states), kinds.count("snv"), kinds.count("cnloh"), len(kinds)) == (
        8,
        7,
        2,
        12,
    )


@pytest.mark.slow
@pytest.mark.parametrize("patient", ["59", "99", "101", "02", "89"])
def test_the_papers_leukaemias(patient):
    name = f"AML-{patient}-001"
    tree = benchmark.event_tree(
        infer(benchmark.leukaemia(data("real/aml"), name), PanelTreeSettings())
    )
    called = {"+-"[e.type == "loss"] + e.name for e in tree.events if e.type in ("gain", "loss")}
    assert called == set(TABLE_3.get(patient, "").split())
    assert list(named_findings(name, tree).values()) == [True]
