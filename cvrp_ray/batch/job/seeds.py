"""The seeds of a solver."""

import re
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import Any

from cvrp_ray.problem import InputError
from cvrp_ray.solvers.solve import check_seed

MAX_SEEDS = 1_000_000
_RANGE = re.compile(r"\s*(\d{1,18})\s*(?:[-\N{EN DASH}]\s*(\d{1,18})\s*)?")


def parse_seeds(given: Any) -> tuple[int, ...]:
    """From a number, several, or text such as `1-5,9`. A repeated seed counts once."""
    items = given if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    seeds = list(islice((seed for item in items for seed in _seeds_in(item)), MAX_SEEDS + 1))
    if not seeds:
        raise InputError("The list of seeds is empty. Give at least one.")
    if len(seeds) > MAX_SEEDS:
        raise InputError(f"There are more than {MAX_SEEDS:,} seeds.")
    for seed in seeds:
        check_seed(seed)
    return tuple(dict.fromkeys(map(int, seeds)))


def _seeds_in(item: Any) -> Iterator[Any]:
    if not isinstance(item, str):
        yield item
        return
    for part in item.split(","):
        if not (found := _RANGE.fullmatch(part)):
            yield part
        elif seeds := range(int(found[1]), int(found[2] or found[1]) + 1):
            yield from seeds
        else:
            raise InputError(f"The seeds {part.strip()} run backwards. Write the lower one first.")
