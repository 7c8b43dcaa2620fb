"""The decorators that compile inner loops with Numba, and the machine integers that they use."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.extending import intrinsic

from cvrp_ray.jit import numba_private

F = TypeVar("F", bound=Callable[..., Any])


def _count_trailing_zeros(typing_context: Any, word: Any) -> tuple[Any, Any]:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        undefined_at_zero = context.get_constant(numba.types.boolean, False)
        return builder.cttz(arguments[0], undefined_at_zero)

    return word(word), generate


# To the type checker these all give an `int`. An unsigned index spares Numba its test for a
# negative one.
_Conversion = Callable[[Any], int]
signed = cast(_Conversion, np.int64)
unsigned = cast(_Conversion, np.uint64)
unsigned32 = cast(_Conversion, np.uint32)
trailing_zeros = cast(_Conversion, intrinsic(_count_trailing_zeros))


def _compiled(function: F, **options: Any) -> F:
    return cast(F, numba.njit(function, error_model="numpy", **options))


def kernel(function: F) -> F:
    """Compiles a function that Python calls, and caches each signature with all that it calls."""
    compiled = _compiled(function, nogil=True, **numba_private.KERNEL_OPTIONS)
    numba_private.attach_cache(compiled)
    return compiled


def helper(function: F) -> F:
    """Compiles a function that only compiled code calls."""
    # Unless told, it would take `forceinline` from its first caller.
    return _compiled(function, forceinline=False, **numba_private.HELPER_OPTIONS)


def inlined(function: F) -> F:
    """A `helper` in an inner loop, which is always merged into its caller."""
    return _compiled(function, forceinline=True, **numba_private.HELPER_OPTIONS)


def view(function: F) -> F:
    """A `helper` that returns a slice of an array, which only works pasted into its caller."""
    return _compiled(function, inline="always", **numba_private.KERNEL_OPTIONS)


def reordered(function: F) -> F:
    """A `helper` whose sum may be taken in any order, without which it is not vectorised."""
    return _compiled(function, fastmath={"reassoc", "contract"}, **numba_private.KERNEL_OPTIONS)
