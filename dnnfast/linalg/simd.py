"""Vectors of 64 bytes, for kernels whose inner loops are too short for the compiler to vectorise well.

A vector holds eight doubles or sixteen singles. LLVM maps it onto whatever registers the processor has.
"""

from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

from llvmlite import ir
from numba import extending
from numba.core import cgutils, types
from numba.core.base import BaseContext
from numba.core.typing import Signature
from numba.extending import models, register_model

Values: TypeAlias = Sequence[ir.Value]
Emit: TypeAlias = Callable[[BaseContext, ir.IRBuilder, Signature, Values], ir.Value | None]
Typed: TypeAlias = tuple[Signature, Emit]  # what an intrinsic returns for the types of its arguments

LANES = 8  # of doubles
intrinsic: Any = extending.intrinsic  # Numba drops the first parameter, which its annotations do not say
_INDEX = ir.IntType(32)


class _Lanes(types.Type):
    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        self.count = 64 * LANES // dtype.bitwidth
        super().__init__(name=f"dnnfast_lanes_{dtype}")

    @property
    def vector(self) -> ir.VectorType:
        return ir.VectorType(ir.DoubleType() if self.dtype == types.float64 else ir.FloatType(), self.count)


@register_model(_Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: object, kind: _Lanes) -> None:
        super().__init__(manager, kind, kind.vector)


def data_of(context: BaseContext, builder: ir.IRBuilder, kind: types.Array, array: ir.Value) -> ir.Value:
    """A pointer to the first element."""
    return context.make_array(kind)(context, builder, array).data


def _address(context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: Values) -> ir.Value:
    data = data_of(context, builder, signature.args[0], args[0])
    return builder.bitcast(builder.gep(data, [args[1]]), _Lanes(signature.args[0].dtype).vector.as_pointer())


def _load(context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: Values) -> ir.Value:
    return builder.load(_address(context, builder, signature, args), align=4)


def _store(context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: Values) -> None:
    builder.store(args[2], _address(context, builder, signature, args), align=4)


def _broadcast(context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: Values) -> ir.Value:
    lanes = signature.return_type
    first = builder.insert_element(lanes.vector(None), args[-1], _INDEX(0))
    return builder.shuffle_vector(first, first, ir.VectorType(_INDEX, lanes.count)(None))


def _llvm(name: str) -> Emit:
    def emit(context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: Values) -> ir.Value:
        lanes = signature.return_type
        kind = ir.FunctionType(lanes.vector, [lanes.vector] * len(args))
        full_name = f"llvm.{name}.v{lanes.count}f{lanes.dtype.bitwidth}"
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, full_name), args)

    return emit


def _larger(builder: ir.IRBuilder, a: ir.Value, b: ir.Value) -> ir.Value:
    return builder.select(builder.fcmp_ordered(">", a, b), a, b)


def _reduction(combine: Callable[..., ir.Value]) -> Emit:
    def emit(context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: Values) -> ir.Value:
        value = args[0]
        half = signature.args[0].count
        count = half
        while half := half // 2:
            order = ir.VectorType(_INDEX, count)([lane ^ half for lane in range(count)])
            value = combine(builder, value, builder.shuffle_vector(value, value, order))
        return builder.extract_element(value, _INDEX(0))

    return emit


@intrinsic
def lanes_of(typing: object, array: types.Array) -> Typed:
    """How many of this array's numbers a vector holds."""
    return types.int64(array), lambda *_: ir.IntType(64)(_Lanes(array.dtype).count)


@intrinsic
def load(typing: object, array: types.Array, offset: object) -> Typed:
    """The numbers from `offset` on, in a contiguous array taken as flat."""
    return _Lanes(array.dtype)(array, types.int64), _load


@intrinsic
def store(typing: object, array: types.Array, offset: object, value: _Lanes) -> Typed:
    return types.void(array, types.int64, _Lanes(array.dtype)), _store


@intrinsic
def splat(typing: object, number: object) -> Typed:
    """One double in every lane."""
    return _Lanes(types.float64)(types.float64), _broadcast


@intrinsic
def splat_as(typing: object, array: types.Array, number: object) -> Typed:
    """One number in every lane, in the precision of the array."""
    return _Lanes(array.dtype)(array, array.dtype), _broadcast


@intrinsic
def fma(typing: object, a: _Lanes, b: _Lanes, c: _Lanes) -> Typed:
    """a * b + c."""
    return a(a, a, a), _llvm("fmuladd")


@intrinsic
def absolute(typing: object, a: _Lanes) -> Typed:
    return a(a), _llvm("fabs")


@intrinsic
def maximum(typing: object, a: _Lanes, b: _Lanes) -> Typed:
    return a(a, a), lambda context, builder, signature, args: _larger(builder, *args)


@intrinsic
def total(typing: object, value: _Lanes) -> Typed:
    """The sum of the lanes."""
    return value.dtype(value), _reduction(ir.IRBuilder.fadd)


@intrinsic
def largest(typing: object, value: _Lanes) -> Typed:
    """The largest of the lanes."""
    return value.dtype(value), _reduction(_larger)


def padded(width: int, lanes: int = LANES) -> int:
    """The least multiple of the lane count that holds `width`."""
    return -(-width // lanes) * lanes
