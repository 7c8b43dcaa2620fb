"""A rule that joins the model is declined by everything that has not been taught it."""

import math

import pytest

from cvrp_ray import InputError, Instance, solve, write
from cvrp_ray.problem.diagnosis.infeasibility import infeasibility_reason
from cvrp_ray.problem.diagnosis.unservable import unservable_stops
from cvrp_ray.problem.numeric.costs import cost_unit
from cvrp_ray.problem.numeric.loads import fewest_routes, load_table
from cvrp_ray.problem.priorities import prioritised
from cvrp_ray.routing.insertion import Inserter
from cvrp_ray.solvers.attempt import Attempt
from cvrp_ray.solvers.bounds.quick import prove_quick_bound
from cvrp_ray.solvers.cg.model.budgets import budgets_of
from cvrp_ray.solvers.cg.model.vehicle import vehicle_views
from cvrp_ray.solvers.cg.nodes.edges import edges_are_exact
from cvrp_ray.solvers.methods import METHODS
from tests.made_up_rule import with_made_up_rule

KNOWN = Instance(
    coordinates=[[0, 0], [30, 40], [60, 80]],
    rounding="nearest",
    demands=[0, 2, 2],
    capacity=2,
    route_limit=900,
)


def quick_bound(instance):
    prove_quick_bound(attempt := Attempt(instance, 60, 1), 60)
    return attempt.lower_bound > -math.inf


CLAIMS = {
    "symmetric": lambda i: i.symmetric,
    "edges": edges_are_exact,
    "unit of cost": cost_unit,
    "routes by load": lambda i: fewest_routes(i, load_table(i)) > 1,
    "routes by cost": lambda i: budgets_of(vehicle_views(i)),
    "quick bound": quick_bound,
    "unservable": lambda i: unservable_stops(i.replace(capacity=1)),
    "fleet too small": lambda i: infeasibility_reason(i.replace(vehicles=1)),
}


@pytest.mark.parametrize("claim", CLAIMS)
def test_no_bound_or_proof_holds_under_it(claim):
    assert CLAIMS[claim](KNOWN) and not CLAIMS[claim](with_made_up_rule(KNOWN))


@pytest.mark.parametrize("method", [*METHODS, "pyvrp", "hgs", lambda instance: [[1], [2]]])
def test_no_method_takes_it(method):
    result = solve(with_made_up_rule(KNOWN), method)
    assert result.status == "unsupported" and "made up rule" in result.message


def test_it_is_not_dropped_from_an_insertion_a_priority_or_a_file(tmp_path):
    for attempt in (
        lambda i: Inserter(i, []),
        lambda i: prioritised(i, fewest_vehicles=True),
        lambda i: write(tmp_path / "a.vrp", i),
        lambda i: write(tmp_path / "a.csv", i),
    ):
        with pytest.raises(InputError, match="made up rule"):
            attempt(with_made_up_rule(KNOWN))
