"""`cvrp-ray generate`."""

from contextlib import suppress
from pathlib import Path
from typing import Annotated

import numpy as np
import typer

from cvrp_ray.formats.benchmark import read_benchmark
from cvrp_ray.formats.benchmark.vrplib.writer import vrplib_text
from cvrp_ray.formats.io.output import write_whole
from cvrp_ray.formats.options import DEFAULTS
from cvrp_ray.problem import Instance
from cvrp_ray.problem import generate as generator
from cvrp_ray.problem.errors import InputError, unknown
from cvrp_ray.problem.generate import Demands, Depot, Placement
from cvrp_ray.problem.planted import with_rules
from cvrp_ray.problem.rules import DESCRIPTIONS, FINE_RULES, Rule
from cvrp_ray.problem.validation import MAX_NODES

DRAWN = [rule for rule in DESCRIPTIONS if rule not in FINE_RULES]

MAX_ROUTE_SIZE = 1_000_000


def generate(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Where the .vrp files go.")],
    *,
    customers: Annotated[
        int,
        typer.Option(
            metavar="N", min=1, max=MAX_NODES - 1, help="The number of customers in each instance."
        ),
    ] = 100,
    count: Annotated[int, typer.Option(metavar="N", min=1, help="The number of instances.")] = 1,
    seed: Annotated[
        int,
        typer.Option(
            metavar="N", min=0, help="The seed of the first instance. The others count on from it."
        ),
    ] = 1,
    depot: Annotated[Depot | None, typer.Option(help="Where the depot lies.")] = None,
    placement: Annotated[Placement | None, typer.Option(help="Where the customers lie.")] = None,
    demands: Annotated[
        Demands | None, typer.Option(help="The range or pattern of the demands.")
    ] = None,
    route_size: Annotated[
        float | None,
        typer.Option(metavar="NUMBER", help="The mean number of customers that fill a vehicle."),
    ] = None,
    time_windows: Annotated[
        bool, typer.Option("--time-windows", help="Add time windows and service times.")
    ] = False,
    rules: Annotated[
        str,
        typer.Option(
            metavar="RULE,...",
            help=f"Rules to add to the instances, or all. Choose from: {', '.join(DRAWN)}.",
            show_default=False,
        ),
    ] = "",
    name: Annotated[
        str,
        typer.Option("--name", metavar="NAME", help="The files are called NAME-nNODES-sSEED.vrp."),
    ] = "random",
) -> None:
    """Make random instances in the style of CVRPLIB's set X.

    The depot, the placement, the demands and the route size are drawn at random unless a flag sets
    them. The same flags always give the same instances.
    """
    if route_size is not None and not 1 <= route_size <= MAX_ROUTE_SIZE:
        raise InputError(f"--route-size is {route_size}. It must be from 1 to {MAX_ROUTE_SIZE}.")
    if not name.replace("-", "").replace("_", "").isalnum():
        raise InputError(f"--name is {name!r}. Use only letters, digits, - and _.")
    wanted = _rules(rules + ",time_windows" * (time_windows and bool(rules)))
    for own_seed in range(seed, seed + count):
        rng = np.random.default_rng(own_seed)
        instance = generator.uchoa(
            customers,
            rng,
            depot=depot,
            placement=placement,
            demands=demands,
            route_size=route_size,
            name=name,
        )
        if wanted:
            instance = with_rules(instance, wanted, rng)
        elif time_windows:
            instance = generator.with_time_windows(instance.replace(rounding="dimacs"), rng)
        instance = instance.replace(name=f"{name}-n{instance.nodes}-s{own_seed}")
        path = folder / f"{instance.name}.vrp"
        if not path.exists():
            write_whole(path, vrplib_text(instance).encode())
        elif not _holds(path, instance):
            raise InputError(f"{path} exists and differs. Choose another --name or folder.")
        print(path)


def _rules(text: str) -> list[Rule]:
    names = {name.strip().lower().replace("-", "_") for name in text.split(",")} - {""}
    if strangers := names - {"all", *DRAWN}:
        raise unknown("rule", min(strangers), [*DRAWN, "all"])
    return [rule for rule in DRAWN if names & {rule, "all"}]


def _holds(path: Path, instance: Instance) -> bool:
    with suppress(InputError):
        return read_benchmark(path, DEFAULTS, instance.name).hash == instance.hash
    return False
