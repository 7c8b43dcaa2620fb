"""Where to draw each node."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from cvrp_ray.problem.arrays import Floats
from cvrp_ray.problem.distances import tsplib_radians

if TYPE_CHECKING:
    from cvrp_ray.problem.instance import Instance

MAX_LANDMARKS = 100
MAX_LATITUDE = 85.05
"""Web maps end here, since Mercator's projection sends the poles to infinity."""


def degrees(instance: Instance) -> Floats | None:
    """Each node's latitude and longitude, or None if the nodes are not places on the Earth."""
    if instance.coordinates is None or instance.metric not in ("haversine", "geo"):
        return None
    places = instance.coordinates
    if instance.metric == "geo":
        places = np.degrees(tsplib_radians(places))
    return np.asarray(
        places - np.array([0, 360]) * np.round(places / 360)
    )  # a longitude of 286 is -74


def on_screen(instance: Instance) -> Floats:
    """Points in about the unit square, with y growing downwards as it does on a screen."""
    if (places := degrees(instance)) is not None:
        return mercator(places, places[0, 1])
    points = instance.coordinates
    points = (from_distances(instance.distance_matrix) if points is None else points) * [1, -1]
    return np.asarray((points - points.min(axis=0)) / (np.ptp(points, axis=0).max() or 1))


def mercator(places: Floats, meridian: float) -> Floats:
    """The projection of web maps. Places near `meridian` stay together across the date line."""
    north = np.radians(np.clip(places[:, 0], -MAX_LATITUDE, MAX_LATITUDE))
    east = meridian + (places[:, 1] - meridian + 180) % 360 - 180
    return np.column_stack([0.5 + east / 360, 0.5 - np.arcsinh(np.tan(north)) / (2 * np.pi)])


def from_distances(matrix: Floats) -> Floats:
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
