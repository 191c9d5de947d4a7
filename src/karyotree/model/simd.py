"""What kernels need to use the processor's vector registers.

numba calls the C library for each exp and log, which keeps a loop from vectorising, and it unrolls
a loop over a few states into scalar code. Here are an exp and a log in plain arithmetic, good to
1e-12, and products of a short vector with a matrix.
"""

import math
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from karyotree.model.jit import kernel

_LN2, _ROOT_OF_HALF = math.log(2), int(np.float64(math.sqrt(0.5)).view(np.int64))
_MANTISSA, _BIAS = 52, 1023  # of a double
_LOWEST = -600.0  # far enough from underflow that products of the result stay normal numbers
_EXP_TERMS = tuple(1 / math.factorial(n) for n in range(10, -1, -1))
_LOG_TERMS = tuple(2 / n for n in range(15, 0, -2))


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
def log(x: float) -> float:
    """k log 2 + 2 artanh((m - 1) / (m + 1)), for a positive x = 2^k m with m near 1."""
    bits = np.float64(x).view(np.int64)
    k = (bits - _ROOT_OF_HALF) >> _MANTISSA
    m = np.int64(bits - (k << _MANTISSA)).view(np.float64)
    s, series = (m - 1) / (m + 1), 0.0
    for n in range(len(_LOG_TERMS)):
        series = series * (s * s) + _LOG_TERMS[n]
    return float(np.int32(k) * _LN2 + s * series)


def _product(transposed: bool = False, largest: bool = False) -> Any:
    """The arrays hold doubles in C order, and `width` is a tuple as long as a row."""

    def typed(_: Any, out: Any, vectors: Any, i: Any, matrices: Any, m: Any, width: Any) -> Any:
        if any(a.layout != "C" or a.dtype != types.float64 for a in (out, vectors, matrices)):
            return None
        k, fast = len(width), ("fast",)
        row_type = ir.VectorType(ir.DoubleType(), k)

        def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
            def row(argument: int, index: Any, offset: int = 0) -> Any:
                data = context.make_array(signature.args[argument])(
                    context, builder, args[argument]
                ).data
                rows = builder.add(index, cgutils.intp_t(offset))
                start = builder.gep(data, [builder.mul(rows, cgutils.intp_t(k))])
                return builder.bitcast(start, row_type.as_pointer())

            vector = builder.load(row(1, args[2]), align=8, typ=row_type)
            first, total = builder.mul(args[4], cgutils.intp_t(k)), ir.Constant(row_type, [0.0] * k)
            lanes = ir.VectorType(ir.IntType(32), k)
            for a in range(k):
                entries = builder.load(row(3, first, a), align=8, typ=row_type)
                if transposed:
                    add = cgutils.get_or_insert_function(
                        builder.module,
                        ir.FunctionType(ir.DoubleType(), [ir.DoubleType(), row_type]),
                        f"llvm.vector.reduce.fadd.v{k}f64",
                    )
                    terms = [ir.DoubleType()(0.0), builder.fmul(entries, vector, flags=fast)]
                    dot = builder.call(add, terms, fastmath=fast)
                    total = builder.insert_element(total, dot, ir.IntType(32)(a))
                else:
                    spread = builder.shuffle_vector(vector, vector, ir.Constant(lanes, [a] * k))
                    term = builder.fmul(spread, entries, flags=fast)
                    if largest:
                        total = builder.select(builder.fcmp_ordered(">", term, total), term, total)
                    else:
                        total = builder.fadd(total, term, flags=fast)
            builder.store(total, row(0, cgutils.intp_t(0)), align=8)

        return types.void(out, vectors, types.intp, matrices, types.intp, width), generate

    return intrinsic(typed)


# Each is called as (out, vectors, i, matrices, m, width).
times_matrix = _product()  # out = vectors[i] @ matrices[m]
matrix_times = _product(transposed=True)  # out = matrices[m] @ vectors[i]
best_step = _product(largest=True)  # out[b] = max over a of vectors[i, a] matrices[m, a, b]
