"""The working solution of a day: its routes, each in a block of slots, and the step at hand.

A *task* is a customer, or a shipment, which goes by the node where it is collected. A route's slots
hold its start, its customers and reloads, and its end. The rows of `routes` are an empty route of
each type, the vehicles, the drafts in which a step rebuilds some of those, and a trial.
"""

from typing import NamedTuple

from cvrp_ray.jit.records import Indices, Records
from cvrp_ray.jit.rng import RandomState
from cvrp_ray.problem import Floats, Ints
from cvrp_ray.solvers.heuristic.kernels.network import Geometry, Site

ELSEWHERE, UNSERVED = -2, -1
"""In place of a customer's vehicle."""
MOST_DRAFTS, DRAFT_ROOM, HOME_ROOM = 64, 64, 8
"""A block has room for that many more stops than it is made for."""

# The rows of `lists`. The last two hold routes from start to end, while they are changed.
IDLE, SPARE, CHANGED, REMOVED, ABSENT, CANDIDATES, SEQUENCE = range(7)
# The last axis of `loads`: the trip up to and with a slot, and the rest of it.
COLLECTED, PEAK, LATER_DELIVERED, LATER_PEAK = range(4)


class RoadTerms:
    distances: int
    durations: int
    """The type's tables, or -1 where coordinates give distances, and those give travel times."""
    pace: float


class DayRoads(NamedTuple):
    types: Records[RoadTerms]
    tables: Floats
    sites: Records[Site]
    geometry: Geometry
    neighbours: Indices
    reversible: bool
    by_spans: bool
    """Whether summaries tell exactly what an insertion costs."""


class Slot:
    node: int
    length: float
    drive: float
    """These two are of the leg to the next slot."""
    work: float
    done: float
    due: float
    trip_work: float
    trip_due: float
    """These five are a `Prefix`."""
    rest_work: float
    rest_done: float
    rest_due: float
    """The `Span` from the arrival here to the end."""
    later_release: float
    """Of the customers that follow on this trip."""
    aboard: int
    """The shipments on the leg to the next slot."""


class DayRoute:
    first: int
    room: int
    """Its block of slots."""
    size: int
    """Its customers and reloads."""
    customers: int
    vehicle_type: int
    vehicle: int
    length: float
    driving: float
    work: float
    estimate: float
    """Its cost by summaries, which know no breaks and no lateness."""
    cost: float


class DayVehicle:
    draft: int
    """Its row among the drafts, or 0."""
    cut: int
    seen: int
    """The last ruin that took a string from it, and the last search that listed it."""
    changed: bool
    best_first: int
    best_type: int
    """Of its route in the best solution. The first customer is 0 if it has none."""


class Customer:
    vehicle: int
    position: int
    removed: int
    walked: int
    """The last step that removed it, and the last trip on which a walk has met it."""
    absent_at: int
    """Its place in the list of unserved tasks."""
    penalty: float
    """For leaving out its task."""
    price: float
    """What the search pays for that, which is finite."""
    key: float
    best_next: int
    best_reload: int
    """In the best solution: the next customer or 0, and the depot on the way there or -1."""


class Offer:
    """A place for a task."""

    price: float
    origin_after: int
    target_after: int
    reload_before: int
    reload_after: int
    """The depots of new reloads, or -1."""


class DayState:
    vehicles_end: int
    drafts_end: int
    homes_end: int
    slots_end: int
    """The first free slot for a vehicle, and for a draft."""
    idle: int
    changed: int
    removed: int
    absent: int
    """These four are the lengths of their lists."""
    stamp: int
    step: int
    """`stamp` counts up, and marks what belongs to one search, trip or step."""
    routes: int
    served: int
    missing: int
    """The required tasks among the absent."""
    cost: float
    penalties: float
    route_fee: float
    best_cost: float
    absence_step: float
    fixed_share: float
    hopeful: bool


class DayWork(NamedTuple):
    state: DayState
    routes: Records[DayRoute]
    vehicles: Records[DayVehicle]
    """By row of `routes`."""
    customers: Records[Customer]
    """By node."""
    slots: Records[Slot]
    loads: Floats
    """(slots, kinds, 4)."""
    lists: Ints
    offers: Records[Offer]
    """The best places in one route. The last is the best of all routes."""
    carried: Floats
    drives: Floats
    pieces: Floats
    """These three are scratch."""
    rng: RandomState
    first_vehicle: int
    first_draft: int
    draft_slots: int
