"""An instance in the heuristic's terms, and the way from its solutions to tours and back."""

import numpy as np

from cvrp_ray.jit.records import Indices, Records, records
from cvrp_ray.problem import Floats, Instance, Ints, Route, Solution
from cvrp_ray.problem.diagnosis.unservable import unservable_stops
from cvrp_ray.problem.numeric.fleet_table import fleet_table
from cvrp_ray.problem.numeric.loads import fewest_routes, load_table
from cvrp_ray.problem.numeric.schedule import FOR_ROUTES, soft_windows
from cvrp_ray.problem.rules import BASIC_RULES, COSTS_OF_TIME, is_working_day
from cvrp_ray.solvers.heuristic.kernels.network import (
    SUITABLE_BITS,
    RichRules,
    StopTerms,
    TypeTerms,
)
from cvrp_ray.solvers.heuristic.network_builder import build_network, terminals_of
from cvrp_ray.solvers.heuristic.tours import Tour, joined

_COPIED = (
    *("distance_cost", "time_cost", "waiting_cost", "regular_duration", "overtime_cost"),
    *("max_duration", "route_limit", "max_distance", "max_stops"),
)


def needs_rich_rules(instance: Instance) -> bool:
    """The penalty of `fewest_vehicles` is no rule to the kernels: see `Encoding.route_fee`."""
    fixed = any(vehicle.fixed_cost != instance.vehicle_penalty for vehicle in instance.fleet)
    return fixed or not instance.rules - {"fixed_cost"} <= BASIC_RULES


class Encoding:
    """All that the searches on one instance share. Nothing changes it."""

    def __init__(self, instance: Instance) -> None:
        self.instance, rich = instance, needs_rich_rules(instance)
        self.day = is_working_day(instance)
        """Whether the kernels of a working day anneal it. Its tours then hold reloads, as
        terminals, and the other fields only steer the search."""
        self.fleet, loads = fleet_table(instance, FOR_ROUTES), load_table(instance)
        self.terminals = terminals = terminals_of(instance, self.fleet, rich, self.day)
        self.originals = np.append(terminals.depots, np.arange(instance.depots, instance.nodes))
        """By node of the network: the instance's number for it."""
        self.route_fee = instance.vehicle_penalty
        """A cost of each route that outweighs all else, so that a search for it would be blind to
        distance. Runs leave it out, and are given a number of routes instead."""
        self.fewest_routes = max(fewest_routes(instance, loads), 1)
        largest = np.maximum(loads.capacities.max(axis=0), 1)
        kind = int((np.maximum(loads.deliveries, loads.pickups).sum(axis=0) / largest).argmax())
        # Every kind is put in about the units of the scarcest. Powers of two keep the sums exact.
        scales = 2.0 ** np.rint(np.log2(largest[kind] / largest))
        amounts = np.stack([loads.deliveries, loads.pickups], axis=2)
        self.amounts: Floats = amounts[self.originals] * scales[:, None]
        """(nodes, kinds, 2): deliveries and pickups."""
        self.capacities: Floats = loads.capacities * scales
        demands = amounts[:, kind, amounts[:, kind].sum(axis=0).argmax()]
        demands = demands + np.maximum(loads.shipped[:, kind], 0)
        capacity = int(loads.capacities[:, kind].max())
        self.mixed_loads = "pickups" in instance.rules and bool(
            not instance.pickups_last or loads.deliveries[instance.collects].any()
        )
        self.network = build_network(instance, terminals, demands, capacity, rich)
        self.types = self._types(loads.capacities[:, kind])
        self.customers: Indices = np.arange(
            self.network.terminals, len(self.originals), dtype=np.uint32
        )
        """All but the optional ones that no vehicle can serve."""
        if instance.penalties is not None:
            hopeless = list(unservable_stops(instance, ~instance.required))
            self.customers = self.customers[~np.isin(self.originals[self.customers], hopeless)]
        self.rich = self._rich_rules() if rich else None

    def distances(self, tails: Ints | Indices, heads: Ints | Indices) -> Floats:
        return self.instance.distances(self.originals[tails], self.originals[heads])

    def trips(self) -> Floats:
        """(types, nodes): the distance to each node alone and back."""
        nodes, terminals = np.arange(len(self.originals))[None], self.terminals
        back = self.distances(nodes, terminals.ends[:, None]) * ~self.fleet.open_route[:, None]
        return self.distances(terminals.starts[:, None], nodes) + back

    def penalties_of_unserved(self, tour: Tour) -> float:
        """Of the customers that the tour leaves out, although some vehicle could serve them."""
        return float(self.network.nodes["penalty"][np.setdiff1d(self.customers, tour.nodes)].sum())

    def solution(self, tour: Tour) -> Solution:
        shift = self.network.terminals - self.instance.depots
        return Solution(list(map(Route, tour.routes(-shift), tour.types.tolist())))

    def tour(self, solution: Solution) -> Tour:
        shift = self.network.terminals - self.instance.depots
        routes = [[stop + shift for stop in route.stops] for route in solution.routes]
        return joined(routes, [route.vehicle_type for route in solution.routes])

    def _types(self, capacities: Ints) -> Records[TypeTerms]:
        types, terminals = records(TypeTerms, len(capacities)), self.terminals
        for field in _COPIED:
            types[field] = getattr(self.fleet, field)
        types["start"], types["end"] = terminals.starts, terminals.ends
        types["capacity"] = capacities
        types["fixed_cost"] = self.fleet.fixed_cost - self.route_fee
        families = terminals.starts * len(terminals.depots) + terminals.ends
        for family in set(families.tolist()):
            kin = np.flatnonzero(families == family)
            types["next_kin"][kin] = np.append(kin[1:], kin[0])
        return types

    def _rich_rules(self) -> RichRules:
        instance, originals, rules = self.instance, self.originals, self.instance.rules
        stops, soft = records(StopTerms, len(originals)), soft_windows(instance)
        allowed = np.ascontiguousarray(self.fleet.allowed[:, originals])
        stops["due"], stops["late_cost"] = soft.due[originals], soft.late_costs[originals]
        stops["late_cost"][self.network.open_end : self.network.terminals] = 0
        stops["collects"] = instance.collects[originals]
        stops["cheapest_trip"] = (self.trips() * self.fleet.distance_cost[:, None]).min(axis=0)
        for bit in range(min(SUITABLE_BITS, len(allowed))):
            stops["suitable"] |= allowed[bit::SUITABLE_BITS].all(axis=0).astype(np.int64) << bit
        kinds = self.amounts.shape[1] if rules & {"several_loads", "pickups"} else 0
        return RichRules(
            types=self.types,
            stops=stops,
            allowed=allowed,
            amounts=np.ascontiguousarray(self.amounts[:, :kinds]),
            capacities=self.capacities,
            has_skills="skills" in rules,
            pickups_last="pickups_last" in rules,
            mixed_loads=self.mixed_loads,
            durations=not rules.isdisjoint({*COSTS_OF_TIME, "max_duration", "route_limit"}),
            soft_windows="late_costs" in rules,
            optional="optional_stops" in rules,
            least_fixed_cost=float(self.types["fixed_cost"].min()),
            least_rate=float(self.types["distance_cost"].min()),
        )
