"""The text formats of the public benchmark sets: VRPLIB, and those named after their authors."""

from cvrp_ray.formats.benchmark.read import is_benchmark, read_benchmark

__all__ = ["is_benchmark", "read_benchmark"]
