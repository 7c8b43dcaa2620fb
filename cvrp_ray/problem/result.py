"""What a solve returns."""

from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from cvrp_ray.problem.arrays import Routes

Status = Literal[
    "optimal", "feasible", "infeasible", "no_solution", "unsupported", "invalid", "error"
]

OPTIMALITY_TOLERANCE = 1e-6
"""A cost is optimal when a bound is within this share of it."""


class TracePoint(NamedTuple):
    """The best cost and bound at one moment of a solve."""

    seconds: float
    cost: float | None
    lower_bound: float | None


@dataclass(frozen=True)
class Result:
    """The outcome of one solve. Costs and bounds are in the instance's own units."""

    status: Status
    message: str = ""
    """Why, for every status but `optimal` and `feasible`. Those may carry a remark."""
    cost: float | None = None
    """Recomputed from the routes by the verifier."""
    lower_bound: float | None = None
    """Proved: no solution costs less."""
    root_bound: float | None = None
    """The relaxation's value before branching."""
    routes: Routes | None = None
    stops: list[list[str]] | None = None
    """The routes in the instance's own ids."""
    seconds: float = 0.0
    """Wall time, without start-up and compilation."""
    trace: list[TracePoint] = field(default_factory=list)
    details: dict[str, str | int | float] = field(default_factory=dict)
    """What the method says about its own run, such as the formulation and the nodes searched."""
