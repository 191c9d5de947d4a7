from dataclasses import replace

import numpy as np
import pytest

from karyotree.model.errors import InputError
from karyotree.model.matrix import CellMatrix
from tests.tumours import aneuploid, fitted, genome, screened, sequenced

DIPLOID = np.full(600, 2)
SEXED = genome(("1", "2", "3", "4", "X", "Y"))


def test_dead_and_noisy_cells_are_dropped_with_their_reasons():
    matrix = sequenced([aneuploid()] * 12)
    matrix.values[1] = matrix.values[1] > 300
    matrix.values[2] = np.nan
    matrix.values[3] = np.random.default_rng(0).exponential(200, 600).round()
    screen = screened(matrix)
    assert screen.kept.tolist() == [True, False, False, False] + [True] * 8
    assert [r.split()[0] for r in screen.cell_reasons[1:4]] == ["fewer", "no", "noise"]


def test_no_cell_passing_stops_with_the_threshold():
    with pytest.raises(InputError, match=r"0 of 5 cells passed QC: 5 \(fewer than \d+ reads\)"):
        screened(sequenced([DIPLOID] * 5, depth=0.02))


def test_normal_cells_are_found_but_not_a_small_clone():
    small = DIPLOID.copy()
    small[100:108] = 3
    normal = screened(sequenced([DIPLOID] * 10 + [small] * 5 + [aneuploid()] * 5)).matrix.is_normal
    assert normal.tolist() == [True] * 10 + [False] * 10


def test_named_normals_are_taken_as_given():
    assert screened(sequenced([DIPLOID] * 4), ["c1"]).matrix.is_normal.tolist() == [
        False,
        True,
        False,
        False,
    ]


@pytest.mark.parametrize("kind", ["counts", "profiles"])
@pytest.mark.parametrize(("x", "y", "bins"), [(2, 0, 500), (1, 1, 600), (2, 2, 600)])
def test_the_baseline_follows_the_sex_chromosomes_of_normal_cells(kind, x, y, bins):
    profile = np.repeat([2, x, y], [400, 100, 100])
    matrix = sequenced([profile] * 5, SEXED)
    if kind == "profiles":
        matrix = matrix.with_values(np.array([profile] * 5, np.float32))
    assert np.array_equal(screened(matrix, kind=kind).matrix.baseline, profile[:bins])


def test_a_given_sex_wins_and_a_conflict_is_said(caplog):
    kept = screened(sequenced([np.repeat([2, 0], [500, 100])] * 5, SEXED), sex="male").matrix
    assert (kept.baseline[400:500] == 1).all() and "given as male" in caplog.text


def test_unusable_bins_are_dropped_but_not_a_deletion_that_all_cells_share():
    profile, gc = aneuploid(), np.full(600, 0.4)
    profile[500:520], gc[10] = 0, np.nan
    matrix = sequenced([profile] * 8, replace(genome(), gc=gc))
    matrix.values[:, 300] //= 20
    assert np.flatnonzero(screened(matrix).bin_reasons != "").tolist() == [10, 300]


def test_centromere_gaps_are_dropped():
    profile = aneuploid()
    profile[np.arange(600) % 100 >= 95] = 0
    assert len(screened(sequenced([profile] * 8)).matrix.bins) == 570


def test_a_missing_value_is_filled_from_its_own_chromosome():
    values = np.array([np.repeat([1, 3, 2, 2, 2, 2], 100)] * 10, np.float32)
    expected = values.copy()
    values[0, 100] = values[1, 99] = np.nan
    matrix = CellMatrix(genome(), tuple("abcdefghij"), values)
    assert np.array_equal(screened(matrix, kind="profiles").matrix.values, expected)


def test_a_doubled_tumour_with_few_gains_is_not_normal():
    copies = np.full(600, 4)
    copies[30:60], copies[330:360] = 5, 5
    kept, _ = fitted(sequenced([copies] * 30))
    assert not kept.is_normal.any()
