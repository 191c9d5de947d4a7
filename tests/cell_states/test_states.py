from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy.stats import spearmanr

from karyotree import call_copy_numbers
from karyotree.cell_states.detection import find_states
from karyotree.cell_states.replication import normal_scores, replicated_at
from karyotree.cell_states.seeds import two_levels
from karyotree.cell_states.settings import CellStateSettings
from karyotree.cell_states.windows import Windows
from karyotree.evaluate.cell_states import state_scores
from karyotree.formats.matrices import read_matrix
from karyotree.preprocess.qc import quality_control, technical_patterns
from karyotree.preprocess.settings import QcSettings
from karyotree.simulate.line_segments import Settings, simulate
from tests.report.samples import stored_results
from tests.support import data, read_tsv, script

DESIGN = {"tree": "clones", "cells": 50, "normal_cells": 15, "clones": 2, "bins": 2000}


@cache
def tumour(seed=1, **changes):
    return simulate(Settings(**DESIGN | {"gc_bias": 0.1} | changes), seed)


def search(counts, timing=None, **settings):
    return find_states(counts, technical_patterns, True, CellStateSettings(**settings), timing)


def shares(states):
    return np.array(list(states.replicated.values()))


def test_the_running_mean_matches_a_loop():
    windows = Windows.of(tumour().counts, np.zeros((0, len(tumour().counts.bins))), True)
    reach, expected = round(6e6 / windows.width), []
    for part in np.split(windows.depth[0], windows.offsets[1:-1]):
        expected += [v - part[max(i - reach, 0) : i + reach + 1].mean() for i, v in enumerate(part)]
    assert windows.fine(windows.depth[0]) == pytest.approx(expected, abs=1e-4)


def test_the_split_into_two_levels_matches_trying_every_cut():
    block = np.random.default_rng(0).normal(0, 0.2, 20)
    low = np.sort(block)
    left = min(low[:k].var() * k + low[k:].var() * (20 - k) for k in range(1, 20)) / 20
    assert two_levels(block, 20)[1] == pytest.approx(left / block.var())


@pytest.mark.parametrize("share", [0.1, 0.5, 0.8])
def test_a_share_is_the_mean_chance_of_having_replicated(share):
    timing = normal_scores(np.arange(5000.0))
    assert replicated_at(timing, share).mean() == pytest.approx(share, abs=1e-3)


@pytest.mark.parametrize("has_gc", [True, False])
def test_s_phase_and_timing_are_learnt_from_the_cells(has_gc):
    made = tumour(s_phase=0.2)
    counts = made.counts
    states = search(counts if has_gc else replace(counts, bins=replace(counts.bins, gc=None)))[1]
    assert np.array_equal(shares(states) > 0, made.states.replicated > 0)
    assert np.abs(shares(states) - made.states.replicated).max() < 0.15
    assert spearmanr(states.timing, made.states.timing, nan_policy="omit")[0] > 0.9


def test_calls_in_s_phase_are_free_of_replication():
    made = tumour(s_phase=0.2)
    calls = call_copy_numbers(replace(made.counts, normal=None)).calls
    rows = [made.counts.cells.index(cell) for cell in calls.cells]
    truth = np.vstack([made.truth.values, np.full((15, len(made.truth.bins)), 2)])[rows]
    right = calls.values == truth[:, made.truth.bins.match(calls.bins)].round()
    assert len(calls.cells) == 65
    assert np.array_equal(calls.is_passive, made.states.replicated[rows] > 0)
    assert right[calls.is_passive].mean() > 0.97
    assert np.array_equal(calls.is_normal, np.array(rows) >= 50)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_track_of_either_sign_finds_a_lone_cell(sign, caplog):
    made = tumour(s_phase=0.015, reads_per_bin=40)
    with caplog.at_level("INFO", "karyotree"):
        states = search(made.counts, lambda _: 7 + sign * made.states.timing)[1]
    assert np.array_equal(shares(states) > 0, made.states.replicated > 0) and shares(states).any()
    assert f"{'high' if sign > 0 else 'low'} values are early" in caplog.text


def test_noise_and_a_steep_gc_curve_are_not_s_phase():
    made, rng = tumour(s_phase=0.2), np.random.default_rng(0)
    gc, values = made.counts.bins.gc, made.counts.values.copy()
    noisy, steep = np.flatnonzero(made.states.replicated == 0)[:2]
    values[noisy] *= rng.lognormal(0, 0.5, len(gc))
    values[steep] *= np.exp(0.4 * (gc - gc.mean()) / gc.std())
    states = search(replace(made.counts, values=values))[1]
    assert np.array_equal(shares(states) > 0, made.states.replicated > 0)


def test_a_doublet_is_named_by_its_two_profiles():
    made = tumour(doublets=0.08)
    cells, states = made.counts.cells, search(made.counts)[1]
    node = dict(zip(cells, made.attachment, strict=True))
    partners = zip(cells, made.states.partner, strict=True)
    true = {cell: {node[cell], made.attachment[other]} for cell, other in partners if other >= 0}
    found = {cell: {node[a], node[b]} for cell, (a, b) in states.doublets.items()}
    assert len(found) >= 4 and found.items() <= true.items()


@pytest.mark.parametrize(
    "changes",
    [
        {"seed": 2, "clones": 15, "cells": 150, "bins": 3000, "reads_per_bin": 150},
        {"doubling": True, "clones": 6},
        {"cells": 8, "normal_cells": 2, "reads_per_bin": 20},
        {"tree": "B"},
    ],
)
def test_a_tumour_with_neither_has_none(changes):
    counts = tumour(**changes).counts
    matrix = search(counts)[0]
    assert not matrix.is_passive.any() and np.array_equal(matrix.values, counts.values)


def test_each_search_can_be_turned_off():
    counts = tumour(s_phase=0.2, doublets=0.08).counts
    states = search(counts, s_phase=False)[1]
    assert states.replicated is None and states.doublets is not None
    states = search(counts, doublets=False)[1]
    assert shares(states).any() and states.doublets is None


def test_wide_bins_and_few_cells_leave_the_columns_empty(caplog):
    with caplog.at_level("INFO", "karyotree"):
        states = search(tumour(bins=300, cells=4, normal_cells=2).counts)[1]
    assert all(column == [None] for column in states.columns(["tumour000"]).values())
    assert "bins of over 2.5 Mb" in caplog.text and "takes 10 cells" in caplog.text


def test_scores_of_a_worked_example():
    truth = {"a": (0.5, False), "b": (0.3, False), "c": (0, True), "d": (0, False), "e": (0, False)}
    found = {"a": (0.4, False), "c": (0, True), "d": (0, True)}
    assert state_scores(found, truth) == pytest.approx(
        {"s_phase_f1": 2 / 3, "doublet_f1": 2 / 3, "falsely_flagged": 0.5, "replicated_error": 0.1}
    )


def test_the_table_has_a_row_for_every_cell(tmp_path):
    files = [f for f in stored_results(tmp_path) if not f.match("qc/cells.tsv")]
    (qc := tmp_path / "other/qc/cells.tsv").parent.mkdir(parents=True)
    qc.write_text(
        "cell\tkept\treason\tphase\treplicated\tdoublet\tdoublet_a\tdoublet_b\n"
        "001\ttrue\t\tS\t0.4\tfalse\t\t\n=1+1\ttrue\t\tG\t0\ttrue\t001\t001\n"
        "dead\tfalse\tno reads\t\t\t\t\t\n"
    )
    script("cells", "--results", qc, *files, "--cells", tmp_path / "all.tsv")
    rows = read_tsv(tmp_path / "all.tsv", dtype=str).fillna("").set_index("cell")
    assert rows.loc["dead"].tolist() == ["false", "no reads", *[""] * (rows.shape[1] - 2)]
    assert rows.loc["001", ["clone", "phase", "replicated"]].tolist() == ["1", "S", "0.4"]
    assert rows.loc["=1+1", ["doublet", "doublet_of"]].tolist() == ["true", "1+1"]


@pytest.mark.slow
def test_sorted_cells_get_their_phase():
    def in_s(name):
        counts = read_matrix(data(f"real/{name}/counts.tsv.gz"), "counts")
        screen = quality_control(counts, "counts", QcSettings(), search=lambda m, *_: search(m))
        return {cell for cell, share in screen.states.replicated.items() if share}

    assert in_s("rpe1") == {"MidS_02"}
    cells = read_tsv(data("real/mouse-s-phase/cells.tsv"))
    found = cells.cell.isin(in_s("mouse-s-phase"))
    assert found[cells.correlation_with_timing > 0.5].mean() >= 0.9
    assert not found[cells.sorted_g1_g2].any()
