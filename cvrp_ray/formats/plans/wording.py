"""Times and loads as a driver reads them."""

import math
from collections.abc import Sequence

import numpy as np

from cvrp_ray.problem import Instance
from cvrp_ray.problem.presentation.phrases import amount, in_unit, time_of_day


def moment(instance: Instance, time: float) -> str:
    """To the minute on the clock."""
    return time_of_day(time) if instance.clock else amount(time)


def period(instance: Instance, time: float) -> str:
    """Nothing for a time too short to show."""
    if not instance.clock:
        return amount(time) if time > 1e-5 else ""
    hours, minutes = divmod(round(time), 60)
    return " ".join([f"{hours} h"] * bool(hours) + [f"{minutes} min"] * bool(minutes))


def window(instance: Instance, node: int) -> str:
    if instance.time_windows is None:
        return ""
    opens, closes = instance.time_windows[node].tolist()
    if closes == math.inf:
        return f"from {moment(instance, opens)}" if opens else ""
    if not opens:
        return f"until {moment(instance, closes)}"
    return f"{moment(instance, opens)}\N{EN DASH}{moment(instance, closes)}"


def load(instance: Instance, amounts: Sequence[float]) -> str:
    """As in "120 kg, 4 crates". Nothing if all are zero."""
    kinds = zip(np.ravel(amounts).tolist(), instance.load_names, strict=True)
    # Kinds that have no name are told apart by their places, so none may be left out.
    named = all(instance.load_names)
    texts = [in_unit(amount(value), kind) for value, kind in kinds if value or not named]
    return (", " if named else " / ").join(texts) if np.any(amounts) else ""


def skills(instance: Instance, node: int) -> str:
    return ", ".join(sorted(instance.skills[node])) if instance.skills else ""


def distance_unit(instance: Instance, on_roads: bool) -> str:
    """Nothing where it is not known, as with the user's own matrix."""
    return "km" if instance.metric == "haversine" and (on_roads or instance.matrix is None) else ""
