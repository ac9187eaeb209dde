"""Vectors of 64 bytes, for kernels whose inner loops are too short for the compiler to vectorise well.

A vector holds eight doubles or sixteen singles. LLVM maps it onto whatever registers the processor has.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import extending
from numba.core import cgutils, types
from numba.extending import models, register_model

LANES = 8  # of doubles
intrinsic: Any = extending.intrinsic  # Numba drops the first parameter, which its annotations do not say
_INDEX = ir.IntType(32)


class _Lanes(types.Type):
    def __init__(self, dtype: Any) -> None:
        self.dtype, self.count = dtype, 64 * LANES // dtype.bitwidth
        super().__init__(name=f"dnnfast_lanes_{dtype}")

    @property
    def vector(self) -> Any:
        return ir.VectorType(ir.DoubleType() if self.dtype == types.float64 else ir.FloatType(), self.count)


@register_model(_Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, kind.vector)


def _address(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, args[0]).data
    return builder.bitcast(builder.gep(data, [args[1]]), _Lanes(signature.args[0].dtype).vector.as_pointer())


def _broadcast(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    lanes = signature.return_type
    first = builder.insert_element(lanes.vector(None), args[-1], _INDEX(0))
    return builder.shuffle_vector(first, first, ir.VectorType(_INDEX, lanes.count)(None))


def _llvm(name: str) -> Callable[..., Any]:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        lanes = signature.return_type
        kind = ir.FunctionType(lanes.vector, [lanes.vector] * len(args))
        full_name = f"llvm.{name}.v{lanes.count}f{lanes.dtype.bitwidth}"
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, full_name), args)

    return emit


def _larger(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", a, b), a, b)


def _reduction(combine: Callable[..., Any]) -> Callable[..., Any]:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        value, half = args[0], signature.args[0].count
        count = half
        while half := half // 2:
            order = ir.VectorType(_INDEX, count)([lane ^ half for lane in range(count)])
            value = combine(builder, value, builder.shuffle_vector(value, value, order))
        return builder.extract_element(value, _INDEX(0))

    return emit


@intrinsic
def lanes_of(typing: Any, array: Any) -> Any:
    """How many of this array's numbers a vector holds."""
    return types.int64(array), lambda *_: ir.IntType(64)(_Lanes(array.dtype).count)


@intrinsic
def load(typing: Any, array: Any, offset: Any) -> Any:
    """The numbers from `offset` on, in a contiguous array taken as flat."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_address(context, builder, signature, args), align=4)

    return _Lanes(array.dtype)(array, types.int64), emit


@intrinsic
def store(typing: Any, array: Any, offset: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.store(args[2], _address(context, builder, signature, args), align=4)

    return types.void(array, types.int64, _Lanes(array.dtype)), emit


@intrinsic
def splat(typing: Any, number: Any) -> Any:
    """One double in every lane."""
    return _Lanes(types.float64)(types.float64), _broadcast


@intrinsic
def splat_as(typing: Any, array: Any, number: Any) -> Any:
    """One number in every lane, in the precision of the array."""
    return _Lanes(array.dtype)(array, array.dtype), _broadcast


@intrinsic
def fma(typing: Any, a: Any, b: Any, c: Any) -> Any:
    """a * b + c."""
    return a(a, a, a), _llvm("fmuladd")


@intrinsic
def absolute(typing: Any, a: Any) -> Any:
    return a(a), _llvm("fabs")


@intrinsic
def maximum(typing: Any, a: Any, b: Any) -> Any:
    return a(a, a), lambda context, builder, signature, args: _larger(builder, *args)


@intrinsic
def total(typing: Any, value: Any) -> Any:
    """The sum of the lanes."""
    return value.dtype(value), _reduction(ir.IRBuilder.fadd)


@intrinsic
def largest(typing: Any, value: Any) -> Any:
    """The largest of the lanes."""
    return value.dtype(value), _reduction(_larger)


def padded(width: int, lanes: int = LANES) -> int:
    """The least multiple of the lane count that holds `width`."""
    return -(-width // lanes) * lanes
