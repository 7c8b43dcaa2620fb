"""The decorators that compile inner loops with Numba, and the machine integers that they use."""

import logging
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.cpython.unsafe import numbers

F = TypeVar("F", bound=Callable[..., Any])

log = logging.getLogger(__name__)

# To the type checker these all give an `int`. An unsigned index spares Numba its test for a
# negative one.
_Conversion = Callable[[Any], int]
signed = cast(_Conversion, np.int64)
unsigned = cast(_Conversion, np.uint64)
unsigned32 = cast(_Conversion, np.uint32)
trailing_zeros = cast(_Conversion, numbers.trailing_zeros)

# No compiled function allocates: Python makes the arrays. That lets Numba leave out reference
# counts, which makes passing tuples of arrays free, and keeps memory use in Python's hands.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
_njit: Any = numba.njit
_HELPER_OPTIONS = _OPTIONS | {"no_cpython_wrapper": True}
with suppress(ImportError, AttributeError):
    from cvrp_ray.jit.numba_private import pipeline_options

    _HELPER_OPTIONS |= pipeline_options()


def kernel(function: F) -> F:
    """Compiles a function that Python calls, and caches each signature with all that it calls."""
    compiled = _njit(function, nogil=True, **_OPTIONS)
    try:
        from cvrp_ray.jit.numba_private import attach

        attach(compiled)
    except Exception:
        log.debug("Numba's own cache is used for %s.", function.__name__, exc_info=True)
        with suppress(RuntimeError):  # it has no folder that can be written
            compiled.enable_caching()
    return cast(F, compiled)


def helper(function: F) -> F:
    """Compiles a function that only compiled code calls."""
    # Unless told, it would take `forceinline` from its first caller.
    return cast(F, _njit(function, forceinline=False, **_HELPER_OPTIONS))


def inlined(function: F) -> F:
    """A `helper` in an inner loop, which is always merged into its caller."""
    return cast(F, _njit(function, forceinline=True, **_HELPER_OPTIONS))


def view(function: F) -> F:
    """A `helper` that returns a slice of an array, which only works pasted into its caller."""
    return cast(F, _njit(function, inline="always", **_OPTIONS))
