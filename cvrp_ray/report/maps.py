"""Routes drawn on the plane."""

import io
import os
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from cvrp_ray.formats.output import write_whole
from cvrp_ray.problem.arrays import Floats, RoutesLike
from cvrp_ray.problem.distances import tsplib_radians
from cvrp_ray.problem.errors import InputError
from cvrp_ray.problem.instance import Instance
from cvrp_ray.report.style import GREY, axis, label

# Paul Tol's muted palette: also safe for colour-blind readers, and unlike the solvers' colours.
ROUTE_COLOURS = ("#332288", "#CC6677", "#117733", "#AA4499", "#999933", "#44AA99", "#882255")
PLOT_SUFFIXES = (".png", ".svg", ".pdf")
MAX_LABELLED_STOPS = 40
MAX_VECTOR_STOPS = 2_000
MAX_LANDMARKS = 100


def route_map(instance: Instance, routes: RoutesLike, ax: Axes | None = None) -> Axes:
    """Draws each route in a colour, with its legs to and from the depot dashed."""
    ax = axis(ax)
    points = _place(instance, ax)
    routes = [list(route) for route in routes if len(route)]
    colours = _colours(points, routes)
    scale = float(np.clip(10 / np.sqrt(len(points)), 0.25, 1.4))
    dense = len(points) > MAX_VECTOR_STOPS
    ends = [points[[route[0], 0, route[-1]]] for route in routes]
    legs = LineCollection(ends, colors=colours, linewidths=0.6 * scale, linestyles="dashed")
    legs.set(alpha=0.7 if len(routes) < 30 else 0.25, rasterized=dense)
    ax.add_collection(legs)
    paths = [points[route] for route in routes]
    ax.add_collection(LineCollection(paths, colors=colours, linewidths=scale, rasterized=dense))
    for path, colour in zip(paths, colours, strict=True):
        ax.plot(*path.T, "o", color=colour, markersize=3 * scale, mew=0, rasterized=dense)
    ax.plot(*points[0], "s", color="black", markersize=8, markeredgecolor="white", zorder=3)
    if instance.customers <= MAX_LABELLED_STOPS:
        for name, point in zip(instance.ids[1:], points[1:], strict=True):
            ax.annotate(label(name), point, (3, 3), textcoords="offset points", fontsize=7)
    ax.update_datalim(points)
    ax.autoscale_view()
    ax.tick_params(labelsize="small", colors=GREY)
    ax.spines[:].set_color("#cccccc")
    return ax


def check_plot_path(path: str | os.PathLike[str]) -> None:
    if Path(path).suffix.lower() not in PLOT_SUFFIXES:
        raise InputError(f"A plot's name must end in {', '.join(PLOT_SUFFIXES)}, unlike {path}.")


def save_route_map(
    instance: Instance, routes: RoutesLike, path: str | os.PathLike[str], *, title: str = ""
) -> None:
    """Writes the route map as PNG, SVG or PDF, by the path's suffix."""
    check_plot_path(path)
    figure = Figure(figsize=(7, 7), layout="constrained")
    route_map(instance, routes, figure.subplots()).set_title(label(title or instance.name))
    content = io.BytesIO()
    figure.savefig(content, format=Path(path).suffix[1:].lower(), dpi=150, bbox_inches="tight")
    write_whole(Path(path), content.getvalue())


def _colours(points: Floats, routes: list[list[int]]) -> list[str]:
    """Given out in turn around the depot: neighbours differ, and equal solutions look equal."""
    offsets = [points[sorted(route)].mean(axis=0) - points[0] for route in routes]
    turns = np.argsort(np.argsort([np.arctan2(y, x) for x, y in offsets]))
    return [ROUTE_COLOURS[turn % len(ROUTE_COLOURS)] for turn in turns]


def _place(instance: Instance, ax: Axes) -> Floats:
    """Where each node goes. Also shapes the axis, so that a mile is as long east as north."""
    if instance.coordinates is None:
        ax.set(aspect="equal", xticks=[], yticks=[])
        ax.set_xlabel("Positions are estimated from the distances", color=GREY, fontsize="small")
        return _from_distances(instance.distance_matrix)
    if instance.metric not in ("haversine", "geo"):
        ax.set_aspect("equal", adjustable="datalim")
        return instance.coordinates
    degrees = instance.coordinates
    if instance.metric == "geo":
        degrees = np.degrees(tsplib_radians(degrees))
    north, east = degrees.T
    east = east[0] + (east - east[0] + 180) % 360 - 180  # unbroken across the date line
    middle = np.radians((north.min() + north.max()) / 2)
    ax.set_aspect(1 / max(np.cos(middle), 0.01), adjustable="datalim")
    ax.ticklabel_format(useOffset=False)
    ax.locator_params(nbins=5)
    ax.set_xlabel("longitude", color=GREY)
    ax.set_ylabel("latitude", color=GREY)
    return np.column_stack([east, north])


def _from_distances(matrix: Floats) -> Floats:
    """Points whose distances resemble the matrix: multidimensional scaling from landmarks."""
    landmarks = np.unique(np.linspace(0, len(matrix) - 1, MAX_LANDMARKS).astype(int))
    both_ways = np.minimum(matrix[:, landmarks], matrix[landmarks].T)
    # A closed road is given as a huge distance, which would crush everything else to a dot.
    squares = np.minimum(both_ways, 3 * np.quantile(both_ways, 0.8)) ** 2
    centred = squares - squares.mean(axis=0) - squares.mean(axis=1, keepdims=True) + squares.mean()
    directions, weights, _ = np.linalg.svd(centred, full_matrices=False)
    points = np.zeros((len(matrix), 2))
    points[:, : len(weights)] = (directions * np.sqrt(weights / 2))[:, :2]
    return points
