"""Samples that need more than the published model: each is of a kind that users meet."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.panel_tree import infer
from karyotree.formats.panel.compass import write_panel_csv
from karyotree.formats.panel.layouts import read_panel
from karyotree.model.errors import InputError
from karyotree.model.panel import Region
from karyotree.panel_tree.controls import without_foreign_germline
from karyotree.panel_tree.selection import with_sex
from karyotree.panel_tree.settings import PanelTreeSettings
from karyotree.simulate.panel import empty_panel

QUICK, REGIONS = PanelTreeSettings(chains=2), 14


def sample(clones, homes, inherited=(), normals=0, on_y=False, seed=0):
    """A clone is its cells, its alternative share at each variant, and its changed depths."""
    random, frame = np.random.default_rng(seed), empty_panel(REGIONS, homes)
    sizes = [cells for cells, _, _ in clones]
    shares = np.repeat([share for _, share, _ in clones], sizes, axis=0).T
    levels = [[changed.get(k, 1) for k in range(REGIONS)] for _, _, changed in clones]
    depth = random.poisson(
        60 * np.repeat(levels, sizes, axis=0).T * random.gamma(15, 1 / 15, (REGIONS, sum(sizes)))
    )
    shares = np.clip(shares, 0.01, 0.99)
    alt = random.binomial(depth[homes], random.beta(30 * shares, 30 * (1 - shares)))
    order = np.arange(sum(sizes))
    return replace(
        frame,
        cells=tuple(f"c{j}" for j in order),
        variants=tuple(
            replace(v, frequency=0.3 * (i in inherited)) for i, v in enumerate(frame.variants)
        ),
        regions=(*frame.regions[:-1], Region("SRY", "Y")) if on_y else frame.regions,
        ref=depth[homes] - alt,
        alt=alt,
        depth=depth,
        samples=("s",),
        sample=0 * order,
        normal=order < normals,
    )


def changed(panel, settings=QUICK):
    """Each change as its region, its copies, and the share of the cells in its node."""
    fit = infer(panel, settings).fit
    nodes = enumerate(fit.genotypes.tree.nodes)
    return [(c.region, c.copies, fit.weights[0, v]) for v, node in nodes for c in node.changes]


def near(share):
    return pytest.approx(share, abs=0.08)


@pytest.mark.parametrize("homes", [[0], []])
def test_copy_numbers_given_as_reads_are_refused_but_few_reads_are_not(tmp_path, homes):
    panel, files = sample([(60, [0.5], {})], [0]), (tmp_path / "v.csv", tmp_path / "r.csv")
    panel = panel.select_variants(np.array(homes, int))
    write_panel_csv(*files, replace(panel, depth=np.round(panel.depth / 30).astype(int)))
    with pytest.raises(InputError, match=r"r\.csv seems to hold copy numbers.*median value is 2"):
        read_panel(*files, "s", QUICK)
    few = np.random.default_rng(0).poisson(2, panel.depth.shape)
    write_panel_csv(*files, replace(panel, depth=few, ref=0 * panel.ref, alt=few[homes]))
    assert read_panel(*files, "s", QUICK).panel.depth.sum() == few.sum()


@pytest.mark.parametrize(("copies", "home"), [(15, 0), (40, 0), (24, 5)])
def test_a_high_amplification_gets_its_copies(copies, home):
    share = 1 - 1 / copies if home == 5 else 0.5
    panel = sample([(250, [0, 0], {}), (250, [share, 0.5], {5: copies / 2})], [home, 7])
    [(region, gained, _)] = changed(panel)
    assert region == 5 and gained + 2 == pytest.approx(copies, rel=0.13)


def test_the_limit_of_copies_is_named_when_it_is_reached(caplog):
    panel = sample([(250, [0], {}), (250, [0.5], {5: 7.5})], [0])
    assert changed(panel, replace(QUICK, max_copies=8)) == [(5, 6, near(0.5))]
    assert "GENE6 reached the limit of 8 copies" in caplog.text


@pytest.mark.parametrize(("snv", "cells"), [(0.5, 200), (0.5, 700), (0, 200)])
def test_a_clone_loses_y_with_or_without_an_snv(snv, cells):
    clones = [(200, [0, 0], {}), (200, [0.5, 0], {}), (cells, [0.5, snv], {13: 0.01})]
    panel = with_sex(
        sample(clones, [0, 1], on_y=True).select_variants(np.array([True, snv > 0])), ""
    )
    assert panel.sex == "male"
    assert changed(panel) == [(13, -1, near(cells / (400 + cells)))]


def test_a_region_can_lose_both_copies():
    panel = sample([(250, [0], {}), (250, [0.5], {5: 0.02})], [0])
    assert changed(panel) == [(5, -2, near(0.5))]


@pytest.mark.parametrize("normals", [0, 100])
def test_a_gain_without_an_snv_is_found_by_depth_and_snps(normals):
    clones = [(550, [0.5] * 3, {}), (250, [0.5, 2 / 3, 1 / 3], {5: 1.5})]
    panel = sample(clones, [2, 5, 5], inherited=range(3), normals=normals)
    assert changed(panel) == [(5, 1, near(250 / (800 - normals)))]


def test_snps_that_lean_in_all_cells_are_no_gain():
    assert changed(sample([(800, [0.5, 0.6, 0.4], {})], [2, 5, 5], inherited=range(3))) == []


def test_normals_of_another_person_give_depth_but_no_cnloh(caplog):
    clones = [(60, [0, 0, 0.5, 0.5], {}), (400, [0.5, 0.5, 0, 1], {6: 0.5})]
    panel, kept = without_foreign_germline(sample(clones, [0, 1, 2, 3], (1, 2, 3), normals=60))
    assert "another person" in caplog.text and kept.tolist() == [True, True, False, False]
    assert [change[:2] for change in changed(panel)] == [(6, -1)]


def test_clonal_snvs_and_loh_do_not_make_the_normals_foreign(caplog):
    clones = [(60, [0, 0, 0.5, 0.5], {}), (400, [0.5, 1, 0, 1], {})]
    panel = sample(clones, [0, 1, 2, 3], (2, 3), normals=60)
    assert without_foreign_germline(panel)[0] is panel and not caplog.text
