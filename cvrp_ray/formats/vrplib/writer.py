"""Generated instances as VRPLIB text."""

from cvrp_ray.problem.instance import Instance


def vrplib_text(instance: Instance) -> str:
    """Writes what the generator makes: points in the plane, demands, windows and service."""
    sections = {
        "NODE_COORD_SECTION": instance.coordinates,
        "DEMAND_SECTION": instance.demands,
        "TIME_WINDOW_SECTION": instance.time_windows,
        "SERVICE_TIME_SECTION": instance.service_times,
    }
    nodes = instance.customers + 1
    lines = [
        f"NAME : {instance.name}",
        f"TYPE : {'CVRP' if instance.time_windows is None else 'VRPTW'}",
        f"DIMENSION : {nodes}",
        "EDGE_WEIGHT_TYPE : EUC_2D",
        f"CAPACITY : {instance.capacity:.15g}",
    ]
    for keyword, values in sections.items():
        if values is not None:
            rows = enumerate(values.reshape(nodes, -1).tolist(), start=1)
            lines += [keyword, *(" ".join(map(_exact, (node, *row))) for node, row in rows)]
    return "\n".join([*lines, "DEPOT_SECTION", "1", "-1", "EOF", ""])


def _exact(value: float) -> str:
    """The shortest text that reads back as the same number."""
    return repr(value).removesuffix(".0")
