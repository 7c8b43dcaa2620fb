import numpy as np
import pytest
from scipy.spatial.distance import cdist

from cvrp_ray import Instance
from cvrp_ray.solvers.rl.plane import embed, plane_points, symmetry


def random_points(count):
    return np.random.default_rng(count).random((count, 2))


@pytest.mark.parametrize("count", [2, 3, 30, 450])
def test_a_euclidean_matrix_is_embedded_exactly(count):
    matrix = cdist(random_points(count), random_points(count))
    assert cdist(embed(matrix), embed(matrix)) == pytest.approx(matrix, abs=1e-6)


def test_coordinates_are_kept_only_if_they_fit_the_matrix():
    points = random_points(20)
    instance = Instance(matrix=cdist(points, points), demands=[0] + [1] * 19, capacity=5)
    assert np.array_equal(plane_points(instance.replace(coordinates=points)), points)
    drawn = plane_points(instance.replace(coordinates=points[::-1]))
    assert cdist(drawn, drawn) == pytest.approx(instance.matrix, abs=1e-6)


def test_latitudes_and_longitudes_keep_their_proportions_across_the_date_line():
    places = [[60, 179.9], [60, -179.9], [60.1, 179.9]]
    instance = Instance(coordinates=places, metric="haversine", demands=[0, 1, 1], capacity=5)
    drawn = plane_points(instance)
    assert 6371 * cdist(drawn, drawn) == pytest.approx(instance.distance_matrix, rel=0.01)


def test_the_eight_symmetries_differ_and_keep_distances():
    points = random_points(5)
    images = [symmetry(points, index) for index in range(8)]
    assert len({image.tobytes() for image in images}) == 8
    assert all(np.allclose(cdist(image, image), cdist(points, points)) for image in images)
