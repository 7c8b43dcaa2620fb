"""What a routing problem and its answer are. Depends on NumPy alone."""

from cvrp_ray.problem.arrays import Flags, Floats, Ints, Routes
from cvrp_ray.problem.day_validation import Crew, Profile
from cvrp_ray.problem.errors import InputError, InvalidSolutionError
from cvrp_ray.problem.fleet import Break, VehicleType
from cvrp_ray.problem.instance import Instance
from cvrp_ray.problem.result import Result
from cvrp_ray.problem.solution import Route, Solution

__all__ = ["Flags", "Floats", "Ints", "Routes"]
__all__ += [
    "Break",
    "Crew",
    "InputError",
    "Instance",
    "InvalidSolutionError",
    "Profile",
    "Result",
    "Route",
    "Solution",
    "VehicleType",
]
