"""Routes drawn on the plane."""

import io
import os
from collections import Counter
from itertools import groupby, pairwise
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from cvrp_ray.formats.io.output import write_whole
from cvrp_ray.problem import Floats, InputError, Instance, Result
from cvrp_ray.problem.presentation import positions
from cvrp_ray.problem.presentation.phrases import counted
from cvrp_ray.problem.solution import Route, Solution, SolutionLike, VehiclesLike, as_solution
from cvrp_ray.report.style import GREY, axis, label, put_legend

# Paul Tol's muted palette: also safe for colour-blind readers, and unlike the solvers' colours.
ROUTE_COLOURS = ("#332288", "#CC6677", "#117733", "#AA4499", "#999933", "#44AA99", "#882255")
TYPE_MARKERS = "o^Dv"
UNSERVED_COLOUR = "#CC3311"
PLOT_SUFFIXES = (".png", ".svg", ".pdf")
MAX_LABELLED_STOPS = 40
MAX_TITLE_LENGTH = 80
MAX_VECTOR_STOPS = 2_000
MAX_TYPES_IN_LEGEND = 12


def route_map(
    instance: Instance,
    routes: SolutionLike,
    ax: Axes | None = None,
    *,
    route_vehicles: VehiclesLike | None = None,
) -> Axes:
    """Draws a solution, with a colour for each route or, where there are several, each type.

    Depots are squares, the legs to and from them are dashed, and unserved stops are crosses.

    Args:
        instance: The problem.
        routes: A `Result`, a `Solution`, or lists of node numbers without the depots.
        ax: The axis to draw on, which is returned. By default pyplot's current one.
        route_vehicles: Beside plain lists, the name of each route's vehicle type.
    """
    ax, solution = axis(ax), _solution(instance, routes, route_vehicles)
    points = _place(instance, ax)
    scale = float(np.clip(10 / np.sqrt(len(points)), 0.25, 1.4))
    legend = _draw_routes(ax, instance, solution, points, scale)
    depots = points[: instance.depots]
    ax.plot(*depots.T, "s", color="black", markersize=8, markeredgecolor="white", zorder=3)
    if left_out := list(solution.unserved):
        (legend[f"not served: {len(left_out):,}"],) = ax.plot(
            *points[left_out].T, "x", color=UNSERVED_COLOUR, markersize=5 * scale, mew=scale
        )
    _label_nodes(ax, instance, points)
    put_legend(ax, legend)
    ax.update_datalim(points)
    ax.autoscale_view()
    ax.tick_params(labelsize="small", colors=GREY)
    ax.spines[:].set_color("#cccccc")
    return ax


def check_plot_path(path: str | os.PathLike[str]) -> None:
    if Path(path).suffix.lower() not in PLOT_SUFFIXES:
        raise InputError(f"A plot's name must end in {', '.join(PLOT_SUFFIXES)}, unlike {path}.")


def save_route_map(
    instance: Instance, routes: SolutionLike, path: str | os.PathLike[str], *, title: str = ""
) -> None:
    """Writes the route map as PNG, SVG or PDF, by the path's suffix."""
    check_plot_path(path)
    figure = Figure(figsize=(7, 7), layout="constrained")
    route_map(instance, routes, figure.subplots())
    figure.suptitle(label(title or instance.name, MAX_TITLE_LENGTH))  # above the legend
    content = io.BytesIO()
    figure.savefig(content, format=Path(path).suffix[1:].lower(), dpi=150, bbox_inches="tight")
    write_whole(Path(path), content.getvalue())


def _solution(instance: Instance, routes: SolutionLike, types: VehiclesLike | None) -> Solution:
    """Plain lists are drawn as they are, since seeing a faulty solution helps to mend it."""
    if len(instance.fleet) > 1 or isinstance(routes, Solution | Result):
        return as_solution(instance, routes, types)
    lists = [list(route.stops if isinstance(route, Route) else route) for route in routes]
    left_out = set(range(instance.depots, instance.nodes)).difference(*lists)
    return Solution([Route(stops) for stops in lists if stops], sorted(left_out))


def _draw_routes(
    ax: Axes, instance: Instance, solution: Solution, points: Floats, scale: float
) -> dict[str, Artist]:
    """Returns the legend's entries."""
    routes, dense = solution.routes, len(points) > MAX_VECTOR_STOPS
    typed = len(instance.fleet) > 1
    turns = [route.vehicle_type for route in routes] if typed else _turns(points, solution)
    colours = [ROUTE_COLOURS[turn % len(ROUTE_COLOURS)] for turn in turns]
    ends, end_colours, paths, path_colours = [], [], [], []
    for (stops, number), colour in zip(routes, colours, strict=True):
        vehicle = instance.fleet[number]
        nodes = [vehicle.start, *stops, *[vehicle.end] * (not vehicle.open_route)]
        legs = [points[list(leg)] for leg in pairwise(nodes) if min(leg) < instance.depots]
        runs = groupby(stops, lambda stop: stop >= instance.depots)
        trips = [points[list(run)] for of_customers, run in runs if of_customers]
        ends += legs
        end_colours += [colour] * len(legs)
        paths += trips
        path_colours += [colour] * len(trips)
    dashed = LineCollection(ends, colors=end_colours, linewidths=0.6 * scale, linestyles="dashed")
    dashed.set(alpha=0.7 if len(routes) < 30 else 0.25, rasterized=dense)
    ax.add_collection(dashed)
    ax.add_collection(
        LineCollection(paths, colors=path_colours, linewidths=scale, rasterized=dense)
    )
    looks: dict[int, dict[str, Any]] = {}
    for colour, (stops, number) in zip(colours, routes, strict=True):
        path = points[[stop for stop in stops if stop >= instance.depots]]
        looks[number] = {"color": colour, "marker": TYPE_MARKERS[number % len(TYPE_MARKERS)]}
        ax.plot(*path.T, ls="", ms=(3 + typed) * scale, mew=0, rasterized=dense, **looks[number])
    used = Counter(route.vehicle_type for route in routes if typed)
    return {
        f"{instance.fleet[number].name}: {counted(count, 'route')}": Line2D([], [], **looks[number])
        for number, count in sorted(used.most_common(MAX_TYPES_IN_LEGEND))
    }


def _label_nodes(ax: Axes, instance: Instance, points: Floats) -> None:
    depots, customers = range(instance.depots), range(instance.depots, instance.nodes)
    for nodes, weight in ((depots if len(depots) > 1 else (), "bold"), (customers, "normal")):
        for node in nodes if len(nodes) <= MAX_LABELLED_STOPS else ():
            name, place = label(instance.ids[node]), points[node]
            ax.annotate(name, place, (4, 4), textcoords="offset points", size=7, weight=weight)


def _turns(points: Floats, solution: Solution) -> list[int]:
    """The routes' order around the depot: neighbours differ, and equal solutions look equal."""
    offsets = [points[sorted(stops)].mean(axis=0) - points[0] for stops, _ in solution.routes]
    return list(np.argsort(np.argsort([np.arctan2(y, x) for x, y in offsets])))


def _place(instance: Instance, ax: Axes) -> Floats:
    """Where each node goes. Also shapes the axis, so that a mile is as long east as north."""
    if instance.coordinates is None:
        ax.set(aspect="equal", xticks=[], yticks=[])
        ax.set_xlabel("Positions are estimated from the distances", color=GREY, fontsize="small")
        return positions.from_distances(instance.distance_matrix)
    if (degrees := positions.degrees(instance)) is None:
        ax.set_aspect("equal", adjustable="datalim")
        return instance.coordinates
    north, east = degrees.T
    east = east[0] + (east - east[0] + 180) % 360 - 180  # unbroken across the date line
    middle = np.radians((north.min() + north.max()) / 2)
    ax.set_aspect(1 / max(np.cos(middle), 0.01), adjustable="datalim")
    ax.ticklabel_format(useOffset=False)
    ax.locator_params(nbins=5)
    ax.set_xlabel("longitude", color=GREY)
    ax.set_ylabel("latitude", color=GREY)
    return np.column_stack([east, north])
