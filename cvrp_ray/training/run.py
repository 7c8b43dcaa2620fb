"""A training run as it lies in its folder: weights, optimiser, place in the data and curve."""

import hashlib
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import torch

from cvrp_ray.formats.io.output import write_whole
from cvrp_ray.problem.errors import InputError
from cvrp_ray.problem.instance import Instance
from cvrp_ray.solvers.rl.checkpoint import Checkpoint, read_checkpoint
from cvrp_ray.solvers.rl.options import POLICY_FILE
from cvrp_ray.solvers.rl.policy import Policy
from cvrp_ray.training.critic import Critic
from cvrp_ray.training.curve import Point, write_curve
from cvrp_ray.training.growth import grown, new_policy
from cvrp_ray.training.optimiser import Optimiser
from cvrp_ray.training.settings import Settings

RESUME_FILE = "resume.safetensors"


@dataclass
class Run:
    folder: Path
    policy: Policy
    optimiser: Optimiser
    critic: Critic | None
    recipe: dict[str, Any]
    """The settings, and what the run started from and trains on."""
    earlier_stages: list[dict[str, Any]]
    """The recipes and costs of the runs that made its first weights."""
    curve: list[Point] = field(default_factory=list)
    epoch: int = 0
    batch: int = 0

    def save(self) -> None:
        stage = self.recipe | self.curve[-1]._asdict()
        notes: dict[str, Any] = {"stages": [*self.earlier_stages, stage]}
        progress = {"curve": self.curve, "epoch": self.epoch, "batch": self.batch}
        extras = self.optimiser.state | ({} if self.critic is None else self.critic.tensors())
        resumable = Checkpoint(self.policy, notes | progress, extras)
        write_whole(self.folder / RESUME_FILE, resumable.to_bytes())
        write_whole(self.folder / POLICY_FILE, Checkpoint(self.policy, notes).to_bytes())
        write_curve(self.curve, self.folder)


def open_run(
    folder: Path,
    settings: Settings,
    start: str | None,
    own: Sequence[Instance],
    device: torch.device,
) -> Run:
    """Resumes the run in `folder`, or begins one, from the weights `start` or from random ones."""
    digest = hashlib.sha256("".join(instance.hash for instance in own).encode()).hexdigest()[:16]
    recipe = asdict(settings) | {"from": start, "own_instances": digest if own else None}
    if (folder / RESUME_FILE).exists():
        return _resumed(folder, recipe, device)
    if (folder / POLICY_FILE).exists():
        raise InputError(f"{folder} holds weights, but no run to resume. Choose another folder.")
    if start is None:
        policy, stages = new_policy(settings.model, settings.sizes, settings.seed), []
    else:
        policy, notes, _ = read_checkpoint(start)
        stages = notes.get("stages", [])
        if policy.name != settings.model:
            raise InputError(f"{start} is the model {policy.name}. Add --model {policy.name}.")
        policy = grown(policy, settings.sizes, settings.seed)
    critic = Critic({}, device) if settings.baseline == "critic" else None
    return Run(folder, policy.to(device), Optimiser(policy, {}), critic, recipe, stages)


def _resumed(folder: Path, recipe: dict[str, Any], device: torch.device) -> Run:
    policy, notes, extras = read_checkpoint(folder / RESUME_FILE)
    *earlier, stage = notes["stages"]
    stage = asdict(Settings()) | stage  # a run that is older than a setting ran at its default
    if changed := [name for name, value in recipe.items() if stage.get(name) != value]:
        began = ", ".join(f"{name} = {stage.get(name)}" for name in changed)
        raise InputError(
            f"The run in {folder} began with {began}. Repeat that to resume it, "
            f"or go on from its weights in another folder, with --from {folder}."
        )
    curve = [Point(*point) for point in notes["curve"]]
    optimiser = Optimiser(policy.to(device), extras)
    critic = Critic(extras, device) if recipe["baseline"] == "critic" else None
    place = notes["epoch"], notes["batch"]
    return Run(folder, policy, optimiser, critic, recipe, earlier, curve, *place)
