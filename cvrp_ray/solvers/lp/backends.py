"""The choice of a back end. Neither is imported until it is needed."""

import os
from contextlib import suppress
from functools import cache
from glob import glob

from cvrp_ray.solvers.lp.model import LicenceError, Model
from cvrp_ray.solvers.method_options import LpChoice

LICENCE_FOLDERS = ("~", ".", "/opt/gurobi*", "/Library/gurobi*", "C:/gurobi*")
"""Where Gurobi looks for `gurobi.lic`, unless `GRB_LICENSE_FILE` names the file."""


def new_model(choice: LpChoice) -> Model:
    """An empty model. `auto` is Gurobi where it has a full licence, and HiGHS elsewhere."""
    if choice == "gurobi" or (choice == "auto" and _gurobi_fully_licensed()):
        from cvrp_ray.solvers.lp.gurobi import GurobiModel

        return GurobiModel()
    from cvrp_ray.solvers.lp.highs import HighsModel

    return HighsModel()


def load_back_end(choice: LpChoice) -> None:
    """A fault of its licence is left for the solve to report."""
    with suppress(LicenceError):
        new_model(choice)


@cache
def _gurobi_fully_licensed() -> bool:
    files = (os.path.expanduser(f"{folder}/gurobi.lic") for folder in LICENCE_FOLDERS)
    if not os.environ.get("GRB_LICENSE_FILE") and not any(map(glob, files)):
        return False
    from cvrp_ray.solvers.lp.gurobi import fully_licensed

    return fully_licensed()
