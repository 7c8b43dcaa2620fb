"""How files say that a deadline or a limit does not apply."""

import numpy as np
from numpy.typing import ArrayLike

from cvrp_ray.problem import Floats
from cvrp_ray.problem.checks import MAX_MAGNITUDE

NO_LIMIT = 2 * MAX_MAGNITUDE
"""Written for programs that take no `inf`. A thousand times this still fits their integers."""


def open_ended(limits: ArrayLike) -> Floats:
    """The limits, with infinity for those beyond any real one, such as the largest integer."""
    values = np.asarray(limits, dtype=np.float64)
    return np.where(values > MAX_MAGNITUDE, np.inf, values)
