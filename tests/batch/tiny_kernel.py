"""`main` prepares a kernel as a worker does, and prints whether it came from the cache."""

import sys

from cvrp_ray.batch.compiling import prepare_alone, prepare_from_cache
from cvrp_ray.solvers.jit import kernel


@kernel
def double(number):
    return 2 * number


def main():
    print(prepare_from_cache(lambda: double(1)), flush=True)
    sys.stdin.readline()
    prepare_alone(lambda: double(1))
    print(double(21), sum(double.stats.cache_hits.values()))
