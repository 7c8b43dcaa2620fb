"""What moves as one in a plan: a single stop, or both ends of a shipment."""

from collections.abc import Container, Iterable

from cvrp_ray.problem import Instance, Route


def order_of(instance: Instance, stop: int) -> tuple[int, ...]:
    """The stop alone, or its shipment's pickup and then its delivery."""
    if instance.shipments is None:
        return (stop,)
    ends = int(instance.ships_from[stop]), stop, int(instance.ships_to[stop])
    return tuple(end for end in ends if end >= 0)


def orders_among(instance: Instance, nodes: Iterable[int]) -> list[tuple[int, ...]]:
    """Each that has an end among the nodes, once."""
    return list(dict.fromkeys(order_of(instance, n) for n in nodes if n >= instance.depots))


def without(instance: Instance, route: Route, removed: Container[int]) -> Route:
    """A trip that has no customer left goes too, and the others are loaded where they were."""
    stops: list[int] = []
    reload = None
    for node in route.stops:
        if node < instance.depots:
            reload = node
        elif node not in removed:
            stops += [reload, node] if stops and reload is not None else [node]
            reload = None
    return Route(tuple(stops), route.vehicle_type)
