"""SciPy's BLAS and LAPACK, called from kernels.

Numba's own wrappers take seconds to compile and allocate on every call. These take the Fortran arguments
as they are: a number or a letter is passed by reference, and an array as its first element. Fortran reads
a row-major matrix as its transpose.
"""

from collections.abc import Callable

import numpy as np
from llvmlite import binding, ir
from numba.core import cgutils, types
from numba.core.base import BaseContext
from numba.core.typing import Signature
from numba.extending import get_cython_function_address

from .simd import Typed, Values, data_of, intrinsic

NO, TRANSPOSE, VECTORS, LOWER, UPPER = (np.uint8(ord(letter)) for letter in "NTVLU")


def _routine(library: str, name: str) -> Callable[..., None]:
    # Cached code finds the routine by this name, whatever its address in the next process.
    symbol = f"dnnfast_{name}"
    binding.add_symbol(symbol, get_cython_function_address(f"scipy.linalg.cython_{library}", name))

    def generate(context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: Values) -> None:
        pointers = []
        for kind, value in zip(signature.args[0], cgutils.unpack_tuple(builder, args[0]), strict=True):
            if isinstance(kind, types.Array):
                pointer = data_of(context, builder, kind, value)
            else:
                is_count = kind not in (types.uint8, types.float64)
                value = context.cast(builder, value, kind, types.int32) if is_count else value
                pointer = cgutils.alloca_once_value(builder, value)
            pointers.append(builder.bitcast(pointer, cgutils.voidptr_t))
        shape = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t] * len(pointers))
        builder.call(cgutils.get_or_insert_function(builder.module, shape, symbol), pointers)

    def call(typing: object, *args: types.Type) -> Typed:
        return types.void(types.StarArgTuple.from_types(args)), generate

    return intrinsic(call)


dgemm, dsyrk = _routine("blas", "dgemm"), _routine("blas", "dsyrk")
dposv, dpotrf, dsyevd = (_routine("lapack", name) for name in ("dposv", "dpotrf", "dsyevd"))
