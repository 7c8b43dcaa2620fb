"""Numba compilation, with a cache that is keyed by the source's content.

Numba's own cache is keyed by a file's folder and date. That recompiles after every upload of a
Ray job, fails in a read-only install, and misses an edit to a callee in another file.
"""

import hashlib
import logging
import os
import re
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import caching

F = TypeVar("F", bound=Callable[..., Any])

_PACKAGE_PARENT = Path(__file__).parents[2]

log = logging.getLogger(__name__)


# No compiled function allocates: Python makes the arrays. That lets Numba leave out reference
# counts, which makes passing tuples of arrays free, and keeps memory use in Python's hands.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
_njit: Any = numba.njit


def kernel(function: F) -> F:
    """Compiles a function that Python calls, and caches it with all that it calls."""
    compiled = _njit(function, nogil=True, **_OPTIONS)
    compiled._cache = _Cache(function)  # type: ignore[no-untyped-call]
    return cast(F, compiled)


def helper(function: F) -> F:
    """Compiles a function that only compiled code calls."""
    # Unless told, it would take `forceinline` from its first caller.
    return cast(F, _njit(function, no_cpython_wrapper=True, forceinline=False, **_OPTIONS))


def inlined(function: F) -> F:
    """A `helper` in an inner loop, which is always merged into its caller."""
    return cast(F, _njit(function, no_cpython_wrapper=True, forceinline=True, **_OPTIONS))


def view(function: F) -> F:
    """A `helper` that returns a slice of an array, which only works pasted into its caller."""
    return cast(F, _njit(function, inline="always", **_OPTIONS))


@cache
def cache_folder() -> Path:
    """The first writable one of `NUMBA_CACHE_DIR`, the user's cache and a temporary folder."""
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    for parent in filter(None, (os.environ.get("NUMBA_CACHE_DIR"), user_cache)):
        folder = Path(parent, "cvrp-ray", "kernels")
        try:
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            continue
        return folder
    return Path(tempfile.mkdtemp(prefix="cvrp-ray-kernels-"))


@cache
def _digest(module: str) -> str:
    """A hash of a module's source and of the solver modules that it imports, directly or not."""
    source = (_PACKAGE_PARENT / f"{module.replace('.', '/')}.py").read_bytes()
    imported = re.findall(rb"(?m)^from (cvrp_ray\.solvers\.[\w.]+) import", source)
    digests = "".join(_digest(name.decode()) for name in imported)
    return hashlib.sha256(source + digests.encode()).hexdigest()[:16]


class _Locator(caching._CacheLocator):
    def __init__(self, function: Any, path: str) -> None:
        self._module: str = function.__module__
        self._py_file = path

    def get_cache_path(self) -> str:
        return str(cache_folder() / f"{self._module}-{_digest(self._module)}-{numba.__version__}")

    def get_source_stamp(self) -> str:
        return _digest(self._module)

    def get_disambiguator(self) -> str:
        return "0"

    @classmethod
    def from_function(cls, py_func: Any, py_file: str) -> "_Locator":
        return cls(py_func, py_file)


class _Implementation(caching.CompileResultCacheImpl):
    _locator_classes = [_Locator]  # noqa: RUF012


class _Cache(caching.FunctionCache):
    _impl_class = _Implementation

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        loaded = super().load_overload(sig, target_context)  # type: ignore[no-untyped-call]
        if loaded is None:
            _announce_compilation()
        return loaded


@cache
def _announce_compilation() -> None:
    log.info("Compiling solver kernels. This happens once, and can take a minute.")
