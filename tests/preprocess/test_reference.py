from dataclasses import fields

import numpy as np
import pytest

from karyotree.formats.store import load, open_matrix, save
from karyotree.model.shards import Shard
from karyotree.preprocess import normalize
from karyotree.preprocess.settings import NormalizeSettings
from tests.tumours import aneuploid, genome, screened, sequenced, with_gc

SETTINGS = NormalizeSettings()


@pytest.fixture(scope="module")
def kept():
    bins, rng = with_gc(genome()), np.random.default_rng(0)
    copies = [aneuploid()] * 30 + [np.roll(aneuploid(), 100) + 1] * 12 + [np.full(600, 2)] * 10
    bias = rng.lognormal(0, 0.1, 600) * np.exp(rng.normal(0, 2, (52, 1)) * (bins.gc - 0.42))
    return screened(sequenced(copies, bins, bias=bias)).matrix


@pytest.fixture
def few_in_the_reference(monkeypatch):
    def shrink():
        for name, value in (("MOST_CELLS", 4), ("MOST_VOTERS", 14), ("_BLOCK", 7)):
            monkeypatch.setattr(normalize, name, value)

    return shrink


def test_cells_outside_the_reference_are_fitted_as_well_as_those_in_it(kept, few_in_the_reference):
    whole = normalize.fit_depth(kept, SETTINGS)
    few_in_the_reference()
    assert len(normalize.fit_reference(kept, SETTINGS).others) > 30
    depth = normalize.fit_depth(kept, SETTINGS)
    for cell in range(len(kept.cells)):
        ratio = np.log(depth.per_copy(cell) / whole.per_copy(cell))
        assert abs(ratio.mean()) < 0.01 and ratio.std() < 0.05


@pytest.mark.parametrize("shards", [2, 9])
def test_shards_on_stored_counts_give_the_model_of_one_job(
    kept, few_in_the_reference, tmp_path, shards
):
    few_in_the_reference()
    save(tmp_path / "kept.h5", kept)
    opened = open_matrix(tmp_path / "kept.h5")
    save(tmp_path / "reference.h5", normalize.fit_reference(opened, SETTINGS))
    reference = load(tmp_path / "reference.h5", normalize.Reference)
    parts = [
        normalize.fit_other_cells(opened, reference, SETTINGS, shard=Shard(index, shards))
        for index in range(shards)
    ]
    joined, one = normalize.join_depths(reference, parts, None), normalize.fit_depth(kept, SETTINGS)
    for field in fields(one):
        np.testing.assert_array_equal(getattr(joined, field.name), getattr(one, field.name))
