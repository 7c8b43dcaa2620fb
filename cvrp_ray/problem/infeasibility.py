"""Infeasibility that can be seen, and explained, before any solver starts."""

from cvrp_ray.problem.instance import Instance
from cvrp_ray.problem.verifier import LOAD_TOLERANCE


def obstacle(instance: Instance) -> str | None:
    """Why the instance certainly has no solution, or None if no simple reason is found."""
    room = instance.capacity * (1 + LOAD_TOLERANCE)
    largest = int(instance.demands.argmax())
    if instance.demands[largest] > room:
        return (
            f"Stop {instance.ids[largest]} orders {instance.demands[largest]:.15g}, "
            f"but a vehicle holds only {instance.capacity:.15g}."
        )
    total = instance.demands.sum()
    if instance.vehicles is not None and total > instance.vehicles * room:
        return (
            f"The orders add up to {total:.15g}, but {instance.vehicles} vehicles "
            f"hold only {instance.vehicles * instance.capacity:.15g}."
        )
    return None
