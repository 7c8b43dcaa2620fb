"""The method `command`: a program that reads a VRPLIB file and writes a solution file."""

import subprocess
import tempfile
from collections.abc import Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import suppress
from pathlib import Path
from typing import Any

from cvrp_ray.formats.benchmark.vrplib.writer import vrplib_text
from cvrp_ray.formats.sol import read_solution
from cvrp_ray.problem import Instance
from cvrp_ray.problem.errors import InputError, InvalidSolutionError, Message
from cvrp_ray.problem.verifier import verify
from cvrp_ray.solvers.plugins.code.command_line import CommandLine
from cvrp_ray.solvers.plugins.messages import PluginError
from cvrp_ray.solvers.plugins.process.client import ending

LOOK_SECONDS = 0.1


def search(
    instance: Instance,
    *,
    time_limit: float,
    seed: int,
    threads: int,
    command: CommandLine,
    values: Mapping[str, object],
) -> Iterator[object]:
    """Runs the program in an empty folder, and also takes the solutions that it saves meanwhile."""
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        problem, solution = Path(folder, "instance.vrp"), Path(folder, "instance.sol")
        problem.write_text(vrplib_text(instance), encoding="utf-8")
        places = {"instance": problem, "solution": solution, "folder": folder}
        settings = {"time_limit": f"{time_limit:.15g}", "seed": seed, "threads": threads}
        process = subprocess.Popen(command.filled({**values, **places, **settings}), cwd=folder)
        running, seen = ThreadPoolExecutor(1).submit(process.wait), None
        while wait([running], LOOK_SECONDS).not_done:
            with suppress(OSError, InputError, InvalidSolutionError):  # absent, or half written
                if (saved := solution.stat().st_mtime_ns) != seen:
                    answer = _answer(solution, instance)
                    verify(instance, answer["routes"], answer["route_vehicles"])
                    seen = saved
                    yield answer
        if code := running.result():
            raise PluginError(f"The command {ending(code)}.")
        if not solution.exists():
            yield {"message": "The command ended without writing the file {solution}."}
            return
        try:
            yield _answer(solution, instance)
        except InputError as error:
            raise PluginError(Message("The command's solution", *error.message.parts[1:])) from None


search.keeps_time = True  # type: ignore[attr-defined]


def _answer(solution: Path, instance: Instance) -> dict[str, Any]:
    found = read_solution(solution, instance)
    return {"routes": found.routes, "route_vehicles": found.route_vehicles}
