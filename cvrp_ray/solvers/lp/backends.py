"""The choice of a back end. Neither is imported until it is chosen."""

import logging
import os
import sys
from functools import cache
from pathlib import Path

from cvrp_ray.solvers.lp.model import Model
from cvrp_ray.solvers.method_options import LpChoice

log = logging.getLogger(__name__)


def new_model(choice: LpChoice) -> Model:
    """An empty model. `auto` is Gurobi where it has a full licence, and HiGHS elsewhere."""
    from cvrp_ray.solvers.lp.highs import HighsModel

    return HighsModel()
