"""The options of `rl`. Importing them does not load PyTorch."""

from dataclasses import dataclass

from cvrp_ray.solvers.options import Options


@dataclass(frozen=True)
class RlOptions(Options):
    model: str = "attention"
    """`attention`, `pointer` or a checkpoint's path."""
    symmetries: int = 8
    beam_width: int = 10
    """For each symmetry."""

    def __post_init__(self) -> None:
        self.require("symmetries", 1, 8)
        self.require("beam_width", 1)
