"""`cvrp_ray.train`. Importing this does not load PyTorch."""

import os
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from cvrp_ray.problem import InputError, Instance
from cvrp_ray.solvers.method_options import POLICY_FILE
from cvrp_ray.training.distributions import Distribution
from cvrp_ray.training.settings import Settings, TrainingBudget


@dataclass(frozen=True)
class TrainingSummary:
    """A training run as a whole, with what it did before a pause.

    Args:
        weights: The checkpoint, for the option `model` of `rl`.
        steps: The gradient steps.
        core_seconds: The processor's time, without loading, compiling and solving examples.
        first_gap: The gap on the validation set before the first step, in per cent.
        last_gap: The same after the last step.
    """

    weights: Path
    steps: int
    core_seconds: float
    first_gap: float
    last_gap: float


def train(
    folder: str | os.PathLike[str],
    *,
    minutes: float | None = None,
    steps: int | None = None,
    start: str | os.PathLike[str] | None = None,
    instances: Iterable[Instance] | Distribution = (),
    validation: Iterable[Instance] = (),
    device: str = "auto",
    **settings: object,
) -> TrainingSummary:
    """Trains a policy for the method `rl`. The same call resumes a run that was interrupted.

    Args:
        folder: Where the weights and the learning curve go.
        minutes: Stop after this many minutes of training in all.
        steps: Stop after this many gradient steps in all.
        start: The weights to start from: `attention`, `pointer`, a checkpoint or a run's folder.
            By default they are random.
        instances: What to train on, in place of generated instances. It may be a function that
            takes a number of customers and a NumPy `Generator`, and returns an instance. That
            should use no other random numbers, so that the run can be resumed.
        validation: The instances on which the gap is measured. By default they are held out of
            `instances`, or drawn like them.
        device: `cpu`, `cuda`, or `auto`, which takes a GPU if there is one.
        **settings: The other flags of the command `train`, such as `objective` or `max_customers`.
    """
    parsed, budget = (
        Settings.parse(settings),
        TrainingBudget.parse({"minutes": minutes, "steps": steps}),
    )
    own = instances if callable(instances) else _listed("instances", instances)
    held = _listed("validation", validation)
    # Threads that spin while they wait make a step 50 times as slow if one core has other work.
    # PyTorch reads this as it loads.
    os.environ.setdefault("OMP_WAIT_POLICY", "PASSIVE")
    from cvrp_ray.training import trainer

    first = None if start is None else os.fspath(start)
    run = trainer.train(
        Path(folder), parsed, budget, start=first, own=own, held=held, device=device
    )
    last, first_gap = run.curve[-1], run.curve[0].validation_gap
    weights = Path(folder) / POLICY_FILE
    return TrainingSummary(weights, last.steps, last.core_seconds, first_gap, last.validation_gap)


def _listed(name: str, given: Iterable[Instance]) -> list[Instance]:
    found = list(given) if isinstance(given, Iterable) else [given]
    if not all(isinstance(each, Instance) for each in found):
        raise InputError(f"Expected instances as {name}. Use cvrp_ray.instances on a source.")
    return found
