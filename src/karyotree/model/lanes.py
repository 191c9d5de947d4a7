"""A short vector of doubles that a kernel keeps in the processor's vector registers.

numba turns a loop over a few states into scalar code, which takes three times as long for the
forward pass over 11 states. `Lanes` have `+`, `-` and `*`, with each other and with numbers. A
`width` is any tuple of the wanted length: numba knows a tuple's length when it compiles, and a
number's value only later.
"""

import operator
from collections.abc import Callable
from functools import cache, reduce
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

REGISTER = 4  # doubles in an AVX2 register
Width = tuple[int, ...]
_VECTOR = ir.VectorType(ir.DoubleType(), REGISTER)
_POINTER = _VECTOR.as_pointer()
_intrinsic: Callable[..., Any] = intrinsic  # callers leave out the first parameter
_INLINED: Any = {"forceinline": True, "no_cfunc_wrapper": True}
_FUSED = ("contract",)  # sums keep the order in which they are written


@cache
def widths(size: int) -> tuple[Width, Width]:
    """The width of so many values, and of the whole registers that hold them."""
    return (0,) * size, (0,) * (-(-size // REGISTER) * REGISTER)


class Lanes(types.Type):
    def __init__(self, registers: int) -> None:
        self.registers = registers
        super().__init__(f"Lanes({registers})")


@register_model(Lanes)
class _Model(models.PrimitiveModel):
    """Separate registers, since LLVM takes a vector of an odd length apart badly."""

    def __init__(self, manager: Any, kind: Lanes) -> None:
        super().__init__(manager, kind, ir.ArrayType(_VECTOR, kind.registers))


def _picked(builder: Any, vector: Any, lanes: list[int]) -> Any:
    order = ir.Constant(ir.VectorType(cgutils.int32_t, REGISTER), lanes)
    return builder.shuffle_vector(vector, vector, order)


def _place(context: Any, builder: Any, array: Any, args: Any, offset: int) -> Any:
    data = context.make_array(array)(context, builder, args[0]).data
    return builder.gep(data, [builder.add(args[1], cgutils.intp_t(offset))])


def _holds_doubles(array: Any) -> bool:
    return bool(array.layout == "C" and array.dtype == types.float64)


@_intrinsic
def load(_: Any, array: Any, at: Any, width: Any) -> Any:
    """From place `at` of the flattened array, filled up with zeros to whole registers."""
    size = len(width)

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        def register(first: int) -> Any:
            if first + REGISTER <= size:
                place = _place(context, builder, array, args, first)
                return builder.load(builder.bitcast(place, _POINTER), align=8, typ=_VECTOR)
            vector = ir.Constant(_VECTOR, [0.0] * REGISTER)
            for i in range(first, size):
                value = builder.load(_place(context, builder, array, args, i))
                vector = builder.insert_element(vector, value, cgutils.int32_t(i - first))
            return vector

        return cgutils.pack_array(builder, [register(i) for i in range(0, size, REGISTER)])

    kind = Lanes(-(-size // REGISTER))
    return (kind(array, types.intp, width), generate) if _holds_doubles(array) else None


@_intrinsic
def store(_: Any, array: Any, at: Any, lanes: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        for i, register in enumerate(cgutils.unpack_tuple(builder, args[2])):
            place = _place(context, builder, array, args, i * REGISTER)
            builder.store(register, builder.bitcast(place, _POINTER), align=8)

    return (types.void(array, types.intp, lanes), generate) if _holds_doubles(array) else None


@_intrinsic
def total(_: Any, lanes: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        summed = reduce(builder.fadd, cgutils.unpack_tuple(builder, args[0]))
        for order in ([2, 3, 0, 1], [1, 0, 3, 2]):
            summed = builder.fadd(summed, _picked(builder, summed, order))
        return builder.extract_element(summed, cgutils.int32_t(0))

    return types.float64(lanes), generate


def _lane_by_lane(combine: Callable[[Any, Any, Any], Any]) -> Any:
    def typed(_: Any, one: Any, other: Any) -> Any:
        kind = one if isinstance(one, Lanes) else other

        def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            def registers(value: Any) -> Any:
                if isinstance(value.type, ir.ArrayType):
                    return cgutils.unpack_tuple(builder, value)
                blank = ir.Constant(_VECTOR, ir.Undefined)
                first = builder.insert_element(blank, value, cgutils.int32_t(0))
                return [_picked(builder, first, [0] * REGISTER)] * kind.registers

            pairs = zip(*map(registers, args), strict=True)
            return cgutils.pack_array(builder, [combine(builder, a, b) for a, b in pairs])

        return kind(*(kind if each == kind else types.float64 for each in (one, other))), generate

    return _intrinsic(typed)


def _define(instruction: str, *symbols: Any) -> None:
    apply = _lane_by_lane(lambda builder, a, b: getattr(builder, instruction)(a, b, flags=_FUSED))

    def choose(one: Any, other: Any) -> Any:
        if isinstance(one, Lanes) or isinstance(other, Lanes):
            return lambda one, other: apply(one, other)
        return None

    for symbol in symbols:
        overload(symbol, strict=False, jit_options=_INLINED)(choose)


larger = _lane_by_lane(lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b))
_define("fadd", operator.add, operator.iadd)
_define("fsub", operator.sub, operator.isub)
_define("fmul", operator.mul)
