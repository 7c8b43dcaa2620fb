"""The training loop."""

import logging
import os
import subprocess
import time
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import torch
from rich.console import Console
from rich.progress import Progress

from cvrp_ray.problem import InputError, Instance
from cvrp_ray.solvers.rl.devices import gpu_fault
from cvrp_ray.solvers.solve import presolve, unsupported
from cvrp_ray.training import data
from cvrp_ray.training.curve import Point
from cvrp_ray.training.data import Example, Stream, random_for
from cvrp_ray.training.episodes import validation_gap
from cvrp_ray.training.imitation import imitation_loss, labelled
from cvrp_ray.training.reinforce import reinforce_loss
from cvrp_ray.training.run import TrainingRun, open_run
from cvrp_ray.training.settings import MAX_CUSTOMERS, Settings, TrainingBudget
from cvrp_ray.training.value import value_loss

SECONDS_BETWEEN_CHECKPOINTS = 120
WARM_UP_STEPS = 30
STEPS_BETWEEN_VALUES = 4
"""While the policy learns, its value network keeps up with it by a step this often."""

log = logging.getLogger(__name__)


def chosen_device(name: str) -> torch.device:
    if name == "cpu":
        return torch.device(name)
    fault = gpu_fault()
    if name == "auto":
        if fault and _has_gpu():
            log.warning("Training runs on the CPU, as PyTorch cannot use the GPU: %s.", fault)
        return torch.device("cpu" if fault else "cuda")
    if fault and name.startswith("cuda"):
        raise InputError(f"There is no device {name!r} here. PyTorch cannot use a GPU: {fault}.")
    gpus = [] if fault else ["cuda", *(f"cuda:{n}" for n in range(torch.cuda.device_count()))]
    if name not in gpus:
        choices = ", ".join(["cpu", *gpus])
        raise InputError(f"There is no device {name!r} here. Choose from: {choices}.")
    return torch.device(name)


def _has_gpu() -> bool:
    """Whether NVIDIA's driver lists one, and the user has not hidden it."""
    if os.environ.get("CUDA_VISIBLE_DEVICES") in ("", "-1"):
        return False
    try:
        listed = subprocess.run(["nvidia-smi", "-L"], capture_output=True, timeout=10, check=True)
    except (OSError, subprocess.SubprocessError):
        return False
    return b"GPU" in listed.stdout


def train(
    folder: Path,
    settings: Settings,
    budget: TrainingBudget,
    *,
    start: str | None = None,
    own: Sequence[Instance] = (),
    device: str = "cpu",
) -> TrainingRun:
    """Trains until the budget is spent, on a user's `own` instances or else on generated ones."""
    _check_own(own)
    if settings.objective == "value":
        _check_value(settings, start, own)
    run = open_run(folder, settings, start, own, chosen_device(device))
    if settings.objective == "value" and "value" not in run.policy.shape:
        raise InputError(f"{start} has no value network. Add one with --shape value=16.")
    if run.curve and budget.spent(run.curve[-1].steps, run.curve[-1].seconds) == 1:
        log.info("The run has spent this budget already. Raise it to go on.")
        return run
    with Progress(console=Console(stderr=True), refresh_per_second=1) as bar:
        examples, validation = _examples(settings, own, folder / "labels", bar)
        _Loop(run, settings, validation).train(_batches(run, settings, examples), budget, bar)
    return run


class _Loop:
    """Trains from the start of a run, or from where it was saved."""

    def __init__(self, run: TrainingRun, settings: Settings, validation: list[Example]) -> None:
        self.run, self.settings, self.validation = run, settings, validation
        before = run.curve[-1] if run.curve else Point()
        self.steps, self.instances = before.steps, before.instances
        self.began = time.perf_counter() - before.seconds
        self.core_began = time.process_time() - before.core_seconds

    @property
    def seconds(self) -> float:
        return time.perf_counter() - self.began

    def train(
        self, batches: Iterator[list[Example]], budget: TrainingBudget, bar: Progress
    ) -> None:
        if not self.run.curve:
            self.checkpoint()
        task = bar.add_task("Training", total=1)
        # The gradients of unlikely moves are denormal numbers, which CPUs multiply slowly.
        torch.set_flush_denormal(True)
        try:
            while (spent := budget.spent(self.steps, self.seconds)) < 1:
                warmth = min(1, (self.steps + 1) / WARM_UP_STEPS)
                self.step(next(batches), self.settings.peak_learning_rate * warmth * (1 - spent))
                if self.seconds > self.run.curve[-1].seconds + SECONDS_BETWEEN_CHECKPOINTS:
                    self.checkpoint()
                status = f"Step {self.steps}, gap {self.run.curve[-1].validation_gap:.2f}%"
                bar.update(task, completed=spent, description=status)
        except KeyboardInterrupt:
            self.checkpoint()
            log.info("Stopped and saved. The same command resumes the run.")
            raise
        finally:
            torch.set_flush_denormal(False)
        self.checkpoint()
        bar.update(task, completed=1)

    def step(self, batch: list[Example], learning_rate: float) -> None:
        rng = random_for(self.settings.seed, Stream.STEP, self.steps)
        policy, critic, objective = self.run.policy, self.run.critic, self.settings.objective
        if objective == "imitate":
            self.descend(imitation_loss(policy, batch, rng), learning_rate)
        elif objective == "reinforce":
            self.descend(reinforce_loss(policy, batch, rng, self.settings, critic), learning_rate)
        if critic is not None:
            critic.step()
        due = objective == "value" or self.steps % STEPS_BETWEEN_VALUES == 0
        if due and "value" in policy.shape and not batch[0].instance.timed:
            rollouts = max(self.settings.rollouts, 2)  # it learns to tell them apart
            self.descend(value_loss(policy, batch, rng, rollouts), learning_rate)
        self.steps += 1
        self.instances += len(batch)

    def descend(self, loss: torch.Tensor, learning_rate: float) -> None:
        torch.autograd.backward(loss)
        self.run.optimiser.step(learning_rate)

    def checkpoint(self) -> None:
        gap = validation_gap(self.run.policy, self.validation, self.settings.validation_width)
        core_seconds = time.process_time() - self.core_began
        self.run.curve.append(Point(self.steps, self.instances, self.seconds, core_seconds, gap))
        self.run.save()


def _batches(
    run: TrainingRun, settings: Settings, examples: list[Example]
) -> Iterator[list[Example]]:
    """Batches without end, from the run's place in its data. With no examples they are fresh."""
    while True:
        rng = random_for(settings.seed, Stream.ORDER, run.epoch)
        pool = examples or data.fresh_examples(settings, run.epoch)
        for batch in data.batches(pool, settings.batch_customers, rng)[run.batch :]:
            run.batch += 1
            yield batch
        run.epoch, run.batch = run.epoch + 1, 0


def _examples(
    settings: Settings, own: Sequence[Instance], labels: Path, bar: Progress
) -> tuple[list[Example], list[Example]]:
    """Examples to train on, if they are a fixed set, and to validate on."""

    def solved(
        instances: Iterable[Instance], count: int, iterations: int, purpose: str
    ) -> list[Example]:
        pairs = labelled(instances, labels, iterations)
        found = bar.track(pairs, count, description=f"Solving {purpose}")
        examples = [Example(instance, routes) for instance, routes in found if routes]
        if not examples:
            raise InputError(f"The heuristic found no solution for any of the {purpose}.")
        return examples

    training, held = data.split(own) if own else ([], data.generated_validation(settings))
    validation = solved(held, len(held), Settings.label_iterations, "validation instances")
    if settings.objective != "imitate":
        return [Example(instance) for instance in training], validation
    drawn = data.generated(settings, settings.seed, Stream.EXAMPLES, range(settings.examples))
    count = len(training) or settings.examples
    return solved(training or drawn, count, settings.label_iterations, "examples"), validation


def _check_value(settings: Settings, start: str | None, own: Sequence[Instance]) -> None:
    if "pointer" in (settings.model, start):
        raise InputError("Only the model attention can have a value network.")
    if start is None:
        raise InputError("A value network judges a trained policy. Name one with --from.")
    if own and all(instance.timed for instance in data.split(own)[0]):
        raise InputError("The value network learns only from instances without rules on time.")


def _check_own(instances: Sequence[Instance]) -> None:
    for instance in instances:
        if not 2 <= instance.customers <= MAX_CUSTOMERS:
            raise InputError(
                f"{instance.name} has {instance.customers} customers. "
                f"Training takes from 2 to {MAX_CUSTOMERS}."
            )
        if reason := unsupported(instance, "rl"):
            raise InputError(f"A policy cannot be trained on {instance.name}. {reason}")
        if (settled := presolve(instance)) is not None:
            raise InputError(f"{instance.name} has no solution. {settled.message}")
