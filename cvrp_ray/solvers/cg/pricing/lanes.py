"""Tests many labels' memories in a few vector instructions. That rejects nearly all pairs."""

from collections.abc import Callable
from typing import Any, cast

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from cvrp_ray.problem import Ints

LANES = 16


def _disjoint(typing_context: Any, memories: Any, start: Any, bits: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        word = ir.IntType(64)
        vector, lanes = ir.VectorType(word, LANES), ir.VectorType(ir.IntType(32), LANES)
        data = context.make_array(memories)(context, builder, arguments[0]).data
        first = builder.bitcast(builder.gep(data, [arguments[1]]), vector.as_pointer())
        zeros = ir.Constant(vector, None)
        one = builder.insert_element(zeros, arguments[2], ir.IntType(32)(0))
        each = builder.shuffle_vector(one, zeros, ir.Constant(lanes, None))
        clear = builder.icmp_unsigned("==", builder.and_(builder.load(first, align=8), each), zeros)
        return builder.zext(builder.bitcast(clear, ir.IntType(LANES)), word)

    return types.int64(memories, types.uint64, types.int64), generate


disjoint = cast(Callable[[Ints, int, int], int], intrinsic(_disjoint))
"""For kernels: bit k of `disjoint(memories, start, bits)` is set if `memories[start + k]` has none
of the bits. It reads `LANES` entries, so the array's buffer must go on that far."""
