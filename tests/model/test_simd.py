import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from karyotree.model import simd


@given(st.floats(-600, 700))
def test_exp_equals_the_c_librarys(x):
    assert simd.exp(x) == pytest.approx(np.exp(x), rel=1e-12, abs=0)


@given(st.floats(1e-300, 1e300) | st.floats(0.5, 2))
def test_log_equals_the_c_librarys(x):
    assert simd.log(x) == pytest.approx(np.log(x), rel=1e-12, abs=0)


@given(st.floats(1e-100, 1e100), st.floats(1e-100, 1e100))
def test_the_log_of_a_quotient(p, q):
    assert simd.log_quotient(p, q) == pytest.approx(np.log(p / q), rel=1e-12, abs=1e-15)
