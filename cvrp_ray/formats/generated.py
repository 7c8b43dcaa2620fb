"""The `uniform:` source."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from cvrp_ray.formats.draft import adjust
from cvrp_ray.formats.entry import Entry
from cvrp_ray.formats.limits import MAX_GENERATED, check_nodes
from cvrp_ray.formats.options import ReadOptions, positive
from cvrp_ray.problem.errors import InputError, unknown
from cvrp_ray.problem.generate import uniform
from cvrp_ray.problem.instance import Instance

WHOLE_SETTINGS = {"n": 100, "count": 1, "seed": 1, "max_demand": 9}


class UniformEntries:
    """Instance i is drawn from the seed and i alone, so a larger count only adds instances."""

    def __init__(self, settings: str, options: ReadOptions) -> None:
        pairs = (pair.partition("=") for pair in settings.split(",") if pair.strip())
        given = {name.strip(): value.strip() for name, _, value in pairs}
        capacity = positive("capacity", given.pop("capacity")) if "capacity" in given else None
        whole = WHOLE_SETTINGS | {name: _whole(name, value) for name, value in given.items()}
        check_nodes(whole["n"] + 1)
        if whole["count"] > MAX_GENERATED:
            raise InputError(f"The count {whole['count']:,} is over the limit, {MAX_GENERATED:,}.")
        self.count = whole["count"]
        self.prefix = f"uniform-n{whole['n']}"
        self.prefix += f"-q{capacity:g}" if capacity else ""
        self.prefix += f"-d{whole['max_demand']}" if "max_demand" in given else ""
        self.prefix += f"-s{whole['seed']}"
        self.draw = partial(_draw, whole, capacity, options)

    def __len__(self) -> int:
        return self.count

    def __iter__(self) -> Iterator[Entry]:
        for index in range(self.count):
            yield Entry(f"{self.prefix}-{index:04}", partial(self.draw, index))


def _whole(name: str, value: str) -> int:
    if name not in WHOLE_SETTINGS:
        raise unknown("setting", name, [*WHOLE_SETTINGS, "capacity"])
    least = 0 if name == "seed" else 1
    if not value.isdecimal() or len(value) > 15 or int(value) < least:
        raise InputError(f"{name} is {value!r}. Give a whole number from {least}.")
    return int(value)


def _draw(
    whole: dict[str, int], capacity: float | None, options: ReadOptions, index: int, name: str
) -> Instance:
    rng = np.random.default_rng([whole["seed"], index])
    drawn = uniform(whole["n"], rng, capacity=capacity, max_demand=whole["max_demand"], name=name)
    return adjust(drawn, options, name)
