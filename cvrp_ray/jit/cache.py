"""Compiled kernels on disk, keyed by the content of their source.

Numba's own cache is keyed by a file's folder and date. That recompiles after every upload of a
Ray job, fails in a read-only install, and misses an edit to a callee in another file.
"""

import ast
import hashlib
import os
import pickle
import re
import tempfile
import uuid
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from importlib.util import resolve_name
from itertools import takewhile
from pathlib import Path
from typing import Any

import numba

from cvrp_ray.cache import user_cache

_PACKAGE_PARENT = Path(__file__).parents[2]
# The statements that give a module its globals. Parsing whole files would delay start-up.
_IMPORT = re.compile(
    rb"(?m)^(?:from (?:cvrp_ray|\.)[\w.]* import (?:\((?:#.*|[^)])*\)|.*)|import .*)"
)
# Where kernels and their constants live. The two exceptions change nothing that a kernel computes.
_FOLLOWED = re.compile(r"cvrp_ray\.(?:jit(?!\.cache|\.numba_private)|routing|solvers)\b")
_CHECKSUM_BYTES = hashlib.sha256().digest_size


def _usual_folders() -> list[Path]:
    chosen = os.environ.get("NUMBA_CACHE_DIR")
    parents = [Path(chosen, "cvrp-ray")] if chosen else []
    return [parent / "kernels" for parent in (*parents, user_cache())]


@cache
def cache_folder() -> Path:
    """The first writable one of `NUMBA_CACHE_DIR`, the user's cache and a temporary folder."""
    for folder in _usual_folders():
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            return folder
    with suppress(OSError):
        return Path(tempfile.mkdtemp(prefix="cvrp-ray-kernels-"))
    return folder


def module_folders(module: str) -> list[Path]:
    """Any read-only folder that was passed over, such as an image's, and then the writable one."""
    passed_over = takewhile(cache_folder().__ne__, _usual_folders())
    name = f"{module}-{source_digest(module)}-{numba.__version__}"
    return [folder / name for folder in (*passed_over, cache_folder())]


@cache
def source_digest(module: str) -> str:
    """A hash of a module's source and of the kernel modules that it imports, directly or not."""
    modules = [module]
    for name in modules:
        modules += sorted(_imports(name) - set(modules))
    sources = (_file(name).read_bytes() for name in modules)
    return hashlib.sha256(b"\0".join(sources)).hexdigest()[:16]


@cache
def _imports(module: str) -> frozenset[str]:
    named = filter(_FOLLOWED.match, _imported_names(module))
    return frozenset(name for name in named if _file(name).is_file())


def _imported_names(module: str) -> Iterator[str]:
    """The dotted names in a module's imports, of which only some are modules."""
    file = _file(module)
    package = module if file.name == "__init__.py" else module.rpartition(".")[0]
    for text in _IMPORT.findall(file.read_bytes()):
        with suppress(SyntaxError):  # a line of prose that starts as an import does
            match ast.parse(text).body[0]:
                case ast.Import(names):
                    yield from (alias.name for alias in names)
                case ast.ImportFrom(origin, names, level):
                    yield (parent := resolve_name("." * level + (origin or ""), package))
                    yield from (f"{parent}.{alias.name}" for alias in names)


@cache
def _file(module: str) -> Path:
    path = _PACKAGE_PARENT / module.replace(".", "/")
    package = path / "__init__.py"
    return package if package.is_file() else path.with_suffix(".py")


class KernelFiles:
    """One file for each compiled signature of a kernel, in the place of Numba's own index.

    Numba numbers a kernel's files through an index that it rewrites without a lock, so two
    processes that compile different signatures can give them the same number. These files need no
    index. Each starts with a checksum, because a power cut or a full disk can cut one short.
    """

    def __init__(self, folders: list[Path], kernel: str, dumps: Callable[[Any], bytes]) -> None:
        self._folders, self._folder = folders, folders[-1]
        self._kernel = kernel
        self._dumps = dumps

    def load(self, key: Any) -> Any:
        """What was saved under the key, or None if that is missing or damaged."""
        for folder in self._folders:
            with suppress(OSError):
                content = (folder / self._name(key)).read_bytes()
                checksum, payload = content[:_CHECKSUM_BYTES], content[_CHECKSUM_BYTES:]
                if hashlib.sha256(payload).digest() == checksum:
                    saved_key, compiled = pickle.loads(payload)
                    return compiled if saved_key == key else None
        return None

    def save(self, key: Any, compiled: Any) -> None:
        payload = self._dumps((key, compiled))
        partial = self._folder / f"{uuid.uuid4().hex}.partial"
        try:
            partial.write_bytes(hashlib.sha256(payload).digest() + payload)
            partial.replace(self._folder / self._name(key))
        finally:
            partial.unlink(missing_ok=True)

    def flush(self) -> None:
        for path in self._folder.glob(f"{self._kernel}.*.nbc"):
            path.unlink(missing_ok=True)

    def _name(self, key: Any) -> str:
        digest = hashlib.sha256(repr(key).encode()).hexdigest()[:16]
        return f"{self._kernel}.{digest}.nbc"
