from dataclasses import replace
from itertools import pairwise, product

import numpy as np
import pytest

from karyotree.model.curation import Curation
from karyotree.model.errors import InputError
from karyotree.preprocess.normalize import fit_depth
from karyotree.preprocess.qc import quality_control
from karyotree.preprocess.settings import NormalizeSettings, QcSettings
from karyotree.profiles.segmentation import _partition
from karyotree.workflow.samples import read_sheet
from tests.tumours import aneuploid, genome, screened, sequenced


def ploidies(matrix, **settings):
    kept = screened(matrix).matrix
    depth = fit_depth(kept, NormalizeSettings(**settings))
    return np.array([np.mean(row / depth.per_copy(c)) for c, row in enumerate(kept.values)]), depth


def test_the_segmentation_is_the_best_of_all_partitions():
    root = np.array([1.0, 1.03, 0.96, 1.3, 1.35, 1.31, 0.7, 0.72, 1.0])
    levels = 0.03 * np.arange(96)

    def cost(edges):
        losses = np.minimum(((root[:, None] - levels) / 0.05) ** 2, 9)
        return sum(losses[a:b].sum(axis=0).min() + 6 for a, b in pairwise(edges))

    cuts = ([0, *(np.flatnonzero(bits) + 1), 9] for bits in product([0, 1], repeat=8))
    assert cost(_partition(root, np.array([0, 9]), 0.05, 3.0)[0]) == pytest.approx(
        min(map(cost, cuts))
    )


@pytest.mark.parametrize("base", [0, 1, 2])
def test_ploidy_is_found_for_diploid_triploid_and_tetraploid_tumours(base):
    truth = aneuploid() + base
    found, depth = ploidies(sequenced([truth] * 6))
    assert np.allclose(found, truth.mean(), rtol=0.02) and depth.confidence.min() > 0.8


def test_a_perfect_doubling_is_called_low_with_the_doubling_as_runner_up():
    found, depth = ploidies(sequenced([2 * aneuploid()] * 4))
    assert np.allclose(found, aneuploid().mean(), rtol=0.02)
    assert np.allclose(depth.runner_up, 2, rtol=0.05)


def test_relatives_settle_the_ploidy_of_a_shallow_cell():
    truth = aneuploid() + 1
    matrix = sequenced([truth] * 16, depth=np.array([[3]] * 6 + [[25]] * 10))
    errors = [np.abs(ploidies(matrix, relatives=n)[0] / truth.mean() - 1) > 0.1 for n in (0, 10)]
    assert errors[0].any() and not errors[1].any()


def test_the_variance_is_fitted_on_normal_cells_as_published():
    bias = np.random.default_rng(0).uniform(0.5, 1.6, 600)
    matrix = sequenced([np.full(600, 2)] * 40, size=50, bias=bias)
    depth = fit_depth(
        screened(matrix, matrix.cells).matrix, NormalizeSettings(variance_from="normals"), True
    )
    assert np.polyval(depth.variance, 200) == pytest.approx(200 + 200**2 / 50, rel=0.1)
    assert np.corrcoef(depth.bias, bias)[0, 1] > 0.99


@pytest.mark.parametrize(
    ("gc", "said"),
    [(None, "No GC content was given"), (np.full(600, 0.4), "GC content is constant")],
)
def test_the_notes_say_what_was_corrected(caplog, gc, said):
    caplog.set_level("INFO", "karyotree")
    ploidies(sequenced([aneuploid()] * 4, replace(genome(), gc=gc)))
    assert said in caplog.text and "from the tumour cells" in caplog.text


def test_a_near_haploid_tumour_has_both_ploidies_named():
    truth = np.repeat([1, 2], [520, 80])
    found, depth = ploidies(sequenced([truth] * 8))
    assert np.allclose(found, truth.mean(), rtol=0.03) and depth.confidence.max() < 0.7
    assert np.allclose(depth.runner_up, 2, rtol=0.03)


def doubled_with_losses():
    doubled = 2 * aneuploid()
    doubled[300:400] = doubled[500:] = 3
    return doubled


def test_a_small_doubled_subclone_is_not_outvoted_by_its_parent():
    truth = np.array([aneuploid()] * 40 + [doubled_with_losses()] * 5)
    assert np.allclose(ploidies(sequenced(truth, depth=40))[0], truth.mean(axis=1), rtol=0.03)


def fitted_ploidies(kept, ploidy=None):
    depth = fit_depth(kept, NormalizeSettings(), ploidy=ploidy)
    return [np.mean(row / depth.per_copy(c)) for c, row in enumerate(kept.values)], depth


@pytest.mark.parametrize(("measured", "applied"), [(4.0, [np.nan, 4]), ([2.1, 4.0], [2.1, 4])])
def test_a_measured_ploidy_leaves_alone_a_clone_that_clearly_has_another(measured, applied):
    truth = np.repeat([aneuploid(), doubled_with_losses()], 8, axis=0)
    found, depth = fitted_ploidies(screened(sequenced(truth)).matrix, measured)
    assert np.allclose(found, truth.mean(axis=1), rtol=0.03)
    assert np.array_equal(depth.given_ploidy, np.repeat(applied, 8), equal_nan=True)


def test_a_curated_ploidy_holds_for_that_cell_alone_even_a_flat_one():
    truth = np.array([aneuploid()] * 6 + [np.full(600, 2)] * 4)
    curation = Curation(ploidy={"c0": 4.0, "c9": 4.0})
    kept = quality_control(sequenced(truth), "counts", QcSettings(), curation=curation).matrix
    truth[[0, 9]] *= 2
    assert np.allclose(fitted_ploidies(kept)[0], truth.mean(axis=1), rtol=0.03)
    assert kept.is_normal.sum() == 3


def test_a_measured_ploidy_scales_the_tumour_but_not_the_normal_cells():
    kept = screened(sequenced([aneuploid()] * 6 + [np.full(600, 2)] * 4)).matrix
    depth = fit_depth(kept, NormalizeSettings(), ploidy=4.0)
    found = [np.mean(row / depth.per_copy(c)) for c, row in enumerate(kept.values)]
    assert np.allclose(found, [2 * aneuploid().mean()] * 6 + [2] * 4, rtol=0.02)


@pytest.mark.parametrize("text", ["0.2", "13", "triploid", "inf"])
def test_the_sheet_refuses_an_impossible_ploidy(tmp_path, text):
    sheet = tmp_path / "samples.tsv"
    sheet.write_text(f"sample\tkind\tpath\tploidy\na\tcounts\tsamples.tsv\t{text}\n")
    with pytest.raises(InputError, match=r"line 2, ploidy: found .* from 0.5 to 12"):
        read_sheet(sheet)
