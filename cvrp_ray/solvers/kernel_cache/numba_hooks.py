"""Puts this cache in the place of Numba's own. It uses private names of Numba."""

import logging
from functools import cache
from typing import Any

from numba.core import caching, serialize

from cvrp_ray.solvers.kernel_cache.files import KernelFiles
from cvrp_ray.solvers.kernel_cache.folders import cache_folder, module_folder, source_digest

log = logging.getLogger(__name__)


def attach(dispatcher: Any) -> None:
    """Raises `AttributeError` or `TypeError` if Numba is no longer built as this file expects."""
    if not hasattr(dispatcher, "_cache"):
        raise AttributeError("Numba's dispatchers have no _cache.")
    dispatcher._cache = _Cache(dispatcher.py_func)


class _Locator(caching._CacheLocator):
    def __init__(self, function: Any, path: str) -> None:
        self._module: str = function.__module__
        self._py_file = path

    def get_cache_path(self) -> str:
        return str(module_folder(self._module))

    def get_source_stamp(self) -> str:
        return source_digest(self._module)

    def get_disambiguator(self) -> str:
        return "0"

    @classmethod
    def from_function(cls, py_func: Any, py_file: str) -> "_Locator":
        return cls(py_func, py_file)


class _Implementation(caching.CompileResultCacheImpl):
    _locator_classes = [_Locator]  # noqa: RUF012


class _Cache(caching.FunctionCache):
    """The cache only saves time, so no fault in it may end a solve."""

    _impl_class = _Implementation

    def __init__(self, function: Any) -> None:
        super().__init__(function)  # type: ignore[no-untyped-call]
        folder = module_folder(function.__module__)
        self._cache_file: Any = KernelFiles(folder, self._impl.filename_base, serialize.dumps)

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            loaded = super().load_overload(sig, target_context)  # type: ignore[no-untyped-call]
        except Exception:
            log.debug("A cached kernel cannot be loaded.", exc_info=True)
            loaded = None
        if loaded is None:
            _announce_compilation()
        return loaded

    def save_overload(self, sig: Any, data: Any) -> None:
        try:
            super().save_overload(sig, data)  # type: ignore[no-untyped-call]
        except Exception as error:
            _announce_unsaved(getattr(error, "strerror", None) or str(error))


@cache
def _announce_compilation() -> None:
    log.info("Compiling solver kernels. This happens once, and can take a few minutes.")


@cache
def _announce_unsaved(reason: str) -> None:
    log.warning(
        f"The compiled kernels cannot be kept in {cache_folder()}: {reason}. Solving goes on, but "
        "each new process compiles them again. NUMBA_CACHE_DIR chooses another folder."
    )
