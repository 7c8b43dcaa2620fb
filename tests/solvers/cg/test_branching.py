import numpy as np

from cvrp_ray import Instance, VehicleType, solve


def test_a_tight_fleet_with_fixed_costs_is_split_on_its_numbers_of_vehicles():
    """The relaxation hires half of the dear truck, and nearly every decision looks infeasible."""
    rng = np.random.default_rng(1)
    demands = np.append(0, rng.integers(5, 35, 30))
    fleet = [
        VehicleType(capacity=round(share * demands.sum()), fixed_cost=cost, count=count)
        for share, cost, count in ((0.123, 1000, 4), (0.164, 1500, 2), (0.308, 3500, 1))
    ]
    instance = Instance(coordinates=rng.uniform(0, 60, (31, 2)), demands=demands, fleet=fleet)
    result = solve(instance, "cg", time_limit=60, options={"lp": "highs"})
    assert result.root_bound < 0.97 * result.cost
    assert result.status == "optimal"
    assert result.details["nodes"] <= 15
