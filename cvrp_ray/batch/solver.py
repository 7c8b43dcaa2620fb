"""A label and what it stands for: a method, its options, a time limit and seeds."""

import hashlib
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, fields, replace
from difflib import get_close_matches
from functools import cached_property
from typing import Any

from cvrp_ray.formats.text import naming, read_bytes
from cvrp_ray.problem.errors import InputError, unknown
from cvrp_ray.results.row import Setup
from cvrp_ray.solvers.methods import METHODS, parse_options
from cvrp_ray.solvers.options import Options
from cvrp_ray.solvers.rl.options import SHIPPED_MODELS, RlOptions, weights_path
from cvrp_ray.solvers.solve import check_seed, check_time_limit

OWN_KEYS = ("method", "time_limit", "seeds")
"""What a solver's table may hold beside the options of its method."""


@dataclass(frozen=True)
class Solver:
    label: str
    method: str
    options: Options
    time_limit: float
    seeds: tuple[int, ...]

    @property
    def learned(self) -> bool:
        return isinstance(self.options, RlOptions)

    def setup(self, seed: int) -> Setup:
        return Setup(self.label, self.method, self._options_json, seed, self.time_limit)

    @cached_property
    def _options_json(self) -> str:
        return self.options.to_json()


def parse_solver(label: str, table: Mapping[str, Any]) -> Solver:
    method = method_of(label, table)
    option_names = [field.name for field in fields(METHODS[method].options)]
    with naming(label):
        for key in table:
            if key not in (*OWN_KEYS, *option_names):
                raise unknown("option", key, [*option_names, *OWN_KEYS])
        time_limit = parse_time_limit(table["time_limit"])
        seeds = parse_seeds(table["seeds"])
    options = parse_options(method, {key: table[key] for key in option_names if key in table})
    return Solver(label, method, options, time_limit, seeds)


def pin_checkpoint(solver: Solver) -> tuple[Solver, bytes | None]:
    """Reads a checkpoint that is given by path, and names it in the options by its content.

    Other weights under the same path are then new work, and the same weights elsewhere are not.
    """
    options = solver.options
    if not isinstance(options, RlOptions) or options.model in SHIPPED_MODELS:
        return solver, None
    from cvrp_ray.solvers.rl.checkpoint import read_checkpoint  # loads PyTorch

    path = weights_path(options.model)
    with naming(path):
        content = read_bytes(path)
        read_checkpoint(content)  # a damaged file is refused now, not once for each instance
    name = f"sha256:{hashlib.sha256(content).hexdigest()[:32]}"
    return replace(solver, options=replace(options, model=name)), content


def parse_time_limit(given: Any) -> float:
    """From a number, or from the text of `--set LABEL.time_limit=SECONDS`."""
    with suppress(ValueError):
        given = float(given) if isinstance(given, str) else given
    check_time_limit(given)
    return float(given)


def method_of(label: str, table: Mapping[str, Any]) -> str:
    if "method" not in table and label not in METHODS:
        if misspelt := get_close_matches("method", table, n=1):
            raise unknown("option", misspelt[0], OWN_KEYS)
        hint = 'A label of your own needs its method, as in method = "cg".'
        raise InputError(f"{unknown('method', label, METHODS)} {hint}")
    method = table.get("method", label)
    if not isinstance(method, str) or method not in METHODS:
        raise unknown("method", method, METHODS)
    return method


def parse_seeds(given: Any) -> tuple[int, ...]:
    """From a number, several, or text such as `1,2,3`. A repeated seed counts once."""
    if isinstance(given, str):
        given = [int(seed) if seed.strip().isdecimal() else seed for seed in given.split(",")]
    seeds = list(given) if isinstance(given, Iterable) else [given]
    if not seeds:
        raise InputError("The list of seeds is empty. Give at least one.")
    for seed in seeds:
        check_seed(seed)
    return tuple(dict.fromkeys(map(int, seeds)))
