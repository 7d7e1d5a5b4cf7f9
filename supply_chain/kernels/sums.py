"""Sums for kernels that are fast, and always add in the same order.

Kernels use strict arithmetic (see `compiling.py`), so the compiler may not vectorise a running sum. These
keep `_WIDTH` running sums side by side in one vector, and add those up at the end.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from supply_chain.arrays import Floats
from supply_chain.kernels.compiling import inner_loop

_WIDTH = 8  # fills one AVX-512 register, or two of AVX2


@inner_loop
def dot(a: Floats, b: Floats) -> float:
    """Of two contiguous vectors, over the length of `a`."""
    vectors = len(a) // _WIDTH
    total: float = _dot_of_vectors(a, b, vectors)  # type: ignore[call-arg]
    for i in range(vectors * _WIDTH, len(a)):
        total += a[i] * b[i]
    return total


@intrinsic
def _dot_of_vectors(_: Any, a: Any, b: Any, vectors: Any) -> Any:
    if not all(one.dtype == types.float64 and one.ndim == 1 and one.layout == "C" for one in (a, b)):
        return None  # numba then refuses to compile the caller

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector = ir.VectorType(ir.DoubleType(), _WIDTH)
        starts = [
            builder.bitcast(context.make_array(kind)(context, builder, array).data, vector.as_pointer())
            for kind, array in zip(signature.args[:2], arguments[:2], strict=True)
        ]
        running = cgutils.alloca_once_value(builder, ir.Constant(vector, [0.0] * _WIDTH))
        with cgutils.for_range(builder, arguments[2]) as loop:
            factors = [builder.load(builder.gep(start, [loop.index]), align=8) for start in starts]
            builder.store(builder.fadd(builder.load(running), builder.fmul(*factors)), running)
        sums = builder.load(running)
        parts = [builder.extract_element(sums, ir.IntType(32)(index)) for index in range(_WIDTH)]
        while half := len(parts) // 2:
            parts = [builder.fadd(*pair) for pair in zip(parts[:half], parts[half:], strict=True)]
        return parts[0]

    return types.float64(a, b, types.intp), generate
