import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from karyotree.model import rows
from karyotree.model.medians import median


@pytest.fixture(autouse=True, scope="module")
def small_blocks():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(rows, "_VALUES_A_BLOCK", 12)
        yield


@given(st.integers(1, 20), st.integers(1, 7), st.integers(0, 99))
def test_rows_behave_like_the_array(cells, bins, seed):
    rng = np.random.default_rng(seed)
    held, order = rng.integers(0, 9, (cells, bins)), rng.integers(0, cells, cells + 2)
    mask, factor = rng.random(cells) < 0.5, rng.random(cells)
    swapped = held.copy()
    swapped[mask] = -held[mask]
    for values in (held, rows.as_rows(held)):
        for key in (order, mask, slice(1, None, 2), -1, (order, slice(1, 3)), slice(0)):
            assert np.array_equal(values[key], held[key])
        for found, expected in (
            (list(values), held),
            (rows.picked(rows.picked(values, order), slice(1, None)), held[order[1:]]),
            (rows.mapped(values, lambda x, f: x * f[:, None], factor), held * factor[:, None]),
            (rows.each_row(values, lambda block: block.max(axis=1)), held.max(axis=1)),
            (rows.stacked([values, held[:0], values]), np.vstack([held, held])),
            (rows.replaced(values, np.flatnonzero(mask), -held[mask]), swapped),
            (rows.with_last_axis(values), held[:, :, None]),
            (rows.column_sums(values), held.sum(axis=0)),
        ):
            assert np.array_equal(np.asarray(found), expected)


def test_a_selection_reads_only_its_own_rows():
    asked = []

    def fetch(some):
        asked.extend(some.tolist())
        return np.zeros((len(some), 3))

    chosen = rows.picked(rows.on_demand(fetch, 10**6), np.array([7, 500_000, 9]))
    asked.clear()
    assert chosen[1:].shape == (2, 3)
    assert asked == [500_000, 9]


@given(st.integers(1, 30), st.integers(0, 99))
def test_the_median_is_numpys(size, seed):
    values = np.random.default_rng(seed).integers(0, 6, (3, size)).astype(np.float32)
    assert np.array_equal(median(values), np.median(values, axis=1))
