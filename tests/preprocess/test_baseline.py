from dataclasses import replace
from itertools import product

import numpy as np
import pytest

from benchmarks.baseline import score_case
from benchmarks.baseline_cases import KINDS
from karyotree.hmm.pooled import corrected_counts
from karyotree.model.bins import Bins
from karyotree.preprocess.normalize import fit_depth
from karyotree.preprocess.settings import NormalizeSettings
from karyotree.preprocess.waves import best_path
from karyotree.simulate.line_segments import Settings, simulate
from tests.tumours import aneuploid, called, genome, screened, sequenced

DIPLOID = np.full(600, 2)
SEXED = genome(("1", "2", "3", "4", "X", "Y"))


def changed(profile, where, copies):
    profile = profile.copy()
    profile[where] = copies
    return profile


def test_without_waves_the_path_is_the_best_of_all():
    depth, levels = np.random.default_rng(0).normal([0, 0, 1, 1, 2, 1, 0], 0.3), np.arange(3.0)

    def cost(path):
        squares = (depth - levels[list(path)]) ** 2 / (2 * 0.3**2)
        loss = np.minimum(squares, 4) + 0.5 * squares / (squares + 100)
        return loss.sum() + 2 * np.count_nonzero(np.diff(path))

    found = best_path(depth, np.array([0, 7]), levels, 0.0, 0.0, 0.3, 2.0, 4.0)
    assert cost(found) == pytest.approx(min(map(cost, product(range(3), repeat=7))))


@pytest.mark.parametrize(("carriers", "copies"), [(2, 1), (10, 1), (10, 3), (18, 3)])
def test_a_whole_chromosome_in_any_share_of_the_cells_is_their_event(carriers, copies):
    clone = changed(DIPLOID, slice(200, 300), copies)
    truth = np.array([clone] * carriers + [DIPLOID] * (20 - carriers))
    calls = called(sequenced(truth))
    assert (calls.values != truth).mean() < 0.002
    assert calls.is_normal.tolist() == [False] * carriers + [True] * (20 - carriers)


@pytest.mark.parametrize("copies", [(60, 60), (55, 55), (40, 80)])
def test_an_amplicon_keeps_its_height_where_normal_cells_lack_it(copies):
    truth = [changed(aneuploid(), slice(350, 352), copies)] * 12 + [DIPLOID] * 4
    kept = screened(sequenced(truth)).matrix
    heights = corrected_counts(kept, fit_depth(kept, NormalizeSettings())).values[:, 350:352]
    assert len(kept.bins) == 600
    assert heights[:12].mean(axis=0) == pytest.approx(copies, rel=0.1)
    assert heights[12:].mean() == pytest.approx(2, rel=0.1)


@pytest.mark.parametrize(
    ("copies", "mappability", "verdict"),
    [
        ([60] * 12, None, "in doubt"),
        ([60] * 12, 0.99, "kept"),
        ([60] * 12, 0.6, "dropped"),
        (range(10, 130, 10), None, "kept"),
        ([0] * 12, None, "in doubt"),
        ([0] * 12, 0.99, "kept"),
    ],
)
def test_a_peak_or_hole_in_all_cells_is_judged_by_spread_and_mappability(
    copies, mappability, verdict, caplog
):
    truth = np.array([changed(aneuploid(), slice(350, 352), each) for each in copies])
    track = mappability and changed(np.ones(600), slice(350, 352), mappability)
    caplog.set_level("INFO", "karyotree")
    screen = screened(sequenced(truth, replace(genome(), mappability=track)))
    assert "4:50,000,001-52,000,000" in caplog.text
    for marks, name in ((screen.bin_reasons, "dropped"), (screen.bin_doubts, "in doubt")):
        assert np.flatnonzero(marks != "").tolist() == ([350, 351] if verdict == name else [])
    if verdict != "dropped":
        depth = fit_depth(screen.matrix, NormalizeSettings())
        found = [
            row[350:352] / depth.per_copy(c)[350:352] for c, row in enumerate(screen.matrix.values)
        ]
        assert np.mean(found) == pytest.approx(np.mean(copies), rel=0.1, abs=0.1)


def test_a_hole_inside_a_loss_is_a_deletion():
    screen = screened(sequenced([changed(aneuploid(), slice(160, 162), 0)] * 12))
    assert not any(screen.bin_reasons) and not any(screen.bin_doubts)


def test_an_aneuploid_control_is_named_and_not_normal(caplog):
    truth = [DIPLOID] * 5 + [changed(DIPLOID, slice(0, 100), 3)] + [aneuploid()] * 6
    kept = screened(sequenced(truth), [f"c{i}" for i in range(6)]).matrix
    assert kept.is_normal.tolist() == [True] * 5 + [False] * 7 and "normal: c5." in caplog.text


def test_controls_of_the_other_sex_leave_the_tumours_x_alone(caplog):
    tumour, male = (
        changed(aneuploid(), slice(400, 600), np.repeat([2, 0], 100)),
        np.repeat([2, 1], [400, 200]),
    )
    calls = called(sequenced([male] * 6 + [tumour] * 10, SEXED), [f"c{i}" for i in range(6)])
    assert (calls.values[6:, 400:] == 2).all() and (calls.baseline == 2).all()
    assert "are male, and the sample is female" in caplog.text


def test_controls_with_other_waves_do_not_correct_the_tumour(caplog):
    waves = np.exp(0.3 * np.sin(np.arange(600) / 3))
    bias = np.array([waves] * 6 + [np.ones(600)] * 10)
    truth = np.array([DIPLOID] * 6 + [aneuploid()] * 10)
    calls = called(sequenced(truth, bias=bias), [f"c{i}" for i in range(6)])
    assert (calls.values != truth).mean() < 0.005 and "do not match" in caplog.text


def test_a_zw_female_has_one_copy_of_each():
    female = np.repeat([2, 1], [400, 200])
    kept = screened(sequenced([female] * 5, genome(("1", "2", "3", "4", "Z", "W"))), sex="female")
    assert np.array_equal(kept.matrix.baseline, female) and kept.matrix.is_normal.all()


def test_a_part_of_the_genome_keeps_its_cells_and_says_nothing_of_sex(caplog):
    caplog.set_level("INFO", "karyotree")
    matrix = sequenced([DIPLOID] * 7 + [changed(DIPLOID, slice(20, 35), 1)], SEXED)
    matrix.values[:, 60:] = 0
    kept = screened(matrix).matrix
    assert kept.is_normal.tolist() == [True] * 7 + [False] and len(kept.bins) == 60
    assert "sex: unknown" in caplog.text


def test_sparse_bins_are_merged_without_losing_a_read(caplog):
    caplog.set_level("INFO", "karyotree")
    matrix = sequenced(np.full((8, 4000), 2), Bins.tile({"1": 8 * 10**7}, 20_000), depth=0.75)
    kept = screened(matrix).matrix
    assert set(kept.bins.width) == {500_000} and kept.values.sum() == matrix.values.sum()
    assert "merged by 25" in caplog.text
    assert len(screened(matrix, min_bin_reads=0, min_reads=10).bins) == 4000


def test_cells_that_do_not_shape_the_baseline_leave_no_trace_in_it():
    timing = np.exp(0.3 * np.sin(np.arange(600) / 2))
    matrix = sequenced([DIPLOID] * 20, bias=np.array([timing] * 12 + [np.ones(600)] * 8))
    matrix = replace(matrix, bins=replace(matrix.bins, gc=np.full(600, 0.4)))
    depth = fit_depth(matrix, NormalizeSettings(), shaping=np.arange(20) >= 12)
    assert np.log(depth.bias).std() < 0.02 and len(depth.scale) == 20


@pytest.mark.slow
# Under waves that no control shares, a step is not always found: the benchmark has how often.
@pytest.mark.parametrize("kind", [kind for kind in KINDS if kind != "controls of another kit"])
def test_a_hard_baseline_gives_the_planted_answer(kind):
    assert score_case(KINDS[kind](np.random.default_rng(7), 0.7), 7).passes


@pytest.mark.parametrize("seed", range(4))
def test_a_short_loss_in_the_largest_doubled_clone_is_no_bias_of_the_others(seed):
    """Taken for bias, it would leave a factor of 0.75."""
    rng = np.random.default_rng(seed)
    waves = np.exp(0.08 * np.convolve(rng.normal(size=604), np.ones(5) / np.sqrt(5), "valid"))
    doubled = changed(changed(2 * aneuploid(), slice(300, 400), 5), slice(540, 545), 3)
    others = changed(aneuploid(), slice(200, 240), 3), changed(aneuploid(), slice(320, 380), 1)
    truth = np.array([doubled] * 16 + [others[0]] * 12 + [others[1]] * 12)
    depth = 400 / truth.mean(axis=1, keepdims=True)
    kept = screened(sequenced(truth, bias=waves, depth=depth, size=400)).matrix
    bias = fit_depth(kept, NormalizeSettings()).bias / waves
    assert bias[540:545].mean() / np.median(bias) == pytest.approx(1, abs=0.1)


def test_without_a_gc_track_its_long_waves_are_learnt_too():
    """Its short waves alone correlate with it by 0.8 or less."""
    rng = np.random.default_rng(0)
    gc = np.sin(np.arange(600) / 12) + 0.6 * rng.normal(size=600)
    bias = np.exp(rng.normal(0.08, 0.06, (60, 1)) * gc)
    kept = screened(sequenced([aneuploid()] * 60, bias=bias, depth=400, size=1000)).matrix
    learnt = fit_depth(kept, NormalizeSettings()).covariates[0]
    assert abs(np.corrcoef(learnt, gc)[0, 1]) > 0.9


@pytest.mark.parametrize(("carriers", "copies"), [(4, 15), (36, 15), (36, 0)])
def test_two_bins_that_part_of_a_clone_amplified_or_lost_leave_the_bias_alone(carriers, copies):
    truth = np.array([aneuploid()] * 40)
    truth[:carriers, 160:162] = copies
    kept = screened(sequenced(truth)).matrix
    bias = fit_depth(kept, NormalizeSettings()).bias
    assert len(bias) == 600 and bias[160:162] / np.median(bias) == pytest.approx([1, 1], abs=0.15)


def test_two_unlike_cells_in_one_group_are_not_doubled_by_their_half_copies():
    made = simulate(Settings(tree="B", normal_cells=0, bins=6000, gc_bias=0.1, sex="male"), 103)
    kept = screened(made.counts.in_content_order()).matrix
    assert corrected_counts(kept, fit_depth(kept, NormalizeSettings())).ploidy.max() < 3
