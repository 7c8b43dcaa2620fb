"""An instance's distances and travel times along the roads."""

from collections.abc import Sequence

import numpy as np

from cvrp_ray.formats.io.limits import check_matrix_nodes
from cvrp_ray.formats.io.notes import warn
from cvrp_ray.formats.io.text import printable
from cvrp_ray.formats.osrm.blocks import fetch_table
from cvrp_ray.formats.osrm.server import NoSegmentError, Server, as_sent
from cvrp_ray.problem import Flags, Floats, Instance, VehicleType
from cvrp_ray.problem.distances import CLOSED_ROAD
from cvrp_ray.problem.errors import InputError, listed

FAR_FROM_ROAD_METRES = 500


def road_tables(url: str, lat_lon: Floats, ids: Sequence[str]) -> tuple[Floats, Floats]:
    """The kilometres and the minutes from each stop to each, from the cache or from the server."""
    check_matrix_nodes(len(ids))
    server = Server.at(url)
    # Sorted and without repeats: the same places in another order find the same cached table.
    places, place_of = np.unique(as_sent(lat_lon), axis=0, return_inverse=True)
    place_of = place_of.ravel()
    try:
        table = fetch_table(server, places)
    except NoSegmentError as error:
        if error.point is None:
            raise
        lost = np.flatnonzero((places == error.point).all(axis=1)[place_of])
        raise InputError(
            f"The OSRM server at {server.address} finds no road near stop "
            f"{listed([ids[node] for node in lost.tolist()])}. Check its coordinates."
        ) from None
    pairs = np.ix_(place_of, place_of)
    kilometres, minutes = table.metres[pairs] / 1000, table.seconds[pairs] / 60
    same_place = place_of[:, None] == place_of
    kilometres[same_place] = minutes[same_place] = 0
    closed = np.isnan(kilometres) | np.isnan(minutes)
    kilometres[closed] = minutes[closed] = CLOSED_ROAD
    _warn_of_far_stops(table.metres_to_road[place_of], ids)
    _warn_of_closed_roads(closed, ids)
    return kilometres, minutes


def without_closed_roads(instance: Instance) -> Instance:
    """The instance with a limit on its routes that only a closed road exceeds, if it has any.

    A large distance alone would let a plan use the road where there is no other way.
    """
    fleet = tuple(_limited(v, instance.roads(number)) for number, v in enumerate(instance.fleet))
    return instance if fleet == instance.fleet else instance.replace(fleet=fleet)


def _limited(vehicle: VehicleType, roads: Instance) -> VehicleType:
    # Either table may be the user's own. A route limit is honoured by more methods, so it is first.
    for table, limit, most in (
        (roads.durations, "route_limit", CLOSED_ROAD / 2 / vehicle.speed_factor),
        (roads.matrix, "max_distance", CLOSED_ROAD / 2),
    ):
        if table is not None and table.max() >= CLOSED_ROAD:
            return vehicle.replace(**{limit: min(getattr(vehicle, limit), most)})
    return vehicle


def _warn_of_far_stops(metres_to_road: Floats, ids: Sequence[str]) -> None:
    far = [
        f"{printable(ids[node])} ({metres_to_road[node] / 1000:,.1f} km)"
        for node in np.flatnonzero(metres_to_road > FAR_FROM_ROAD_METRES).tolist()
    ]
    if far:
        warn(
            "These stops are far from any road of the OSRM server's map, and are taken to be on "
            f"the nearest one: {listed(far)}. Check their coordinates, and that the map covers "
            "them."
        )


def _warn_of_closed_roads(closed: Flags, ids: Sequence[str]) -> None:
    if not closed.any():
        return
    # Places that can be driven between both ways form groups. The largest is the road network.
    both_ways = ~(closed | closed.T)
    network = both_ways[both_ways.sum(axis=1).argmax()]
    origin, destination = divmod(int(closed.argmax()), len(ids))
    cut_off = [printable(ids[node]) for node in np.flatnonzero(~network).tolist()]
    warn(
        f"OSRM finds no road for {closed.sum():,} of the trips between stops, such as from "
        f"{ids[origin]} to {ids[destination]}. No route will make these trips.",
        f" Cut off from the other stops: {listed(cut_off)}." if cut_off else "",
    )
