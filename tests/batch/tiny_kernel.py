"""`main` prepares a kernel as a worker does, and prints whether it came from the cache."""

import sys

from cvrp_ray.batch.worker.compiling import CompileLock, missing_kernels
from cvrp_ray.jit import helper, kernel


@helper
def add(first, second):
    return first + second


@kernel
def double(number):
    return add(number, number)


def main():
    print(folder := missing_kernels(lambda: double(1)), flush=True)
    sys.stdin.readline()
    with CompileLock(folder) as lock:
        lock.acquire(wait=True)
        assert missing_kernels(lambda: double(1), compiling=folder) is None
    print(double(21), sum(double.stats.cache_hits.values()))
