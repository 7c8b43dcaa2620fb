import pytest

from cvrp_ray.solvers.method_options import SHIPPED_MODELS
from cvrp_ray.solvers.rl.checkpoint import load_policy


@pytest.fixture(scope="session", params=SHIPPED_MODELS)
def policy(request):
    return load_policy(request.param)


@pytest.fixture(scope="session")
def attention():
    return load_policy("attention")
