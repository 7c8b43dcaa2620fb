"""The one door to every method, built in or plugged in.

A built-in method's module is imported only when it is about to run.
"""

from collections.abc import Callable, Mapping
from importlib import import_module
from pathlib import Path
from typing import Any, Literal, NamedTuple, NewType, Protocol, cast

from cvrp_ray.problem import Instance
from cvrp_ray.problem.errors import InputError, unknown
from cvrp_ray.problem.rules import BASIC_RULES, Rule
from cvrp_ray.solvers.attempt import Attempt
from cvrp_ray.solvers.method_options import (
    AutoOptions,
    CgOptions,
    HeuristicOptions,
    MipOptions,
    OrToolsOptions,
    RlOptions,
)
from cvrp_ray.solvers.options import Options
from cvrp_ray.solvers.plugins.code.finding import find_plugin, plugin_names, plugin_of
from cvrp_ray.solvers.plugins.code.plugin import Plugin
from cvrp_ray.solvers.plugins.options import PluginOptions, plugin_options


class MethodModule(Protocol):
    """The two functions of a method's module."""

    def prepare(self, instance: Instance, options: Any) -> None:
        """Compiles or loads what this kind of instance needs. Off the clock, and cheap if done."""

    def solve(self, attempt: Attempt, options: Any) -> None:
        """Offers routes and proves bounds to the attempt, and returns within its time limit."""


class Method(NamedTuple):
    module: str
    options: type[Options]

    def load(self) -> MethodModule:
        return cast(MethodModule, import_module(f"cvrp_ray.solvers.{self.module}"))


METHODS = {
    "auto": Method("auto", AutoOptions),
    "heuristic": Method("heuristic.solver", HeuristicOptions),
    "cg": Method("cg.solver", CgOptions),
    "mip": Method("mip", MipOptions),
    "ortools": Method("ortools", OrToolsOptions),
    "rl": Method("rl.solver", RlOptions),
}

_PLUGINS = Method("plugins.solver", PluginOptions)

MethodName = Literal[
    "auto", "heuristic", "cg", "mip", "ortools", "rl", "pyvrp", "hgs", "vroom", "command"
]
OtherName = NewType("OtherName", str)


class BatchSolver(Protocol):
    def solve_batch(self, *arguments: Any, **keywords: Any) -> Any: ...


Code = Callable[..., Any] | BatchSolver
MethodLike = MethodName | OtherName | Code


def method_named(name: str) -> OtherName:
    """Returns `name`, marked so that a type checker accepts a method which is not built in.

    Args:
        name: `FILE:FUNCTION`, `MODULE:FUNCTION`, an entry point's name, a label of a job file, or
            any name that is known only at run time.
    """
    return OtherName(name)


def parse_options(
    method: str | Code,
    values: Mapping[str, object] | Options | None = None,
    *,
    threads: int = 1,
    folder: Path = Path(),
    in_process: bool = False,
) -> Options:
    """Checks a method's name and options. Only a plug-in is loaded for that.

    A plug-in's relative paths start at `folder`. With `in_process`, one that is given as an object
    runs in this process, and not in one of its own.
    """
    built_in = METHODS.get(method) if isinstance(method, str) else None
    if isinstance(values, (built_in or _PLUGINS).options):
        return values
    plugin = None if built_in else _plugin(method, folder, in_process)
    name = plugin.name if plugin else method
    if not isinstance(values, Mapping | None):
        raise InputError(f"The options of {name} must be a mapping of names to values.")
    try:
        if plugin:
            return plugin_options(plugin, values or {}, folder, threads)
        return METHODS[str(method)].options.parse(values or {})
    except InputError as error:
        raise error.within(name) from None


def is_method(name: str) -> bool:
    """Whether the name is that of a method, or has the form of a plug-in's."""
    return name in METHODS or ":" in name or name.endswith(".py") or name in plugin_names()


def is_code(method: object) -> bool:
    """Whether it is a plug-in itself, and not the name of one."""
    return callable(method) or hasattr(method, "solve_batch")


def method_names() -> list[str]:
    return list(dict.fromkeys([*METHODS, *plugin_names()]))


def method_name(method: str | Code, options: Options) -> str:
    """What rows and messages call the method. For a plug-in it leaves out the file's folder."""
    return options.name if isinstance(options, PluginOptions) else str(method)


def module_of(method: str, options: Options) -> MethodModule:
    return (_PLUGINS if isinstance(options, PluginOptions) else METHODS[method]).load()


def honoured_rules(method: str, options: Options) -> frozenset[Rule]:
    if isinstance(options, PluginOptions):
        return options.rules
    return getattr(METHODS[method].load(), "RULES", BASIC_RULES)


def _plugin(method: str | Code, folder: Path, in_process: bool) -> Plugin:
    if isinstance(method, str):
        if plugin := find_plugin(method, folder):
            return plugin
    elif is_code(method):
        return plugin_of(method, live=in_process)
    raise unknown("method", method, method_names())
