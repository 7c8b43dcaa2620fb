"""The table of methods. A method's module is imported only when it is about to run."""

from collections.abc import Mapping
from importlib import import_module
from typing import Any, NamedTuple, Protocol, cast

from cvrp_ray.problem.errors import InputError, unknown
from cvrp_ray.problem.instance import Instance
from cvrp_ray.solvers.attempt import Attempt
from cvrp_ray.solvers.method_options import (
    AutoOptions,
    CgOptions,
    HeuristicOptions,
    MipOptions,
    OrToolsOptions,
)
from cvrp_ray.solvers.options import Options
from cvrp_ray.solvers.rl.options import RlOptions


class Solver(Protocol):
    """The two functions of a method's module."""

    def prepare(self, instance: Instance, options: Any) -> None:
        """Compiles or loads what this kind of instance needs. Off the clock, and cheap if done."""

    def solve(self, attempt: Attempt, options: Any) -> None:
        """Offers routes and proves bounds to the attempt, and returns within its time limit."""


class Method(NamedTuple):
    module: str
    options: type[Options]

    def load(self) -> Solver:
        return cast(Solver, import_module(f"cvrp_ray.solvers.{self.module}"))


METHODS = {
    "auto": Method("auto", AutoOptions),
    "heuristic": Method("heuristic.solver", HeuristicOptions),
    "cg": Method("cg.solver", CgOptions),
    "mip": Method("mip", MipOptions),
    "ortools": Method("ortools", OrToolsOptions),
    "rl": Method("rl.solver", RlOptions),
}


def parse_options(method: str, values: Mapping[str, object] | Options | None = None) -> Options:
    """Checks a method's name and options without loading it."""
    if method not in METHODS:
        raise unknown("method", method, METHODS)
    kind = METHODS[method].options
    if isinstance(values, kind):
        return values
    if not isinstance(values, Mapping | None):
        raise InputError(f"The options of {method} must be a mapping of names to values.")
    try:
        return kind.parse(values or {})
    except InputError as error:
        raise InputError(f"{method}: {error}") from None
