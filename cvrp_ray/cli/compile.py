"""`cvrp-ray compile`."""

import time

from cvrp_ray.api.solve import prepare
from cvrp_ray.problem import Instance
from cvrp_ray.solvers.methods import METHODS, method_named


def compile() -> None:
    """Compile the kernels of every method, so that no later solve waits for that.

    They are kept in the kernel cache, which an image may then hold read-only.
    """
    from cvrp_ray.jit.cache import cache_folder

    plain = Instance(coordinates=[[0, 0], [1, 1], [2, 1]], demands=[0, 1, 1], capacity=2)
    for method in METHODS:
        started = time.perf_counter()
        # The kernels have one form for the basic rules, one for a working day and one for the rest.
        for instance in (
            plain,
            plain.replace(pickups=[0, 1, 0]),
            plain.replace(positions={1: "last"}),
        ):
            prepare(instance, method_named(method))
        print(f"{method}: ready after {time.perf_counter() - started:.1f} s", flush=True)
    print(f"The kernels are in {cache_folder()}.")
