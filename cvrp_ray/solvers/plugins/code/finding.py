"""From what the user names as a method to a `Plugin`. Nothing here runs a plug-in's code."""

import sys
from functools import reduce
from importlib import metadata
from importlib.machinery import PathFinder
from importlib.util import find_spec
from pathlib import Path
from typing import Any, NamedTuple

from cvrp_ray.problem import InputError
from cvrp_ray.solvers.plugins.code.bundle import Bundle, is_installed
from cvrp_ray.solvers.plugins.code.fingerprint import fingerprint, module_bundle
from cvrp_ray.solvers.plugins.code.plugin import Plugin

ENTRY_POINT_GROUP = "cvrp_ray.methods"


class Adapter(NamedTuple):
    """A plug-in that comes with cvrp-ray: the function `search` of a module of `adapters/`."""

    package: str | None
    """What must be installed for it. Its version counts in a row's key."""


ADAPTERS = {
    "pyvrp": Adapter("pyvrp"),
    "hgs": Adapter("hygese"),
    "vroom": Adapter("pyvroom"),
    "command": Adapter(None),
}


def plugin_names() -> list[str]:
    return [*ADAPTERS, *metadata.entry_points(group=ENTRY_POINT_GROUP).names]


def find_plugin(method: str, folder: Path) -> Plugin | None:
    """By name, `FILE:FUNCTION` or `MODULE:FUNCTION`. Relative paths start at `folder`."""
    place, colon, attribute = method.rpartition(":")
    if method in ADAPTERS:
        return _adapter(method)
    if place.endswith(".py"):
        return _from_file(folder / Path(place).expanduser(), attribute)
    if colon:
        return _from_module(method, place, attribute, [str(folder.absolute()), *sys.path])
    if method.endswith(".py"):
        raise InputError(f"Say which function of {method} is the solver, as in {method}:search.")
    for entry in metadata.entry_points(group=ENTRY_POINT_GROUP, name=method):
        return _from_module(method, entry.module, entry.attr or "", sys.path)
    return None


def plugin_of(target: Any, *, live: bool) -> Plugin:
    """Of a function, class or object. Unless it is `live`, it can be sent to another process."""
    name = short_name(target)
    module = sys.modules.get(getattr(target, "__module__", None) or "")
    if live:
        return Plugin(f"{getattr(module, '__name__', '')}:{name}", {}, live=target)
    attribute = getattr(target, "__qualname__", "")
    exported = reduce(lambda owner, part: getattr(owner, part, None), attribute.split("."), module)
    if module and exported is target and (bundle := module_bundle(module)):
        return _bundled(f"{module.__name__}:{attribute}", module.__name__, attribute, bundle)
    import cloudpickle

    try:
        pickled = cloudpickle.dumps(target)
    except Exception as error:
        raise InputError(
            f"The solver {name} cannot be sent to the workers: {error}. Make locks, connections "
            "and open files inside it, and not in a variable that it uses."
        ) from None
    return Plugin(f"python:{name}", {"sha256": fingerprint(target)}, pickled=pickled)


def short_name(method: Any) -> str:
    """The label of a method that is given without one."""
    if isinstance(method, str):
        return method
    method = getattr(method, "func", method)  # of a `partial`
    return str(getattr(method, "__name__", type(method).__name__))


def _adapter(name: str) -> Plugin:
    package = ADAPTERS[name].package
    try:
        identity = {"version": metadata.version(package)} if package else {}
    except metadata.PackageNotFoundError:
        raise InputError(f"The method {name} needs a package: pip install {package}") from None
    return Plugin(name, identity, f"cvrp_ray.adapters.{name}", "search")


def _from_file(path: Path, attribute: str) -> Plugin:
    try:
        bundle = Bundle.of(path.absolute())
    except OSError as error:
        raise InputError(f"Cannot read the solver {path}: {error.strerror}.") from None
    return _bundled(f"{path.stem}:{attribute}", path.stem, attribute, bundle)


def _from_module(name: str, module: str, attribute: str, search_path: list[str]) -> Plugin:
    """Looks the file up as an import would, which would run the packages on the way to it."""
    top, *rest = parts = module.split(".")
    spec = None
    if all(map(str.isidentifier, parts)):
        spec = PathFinder.find_spec(top, search_path) or find_spec(top)  # or an editable install
    for part in rest:
        spec = spec and PathFinder.find_spec(part, list(spec.submodule_search_locations or ()))
    if spec is None or not spec.origin or not spec.has_location:
        raise InputError(
            f"There is no module {module!r} for the method {name}. Install it, or name its file, "
            f"as in solvers/mine.py:{attribute or 'search'}."
        )
    file = Path(spec.origin).absolute()
    root = file.parents[len(rest) + (file.stem == "__init__")]
    return _bundled(name, module, attribute, Bundle.of(file, root))


def _bundled(name: str, module: str, attribute: str, bundle: Bundle) -> Plugin:
    if not all(map(str.isidentifier, attribute.split("."))):
        raise InputError(f"The method {name} must end in a function's name, as in mine.py:search.")
    shipped = None if is_installed(bundle.root / bundle.main) else bundle
    return Plugin(name, {"sha256": bundle.digest()}, module, attribute, shipped)
