"""Policies as safetensors files, which hold numbers and text and can run no code."""

import hashlib
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import safetensors.torch
import torch
from torch import Tensor

from cvrp_ray.problem import InputError
from cvrp_ray.solvers.method_options import weights_path
from cvrp_ray.solvers.rl.attention.model import AttentionPolicy
from cvrp_ray.solvers.rl.pointer.model import PointerPolicy
from cvrp_ray.solvers.rl.policy import Policy

FORMAT_VERSION = 4
"""The formats differ only in the sizes that a shape may name: 2 adds `embedding`, 3 `value` and
4 `fleet`."""
MODELS: dict[str, type[Policy]] = {"attention": AttentionPolicy, "pointer": PointerPolicy}
_WEIGHTS = "policy."


class Checkpoint(NamedTuple):
    policy: Policy
    notes: dict[str, Any]
    """How the weights were made, as JSON values."""
    extras: Mapping[str, Tensor] = {}
    """Other tensors, such as an optimiser's."""

    def to_bytes(self) -> bytes:
        weights = {_WEIGHTS + name: value for name, value in self.policy.state_dict().items()}
        tensors = {name: t.cpu().contiguous() for name, t in {**weights, **self.extras}.items()}
        about = {
            "format": FORMAT_VERSION,
            "model": self.policy.name,
            "shape": self.policy.shape,
            "notes": self.notes,
        }
        return safetensors.torch.save(tensors, {"cvrp_ray": json.dumps(about)})


def load_policy(model: str | Path | bytes, device: str | torch.device = "cpu") -> Policy:
    """A policy ready to decode, from a shipped model's name, a checkpoint's path or its bytes."""
    return read_checkpoint(model).policy.to(device).eval()


def read_checkpoint(model: str | Path | bytes) -> Checkpoint:
    data = model if isinstance(model, bytes) else weights_path(model).read_bytes()
    source = "The model" if isinstance(model, bytes) else str(model)
    try:
        about = _about(data)
        if about["format"] <= FORMAT_VERSION:
            checkpoint = _restored(about, safetensors.torch.load(data))
            checkpoint.policy.digest = f"sha256:{hashlib.sha256(data).hexdigest()[:32]}"
            return checkpoint
    except (ValueError, KeyError, TypeError, RuntimeError, safetensors.SafetensorError):
        raise InputError(f"{source} is damaged, or was not made by `cvrp-ray train`.") from None
    raise InputError(
        f"{source} has format {about['format']}, and this version reads up to {FORMAT_VERSION}. "
        "Upgrade cvrp-ray."
    )


def _about(data: bytes) -> Any:
    """The file's metadata, which safetensors itself reads only from a path."""
    header_size = int.from_bytes(data[:8], "little")
    return json.loads(json.loads(data[8 : 8 + header_size])["__metadata__"]["cvrp_ray"])


def _restored(about: dict[str, Any], tensors: dict[str, Tensor]) -> Checkpoint:
    with torch.device("meta"):
        policy = MODELS[about["model"]](**about["shape"])
    names = [name for name in tensors if name.startswith(_WEIGHTS)]
    weights = {name.removeprefix(_WEIGHTS): tensors.pop(name).clone() for name in names}
    policy.load_state_dict(weights, assign=True)
    return Checkpoint(policy, about["notes"], tensors)
