import numpy as np
import pytest
from scipy.ndimage import gaussian_filter1d

from karyotree.model.curation import Curation
from karyotree.preprocess.libraries import without_library_bias
from karyotree.preprocess.qc import quality_control
from karyotree.preprocess.settings import QcSettings
from tests.tumours import aneuploid, called, screened, sequenced

LIBRARIES = ["a"] * 20 + ["b"] * 20


def two_libraries(second, size=0.15):
    waves = gaussian_filter1d(np.random.default_rng(0).normal(size=(2, 600)), 2)
    bias = np.repeat(np.exp(size * waves / waves.std()), 20, axis=0)
    return sequenced([aneuploid()] * 20 + [second] * 20, bias=bias)


def test_two_halves_of_one_library_stay_as_they_are():
    matrix = two_libraries(aneuploid(), size=0)
    joined = without_library_bias(matrix, LIBRARIES, matrix.is_normal)
    assert np.array_equal(joined.values, matrix.values)


def test_waves_between_libraries_go_and_a_gain_in_one_of_them_stays():
    gained = aneuploid()
    gained[320:380] = 3
    matrix = two_libraries(gained, size=0.08)
    calls = called(without_library_bias(matrix, LIBRARIES, matrix.is_normal))
    assert np.mean(calls.values == [aneuploid()] * 20 + [gained] * 20) > 0.99


def test_batches_give_a_warning_until_they_are_named(caplog):
    matrix = two_libraries(aneuploid())
    curation = Curation(batch=dict(zip(matrix.cells, LIBRARIES, strict=True)))
    kept = quality_control(matrix, "counts", QcSettings(), curation=curation).matrix
    assert "batches" not in caplog.text
    assert np.log(kept.values[:20].mean(axis=0) / kept.values[20:].mean(axis=0)).std() < 0.03
    screened(matrix)
    assert "20 and 20 cells" in caplog.text and "batches" in caplog.text


def test_an_excluded_cell_is_listed_with_that_reason():
    curation = Curation(exclude=frozenset({"c1"}))
    screen = quality_control(
        sequenced([aneuploid()] * 4), "counts", QcSettings(), curation=curation
    )
    assert screen.matrix.cells == ("c0", "c2", "c3") and "excluded" in screen.cell_reasons[1]


@pytest.mark.parametrize("length", [5, 25])
def test_many_true_differences_between_libraries_are_no_waves(length):
    other = np.repeat(np.random.default_rng(0).integers(2, 6, 600 // length), length)
    matrix = two_libraries(other, size=0)
    joined = without_library_bias(matrix, LIBRARIES, matrix.is_normal)
    assert np.array_equal(joined.values, matrix.values)
