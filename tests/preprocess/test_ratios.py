import numpy as np
import pytest

from karyotree.formats.matrices import read_matrix
from karyotree.hmm.pooled import corrected_counts
from karyotree.model.errors import InputError
from karyotree.preprocess.normalize import depth_of_ratios
from karyotree.preprocess.settings import NormalizeSettings
from tests.tumours import aneuploid, genome, screened, sequenced

TRIPLOID, BINS = aneuploid() + 1, genome()


def table(tmp_path, values, starts=range(600)):
    ends = [*starts[1:], 600]
    rows = [
        [BINS.chromosome[a], BINS.start[a], BINS.end[b - 1], *column]
        for a, b, column in zip(starts, ends, values.T, strict=True)
    ]
    header = ["chrom", "start", "end", *(f"c{i}" for i in range(len(values)))]
    path = tmp_path / "ratios.tsv"
    path.write_text("".join("\t".join(map(str, row)) + "\n" for row in [header, *rows]))
    return path


def copies_from(path):
    kept = screened(read_matrix(path, "ratios"), kind="ratios").matrix
    return corrected_counts(kept, depth_of_ratios(kept, NormalizeSettings()))


def noisy_ratios():
    counts = sequenced([TRIPLOID] * 8).values
    return counts / counts.mean(axis=1, keepdims=True)


@pytest.mark.parametrize(
    "form", [lambda r: r, np.log2, lambda r: 37.5 * r], ids=["plain", "log", "scaled"]
)
def test_ratios_on_any_scale_get_their_ploidy(tmp_path, form):
    copies = copies_from(table(tmp_path, form(noisy_ratios())))
    assert np.allclose(copies.ploidy, TRIPLOID.mean(), rtol=0.02)


@pytest.mark.parametrize("in_bins", [False, True])
def test_segmented_ratios_get_whole_copies(tmp_path, in_bins):
    starts = np.union1d(np.flatnonzero(BINS.first | (np.diff(TRIPLOID, prepend=0) != 0)), [5, 305])
    sizes = np.diff(starts, append=600)
    means = np.add.reduceat(noisy_ratios(), starts, axis=1) / sizes
    if in_bins:
        path, truth = table(tmp_path, np.repeat(means, sizes, axis=1)), TRIPLOID
    else:
        path, truth = table(tmp_path, means, starts.tolist()), TRIPLOID[starts]
    assert (np.rint(copies_from(path).values) == truth).all()


def test_a_negative_value_among_plain_ratios_is_named(tmp_path):
    ratios = noisy_ratios()
    ratios[3, 101] = -1
    with pytest.raises(InputError, match=r"cell c3, 2:1000000-2000000: found -1, .* no log2"):
        read_matrix(table(tmp_path, ratios), "ratios")


@pytest.mark.parametrize("kind", ["counts", "corrected", "profiles"])
@pytest.mark.parametrize("form", [np.abs, np.log2])
def test_ratios_given_as_another_kind_are_refused_by_name(tmp_path, kind, form):
    with pytest.raises(InputError, match="kind ratios"):
        read_matrix(table(tmp_path, form(noisy_ratios())), kind)
