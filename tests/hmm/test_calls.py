import numpy as np
import pytest

from karyotree.hmm.calls import shared_calls, shared_paths
from karyotree.hmm.settings import CallSettings
from karyotree.model.shards import Shard
from tests.tumours import aneuploid, called, fitted, genome, sequenced, with_gc

DIPLOID = np.full(600, 2)


def test_a_shared_event_has_one_boundary_and_a_private_one_survives():
    truth = np.array([aneuploid()] * 20)
    truth[7, 520:545] = 1
    kept, pooled = fitted(sequenced(truth, depth=20))
    calls = shared_calls(kept, pooled, CallSettings())
    assert len(np.unique(pooled.calls, axis=0)) > 10
    assert len(np.unique(calls, axis=0)) == 2
    assert (calls[7, 522:543] == 1).all() and (calls != truth).sum() <= 24


def test_an_event_that_ends_inside_a_bin_still_has_one_boundary():
    profile = aneuploid().astype(float)
    profile[200 - 30], profile[171:200] = 1.45, 2
    assert len(np.unique(called(sequenced([profile] * 24)).values[:, 160:180], axis=0)) == 1


@pytest.mark.parametrize("others", [[], [aneuploid()] * 6], ids=["alone", "beside other events"])
def test_an_8_bin_gain_that_all_cells_share_is_found(others):
    truth = np.array([DIPLOID] * 14 + others)
    truth[:, 330:338] = 3
    calls = called(sequenced(truth)).values
    assert (calls[:, 331:337] == 3).all() and (calls[:, 340:400] == 2).all()


def test_noisy_diploid_cells_stay_diploid():
    rng = np.random.default_rng(1)
    waves = np.exp(0.15 * np.repeat(rng.normal(size=(6, 75)), 8, axis=1))
    bias = np.vstack([np.ones((10, 600)), waves])
    calls = called(sequenced([aneuploid()] * 5 + [DIPLOID] * 11, bias=bias, size=30))
    assert len(calls.cells) == 16 and (calls.values[10:] == 2).mean(axis=1).min() > 0.9


@pytest.mark.parametrize("normals", [0, 8])
def test_gc_bias_is_removed_without_normals_and_with_normals_of_another_curve(normals):
    bins = with_gc(genome())
    slopes = np.array([5.0] * 8 + [-3.0] * normals)[:, None]
    truth = np.array([aneuploid()] * 8 + [DIPLOID] * normals)
    calls = called(sequenced(truth, bins, bias=np.exp(slopes * (bins.gc - 0.42))))
    assert calls.is_normal.sum() == normals
    assert (calls.values == truth).mean() > 0.995


def test_mouse_names_contigs_and_a_chromosome_of_one_bin_work():
    bins = genome(("chr1", "chr2", "chr19", "chrUn_GL456239", "chr3", "chr4"), 100)
    keep = np.arange(600) < 501
    truth = np.array([aneuploid()[keep]] * 6)
    truth[:, 500] = 2
    assert (called(sequenced(truth, bins.select(keep))).values == truth).mean() > 0.995


@pytest.mark.parametrize("cells", [1, 2])
def test_one_or_two_cells_get_calls(cells):
    assert (called(sequenced([aneuploid()] * cells)).values == aneuploid()).mean() > 0.99


def test_blocks_agree_on_every_boundary_and_give_the_same_calls_in_any_shards():
    truth = np.array([aneuploid()] * 36)
    truth[:12, 520:560] = 1
    kept, pooled = fitted(sequenced(truth, depth=20))

    def calls_in(shards):
        parts = [
            shared_paths(kept, pooled, CallSettings(), Shard(i, shards), 12) for i in range(shards)
        ]
        return shared_calls(kept, pooled, CallSettings(), parts)

    calls = calls_in(1)
    assert np.array_equal(calls, calls_in(2)) and np.array_equal(calls, calls_in(5))
    assert np.array_equal(calls, shared_calls(kept, pooled, CallSettings()))
    assert (calls == truth).mean() > 0.999
