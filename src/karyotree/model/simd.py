"""An exp and a log in plain arithmetic, good to 1e-12.

numba calls the C library for each exp and log, which keeps a loop from vectorising.
"""

import math

import numpy as np

from karyotree.model.jit import kernel

_LN2 = math.log(2)
_MANTISSA, _BIAS = 52, 1023  # of a double
_LOWEST = -600.0  # far enough from underflow that products of the result stay normal numbers
_EXP_TERMS = tuple(1 / math.factorial(n) for n in range(10, -1, -1))
_LOG_TERMS = tuple(2 / n for n in range(17, 0, -2))


@kernel(fastmath=True, forceinline=True)
def exp(x: float) -> float:
    """2^k e^r, with r within half of log 2. For x below 700."""
    x = max(x, _LOWEST)
    k = np.floor(x / _LN2 + 0.5)
    rest, series = x - k * _LN2, 0.0
    for n in range(len(_EXP_TERMS)):
        series = series * rest + _EXP_TERMS[n]
    return series * float(np.int64((np.int32(k) + _BIAS) << _MANTISSA).view(np.float64))


@kernel(fastmath=True, forceinline=True)
def log_quotient(p: float, q: float) -> float:
    """log(p / q) = k log 2 + 2 artanh((p - m) / (p + m)), where m = 2^k q is near p."""
    bits = np.float64(q).view(np.int64)
    k = (np.float64(p).view(np.int64) - bits + (1 << _MANTISSA - 1)) >> _MANTISSA
    m = np.int64(bits + (k << _MANTISSA)).view(np.float64)
    s, series = (p - m) / (p + m), 0.0
    for n in range(len(_LOG_TERMS)):
        series = series * (s * s) + _LOG_TERMS[n]
    return float(np.int32(k) * _LN2 + s * series)


@kernel(fastmath=True, forceinline=True)
def log(x: float) -> float:
    return log_quotient(x, 1.0)
