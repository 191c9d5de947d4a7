import platform

import numba
import numpy as np
import pytest

from karyotree.model.lanes import larger, load, store, total, widths


def combined(one, other, out, width):
    a, b = load(one, 1, width), load(other, 0, width)
    store(out, 0, larger(a * b + 2.0, 3.0 - a))
    return total(a)


@pytest.mark.parametrize("size", [3, 8, 11])
def test_lanes_compute_what_numpy_does_in_vector_registers(size):
    one, other = np.random.default_rng(size).normal(size=(2, size + 1))
    width, wide = widths(size)
    compiled, out = numba.njit(combined), np.zeros(len(wide))
    assert compiled(one, other, out, width) == pytest.approx(one[1:].sum())
    assert np.allclose(out[:size], np.maximum(one[1:] * other[:size] + 2, 3 - one[1:]))
    if platform.machine() == "x86_64" and size > 4:
        assert "maxpd" in compiled.inspect_asm(compiled.signatures[0])
