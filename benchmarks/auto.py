"""The routes and the bound of `auto`, the default method, on large public instances.

    python -m benchmarks.auto [--cores N] [--scale F] [SET...]

A line for each instance goes to standard error. The command fails if a bound exceeds a best-known
cost.
"""

import argparse
import statistics
import sys

from benchmarks import public
from cvrp_ray import Instance, Result, solve

SECONDS = {"X": 10, "XL": 60}


def run(task: tuple[Instance, float]) -> Result:
    instance, seconds = task
    return solve(instance, time_limit=seconds)


def measure(name: str, seconds: float, cores: int) -> str:
    instances, above, below = public.instances(name), [], []
    results = public.side_by_side(run, [(instance, seconds) for instance in instances], cores)
    for instance, result in zip(instances, results, strict=True):
        above.append(public.gap(result.cost, instance))
        below.append(-public.gap(result.lower_bound, instance))
        print(f"{instance.name:16} {above[-1]:5.2f}% {below[-1]:6.2f}%", file=sys.stderr)
        if below[-1] < 0:
            raise SystemExit(f"The bound of {instance.name} is false.")
    return (
        f"| {name} | {len(instances)} | {seconds:g} s | {statistics.mean(above):.2f}% "
        f"| {statistics.mean(below):.1f}% | {max(below):.1f}% |"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("sets", nargs="*", metavar="SET", help=", ".join(SECONDS))
    parser.add_argument("--cores", type=int, default=2)
    parser.add_argument("--scale", type=float, default=1, help="multiplies every limit")
    arguments = parser.parse_args()
    print("| Set | Instances | Limit | Routes above best known | Bound below it | Worst bound |")
    print("|---|--:|--:|--:|--:|--:|")
    for name in arguments.sets or SECONDS:
        print(measure(name, arguments.scale * SECONDS[name], arguments.cores), flush=True)


if __name__ == "__main__":
    main()
