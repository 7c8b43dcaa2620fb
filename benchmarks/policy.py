"""The quality and speed of `rl`, with default settings on one core.

    python -m benchmarks.policy [PART...] [--model PATH] [--pointer PATH] [--cache FILE]

The parts are paper, uniform, public, pointer, table4 and speed; all by default. `public` takes
the instances that are under CVRP_RAY_DATA. Reference costs take 11 minutes, and are then cached.
"""

import argparse
import json
import os
import time
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import torch

import cvrp_ray
from cvrp_ray.formats.sources import expand
from cvrp_ray.solvers.rl.options import RlOptions
from cvrp_ray.solvers.rl.solver import load_policy, solve_batch

TIME_LIMIT = 10
PAPER = {
    "P-n16-k8": (451, 0.30),
    "P-n20-k2": (220, 0.45),
    "P-n22-k2": (218, 0.55),
    "P-n22-k8": (615, 1.10),
}
UNIFORM_GAPS = {100: 3.0, 50: 1.8, 20: 0.5}
TABLE_4_MARGINS = {(50, 150): 2.01, (70, 135): 0.87, (100, 400): 1.04}
REFERENCES = {
    "heuristic": {"time_limit": 1},
    "ortools": {"time_limit": 60, "options": {"metaheuristic": "none"}},
}


@dataclass
class Bench:
    options: RlOptions
    pointer_options: RlOptions
    cache: Path

    def paper(self):
        for name, (cost, seconds) in PAPER.items():
            result = cvrp_ray.solve(load(f"cvrplib:{name}")[0], "rl", options=self.options)
            report(f"{name}, cost", result.cost or np.inf, at_most=cost)
            report(f"{name}, seconds", result.seconds, at_most=seconds)

    def uniform(self):
        for size, allowed in UNIFORM_GAPS.items():
            instances = uniform(size, 200)
            found = costs(instances, self.options)
            gap = gaps(found, self.reference("heuristic", instances)).mean()
            report(f"Uniform {size} (mean length {found.mean():.3f}), gap %", gap, at_most=allowed)

    def public(self):
        small_x = [instance for instance in public("X") if instance.customers < 400]
        sets = {
            "XML100": (public("XML"), 4.0, 0),
            "A, B and P": (public("A", "B", "P"), 3.0, 3),
            "X up to 400 nodes": (small_x, 7.0, 0),
        }
        for name, (instances, allowed, failures) in sets.items():
            gap = gaps(costs(instances, self.options), [each.best_known for each in instances])
            report(f"{name} ({len(instances)}), gap %", np.nanmean(gap), at_most=allowed)
            report(f"{name}, without a solution", np.isnan(gap).sum(), at_most=failures)

    def pointer(self):
        for symmetries in (1, 8):
            found = costs(uniform(20, 1000), replace(self.pointer_options, symmetries=symmetries))
            report(f"pointer, uniform 20, {symmetries} of 8 symmetries", found.mean(), at_most=6.55)

    def table4(self):
        for (size, capacity), margin in TABLE_4_MARGINS.items():
            instances = uniform(size, 100, f",capacity={capacity},max_demand=30")
            lead = gaps(self.reference("ortools", instances), costs(instances, self.options)).mean()
            report(f"{size} customers, capacity {capacity}: OR-Tools over rl, %", lead, margin)

    def speed(self):
        report("100 customers in batches, a second", rate(uniform(100, 40), self.options), 5)
        small = uniform(20, 200)
        rounds = [(rate(small, self.options), rate(small[:30], self.options, 1)) for _ in range(3)]
        together, alone = np.median(rounds, axis=0)
        report(f"20 customers, {together:.1f} a second over {alone:.1f} alone", together / alone, 5)

    def reference(self, method, instances):
        known = json.loads(self.cache.read_text()) if self.cache.exists() else {}
        keys = [f"{method} {instance.hash}" for instance in instances]
        for key, instance in zip(keys, instances, strict=True):
            if key not in known:
                known[key] = cvrp_ray.solve(instance, method, **REFERENCES[method]).cost
        self.cache.parent.mkdir(parents=True, exist_ok=True)
        self.cache.write_text(json.dumps(known))
        return np.array([known[key] for key in keys])


def load(*sources):
    return [entry.load() for entry in expand(sources)]


def public(*sets):
    return load(*(Path(os.environ["CVRP_RAY_DATA"], name, "Instances") for name in sets))


def uniform(size, count, more=""):
    """No training run draws from this seed's streams."""
    return load(f"uniform:n={size},count={count},seed=2718{more}")


def costs(instances, options):
    """Not a number where there is no solution."""
    results = solve_batch(load_policy(options.model), instances, options, time_limit=TIME_LIMIT)
    if hurried := sum("cut_short" in result.details for result in results):
        print(f"The time limit cut {hurried} searches short.")
    return np.array([result.cost or np.nan for result in results])


def gaps(found, reference):
    return 100 * (found / np.array(reference) - 1)


def rate(instances, options, batch=None):
    """Instances per second of CPU time."""
    policy, batch = load_policy(options.model), batch or len(instances)
    solve_batch(policy, instances[:1], options, time_limit=TIME_LIMIT)
    started = time.process_time()
    for first in range(0, len(instances), batch):
        solve_batch(policy, instances[first : first + batch], options, time_limit=TIME_LIMIT)
    return len(instances) / (time.process_time() - started)


def report(what, value, at_least=-np.inf, *, at_most=np.inf):
    target = f"at most {at_most:g}" if at_most < np.inf else f"at least {at_least:g}"
    verdict = "met" if at_least <= value <= at_most else "MISSED"
    print(f"{what:<58}{value:>9.4g}   {target:<14}{verdict}", flush=True)


def main():
    parts = ["paper", "uniform", "public", "pointer", "table4", "speed"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=parts, metavar="PART")
    parser.add_argument("--model", default="attention")
    parser.add_argument("--pointer", default="pointer")
    parser.add_argument("--cache", type=Path, default=Path.home() / ".cache/cvrp-ray/policy.json")
    arguments = parser.parse_args()
    if set(arguments.parts) - set(parts):
        parser.error(f"the parts are {', '.join(parts)}")
    torch.set_num_threads(1)
    bench = Bench(RlOptions(arguments.model), RlOptions(arguments.pointer), arguments.cache)
    for part in arguments.parts:
        getattr(bench, part)()


if __name__ == "__main__":
    main()
