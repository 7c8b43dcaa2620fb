"""The paper's compact three-index model, as the exact baseline."""

from cvrp_ray.solvers.mip.solver import prepare, solve

__all__ = ["prepare", "solve"]
