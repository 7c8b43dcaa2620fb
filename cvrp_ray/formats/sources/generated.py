"""The sources that are drawn rather than read: `uniform:` and `kool:`."""

import logging
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache, partial

import numpy as np

from cvrp_ray.formats.draft import adjust
from cvrp_ray.formats.entry import Entry
from cvrp_ray.formats.io.limits import MAX_GENERATED, check_nodes
from cvrp_ray.formats.options import ReadOptions, positive
from cvrp_ray.problem import Floats, Instance, Ints
from cvrp_ray.problem.errors import InputError, unknown
from cvrp_ray.problem.generate import uniform

KOOL_COUNT, KOOL_CUSTOMERS, KOOL_CAPACITY, KOOL_SEED = 10_000, 100, 50, 1234
KOOL_MEAN = 15.563
"""The mean cost of HGS's solutions over the whole set, against which papers state their gaps."""

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class GeneratedEntries:
    """A numbered series. It is small and picklable, so that a worker can draw its own instances."""

    prefix: str
    count: int
    options: ReadOptions
    draw: Callable[[int, str], Instance]
    """Makes the instance of an index, given its name. A larger count only adds instances."""

    def __len__(self) -> int:
        return self.count

    def __getitem__(self, index: int) -> Entry:
        index = range(self.count)[index]
        return Entry(f"{self.prefix}-{index:04}", partial(self._instance, index))

    def __iter__(self) -> Iterator[Entry]:
        return (self[index] for index in range(self.count))

    def _instance(self, index: int, name: str) -> Instance:
        return adjust(self.draw(index, name), self.options, name)


def uniform_entries(settings: str, options: ReadOptions) -> GeneratedEntries:
    given = _settings(settings, ("n", "count", "seed", "max_demand", "capacity"))
    capacity = positive("capacity", given.pop("capacity")) if "capacity" in given else None
    whole = {"n": 100, "count": 1, "seed": 1, "max_demand": 9} | _whole_numbers(given)
    check_nodes(whole["n"] + 1)
    if whole["count"] > MAX_GENERATED:
        raise InputError(f"The count {whole['count']:,} is over the limit, {MAX_GENERATED:,}.")
    prefix = f"uniform-n{whole['n']}"
    prefix += f"-q{capacity:g}" if capacity else ""
    prefix += f"-d{whole['max_demand']}" if "max_demand" in given else ""
    prefix += f"-s{whole['seed']}"
    return GeneratedEntries(prefix, whole["count"], options, partial(_uniform, whole, capacity))


def kool_entries(settings: str, options: ReadOptions) -> GeneratedEntries:
    """The test set of Kool, van Hoof and Welling (2019), or its first instances."""
    whole = _whole_numbers(_settings(settings, ("n", "count")))
    count = whole.get("count", KOOL_COUNT)
    if whole.get("n", KOOL_CUSTOMERS) != KOOL_CUSTOMERS or count > KOOL_COUNT:
        raise InputError(
            f"Kool's test set has {KOOL_COUNT:,} instances of {KOOL_CUSTOMERS} customers. "
            "For others of the same distribution, use uniform:n=N,count=COUNT."
        )
    log.info("The published mean cost of HGS on the whole of Kool's test set is %s.", KOOL_MEAN)
    return GeneratedEntries(f"kool-n{KOOL_CUSTOMERS}", count, options, _kool)


SERIES = {"uniform": uniform_entries, "kool": kool_entries}


def _settings(text: str, known: tuple[str, ...]) -> dict[str, str]:
    pairs = (pair.partition("=") for pair in text.split(",") if pair.strip())
    given = {name.strip(): value.strip() for name, _, value in pairs}
    for name in given:
        if name not in known:
            raise unknown("setting", name, known)
    return given


def _whole_numbers(given: dict[str, str]) -> dict[str, int]:
    for name, value in given.items():
        least = 0 if name == "seed" else 1
        if not value.isdecimal() or len(value) > 15 or int(value) < least:
            raise InputError(f"{name} is {value!r}. Give a whole number from {least}.")
    return {name: int(value) for name, value in given.items()}


def _uniform(whole: dict[str, int], capacity: float | None, index: int, name: str) -> Instance:
    rng = np.random.default_rng([whole["seed"], index])
    return uniform(whole["n"], rng, capacity=capacity, max_demand=whole["max_demand"], name=name)


def _kool(index: int, name: str) -> Instance:
    depots, points, demands = _kool_arrays()
    return Instance(
        coordinates=np.vstack([depots[index], points[index]]),
        demands=np.append(0, demands[index]),
        capacity=KOOL_CAPACITY,
        name=name,
    )


@cache
def _kool_arrays() -> tuple[Floats, Floats, Ints]:
    """One stream gives all depots, then all points, then all demands: 24 MB for any instance."""
    stream = np.random.RandomState(KOOL_SEED)  # NumPy promises never to change this generator
    depots = stream.uniform(size=(KOOL_COUNT, 2))
    points = stream.uniform(size=(KOOL_COUNT, KOOL_CUSTOMERS, 2))
    return depots, points, stream.randint(1, 10, size=(KOOL_COUNT, KOOL_CUSTOMERS))
