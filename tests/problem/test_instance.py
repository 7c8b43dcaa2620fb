import dataclasses
import math
import pickle

import numpy as np
import pytest

from cvrp_ray import InputError, Instance

PLAIN = {"coordinates": [[0, 0], [1.5, 2], [0, 1]], "demands": [0, 1, 2], "capacity": 3}


@pytest.mark.parametrize(
    ("rounding", "distance"),
    [("none", 2.5), ("nearest", 3), ("floor", 2), ("ceil", 3), ("dimacs", 2.5)],
)
def test_roundings(rounding, distance):
    assert Instance(**PLAIN, rounding=rounding).distance_matrix[0, 1] == distance


def test_great_circles_cross_the_date_line():
    instance = Instance(
        **PLAIN | {"coordinates": [[0, 179.5], [0, -179.5], [90, 0]]}, metric="haversine"
    )
    degree = 6371.0088 * math.pi / 180
    assert instance.distance_matrix[0].tolist() == pytest.approx([0, degree, 90 * degree])


def test_the_hash_covers_the_rules_and_not_the_names():
    instance = Instance(**PLAIN, best_known=7)
    renamed = instance.replace(name="other", ids=["a", "b", "c"], clock=True)
    assert (renamed.hash, renamed.best_known) == (instance.hash, 7)
    changes = {"capacity": 4, "vehicles": 2, "rounding": "nearest", "metric": "manhattan"}
    changes |= {"route_limit": 9, "speed": 2, "service_times": [0, 1, 0], "demands": [0, 2, 1]}
    changes |= {
        "time_windows": [[0, 9]] * 3,
        "matrix": np.ones((3, 3)),
        "durations": np.ones((3, 3)),
    }
    changed = [instance.replace(**{field: value}) for field, value in changes.items()]
    assert len({other.hash for other in [instance, *changed]}) == len(changes) + 1
    assert all(other.best_known is None for other in changed)


def test_an_instance_is_not_changed_through_its_arrays():
    demands = np.array([0.0, 1, 2])
    instance = Instance(**PLAIN | {"demands": demands})
    demands[1] = 9
    assert instance.demands[1] == 1
    with pytest.raises(ValueError, match="read-only"):
        instance.demands[1] = 9


def test_a_cached_matrix_is_not_pickled():
    instance = Instance(coordinates=np.zeros((200, 2)), demands=np.zeros(200), capacity=1)
    cached = instance.distance_matrix
    assert len(pickle.dumps(instance)) < cached.nbytes / 20


@pytest.mark.parametrize(
    ("change", "says"),
    [
        ({"demands": [1, 1, 2]}, "depot"),
        ({"demands": [0, math.nan, 2]}, "demand of stop 1 is nan"),
        ({"demands": [0, 1]}, "shape"),
        ({"demands": [0, "a", 2]}, "only numbers"),
        ({"capacity": 0}, "above 0"),
        ({"vehicles": 1.5}, "whole number"),
        ({"coordinates": None}, "coordinates or a distance matrix"),
        ({"metric": "euclid"}, "Did you mean 'euclidean'"),
        ({"matrix": -np.ones((3, 3))}, "from 0 to 1 is -1"),
        ({"time_windows": [[0, 9], [5, 4], [0, 9]]}, "stop 1 closes at 4"),
        ({"ids": ["a", "b", "a"]}, "'a' is used more than once"),
    ],
)
def test_faults_are_named(change, says):
    with pytest.raises(InputError, match=says):
        Instance(**PLAIN | change)


def test_the_standard_library_replaces_the_keywords_of_a_single_fleet():
    points = [[0, 0], [1, 0], [0, 1]]
    instance = Instance(coordinates=points, demands=[0, 1, 1], capacity=2, vehicles=2)
    renamed = dataclasses.replace(pickle.loads(pickle.dumps(instance)), name="other")
    changed = dataclasses.replace(renamed, capacity=5, route_limit=9)
    assert (changed.capacity, changed.vehicles, changed.route_limit) == (5, 2, 9)
    unlimited = dataclasses.replace(instance, vehicles=None)
    assert unlimited.hash == Instance(coordinates=points, demands=[0, 1, 1], capacity=2).hash
