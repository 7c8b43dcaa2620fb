"""The quality and speed of `rl` on one core.

    python -m benchmarks.policy [PART...] [--model PATH] [--pointer PATH] [--width N]
                                [--every N] [--scale F]

The public instances are those under CVRP_RAY_DATA. docs/benchmarks-policy.md describes the parts.
By default all run but `kool`, `rounds`, `large`, `curve` and `fleets`, which take hours together.
Reference costs take 11 minutes, and are then cached.
"""

import argparse
import json
import time
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import torch

import cvrp_ray
from benchmarks.public import instances as public
from benchmarks.public import set_clock
from cvrp_ray.formats.sources.generated import KOOL_MEAN
from cvrp_ray.solvers.method_options import RlOptions
from cvrp_ray.solvers.rl.solver import load_policy, solve_batch

TIME_LIMIT = 10
ENDLESS = 10**9
"""Rounds, so that the time limit ends the search."""
PAPER = {
    "P-n16-k8": (451, 0.30),
    "P-n20-k2": (220, 0.45),
    "P-n22-k2": (218, 0.55),
    "P-n22-k8": (615, 1.10),
}
UNIFORM_GAPS = {100: 2.0, 50: 1.8, 20: 0.5}
TABLE_4_MARGINS = {(50, 150): 2.01, (70, 135): 0.87, (100, 400): 1.04}
REFERENCES = {
    "heuristic": {"time_limit": 1},
    "ortools": {"time_limit": 60, "options": {"metaheuristic": "none"}},
}
FLEET_GAPS = {"Cordeau-MD": 2.0, "Dethloff": 1.5, "Golden-HF": 3.5}
CURVE_SECONDS = (0.1, 0.3, 1, 3)
DEFAULT_PARTS = ["paper", "uniform", "public", "pointer", "table4", "speed"]
LONG_PARTS = ["kool", "rounds", "large", "curve", "fleets"]


@dataclass
class Bench:
    options: RlOptions
    pointer_options: RlOptions
    every: int
    scale: float
    cache: Path

    def paper(self):
        for name, (cost, seconds) in PAPER.items():
            result = cvrp_ray.solve(load(f"cvrplib:{name}")[0], "rl", options=self.options)
            report(f"{name}, cost", result.cost or np.inf, at_most=cost)
            report(f"{name}, seconds", result.seconds, at_most=seconds)

    def uniform(self):
        for size, allowed in UNIFORM_GAPS.items():
            instances = uniform(size, 200)[:: self.every]
            found = costs(instances, self.options)
            gap = gaps(found, self.reference("heuristic", instances)).mean()
            what = f"Uniform {size} ({len(found)}, mean length {found.mean():.3f}), gap %"
            report(what, gap, at_most=allowed)

    def public(self):
        sets = {
            "XML100": (public("XML"), 2.0, 0),
            "A, B and P": ([*public("A"), *public("B"), *public("P")], 3.0, 3),
            "X up to 400 nodes": (set_x(large=False), 3.2, 0),
        }
        for name, (instances, allowed, failures) in sets.items():
            instances = instances[:: self.every]
            report_gaps(name, costs(instances, self.options), best(instances), allowed, failures)

    def pointer(self):
        papers_setting = replace(self.pointer_options, symmetries=1)
        for name, (cost, _) in PAPER.items():
            [found] = costs(load(f"cvrplib:{name}"), papers_setting)
            report(f"pointer, {name}, cost", found, at_most=cost)
        for size, capacity in TABLE_4_MARGINS:
            for most in (9, 30, capacity):
                instances = uniform(size, 100, f",capacity={capacity},max_demand={most}")
                lead = self.lead(instances[:: self.every], papers_setting)
                report(f"pointer, {size} customers, demands to {most}: its lead, %", lead, 0)
        instances = uniform(20, 1000)[:: self.every]
        for symmetries in (1, 8):
            found = costs(instances, replace(self.pointer_options, symmetries=symmetries))
            report(f"pointer, uniform 20, {symmetries} of 8 symmetries", found.mean(), at_most=6.55)

    def table4(self):
        for (size, capacity), margin in TABLE_4_MARGINS.items():
            instances = uniform(size, 100, f",capacity={capacity},max_demand=30")
            lead = self.lead(instances[:: self.every], self.options)
            report(f"{size} customers, capacity {capacity}: OR-Tools over rl, %", lead, margin)

    def speed(self):
        report("100 customers in batches, a second", rate(uniform(100, 40), self.options), 5)
        small = uniform(20, 200)
        trials = [(rate(small, self.options), rate(small[:30], self.options, 1)) for _ in range(3)]
        together, alone = np.median(trials, axis=0)
        report(f"20 customers, {together:.1f} a second over {alone:.1f} alone", together / alone, 5)

    def kool(self):
        """The published mean is that of the whole set, so a sample is held to the heuristic."""
        instances = load("kool:")[:: self.every]
        found = costs(instances, self.options)
        if self.every > 1:
            what = f"Kool's set, mean length {found.mean():.3f}"
            report_gaps(what, found, self.reference("heuristic", instances), 2.0)
            return
        mean = found.mean()
        gap = gaps(mean, KOOL_MEAN)
        report(f"Kool's set (mean length {mean:.3f}), gap to HGS %", gap, at_most=2.0)

    def rounds(self):
        instances = uniform(100, 200)[:: self.every]
        reference = self.reference("heuristic", instances)
        report_gaps("Uniform 100 in 3 s", self.rebuilt(instances, 3), reference, 0.8)
        self.public_with_rounds("XML100", public("XML"), 3, 0.8)
        self.public_with_rounds("X up to 400 nodes", set_x(large=False), 10, 1.8)

    def large(self):
        self.public_with_rounds("X above 400 nodes", set_x(large=True), 60, 3.5)
        instances = public("XL")[:: self.every]
        results = [solved(instance, "rl", 60, self.options) for instance in instances]
        report_gaps("XL, one pass in 60 s", list(map(cost_of, results)), best(instances), np.inf)
        self.public_with_rounds("XL", public("XL"), 60, 8)

    def curve(self):
        """Gap against time on XML100, read from the trace of one solve for each method."""
        instances = public("XML")[:: self.every]
        methods = {"rl": replace(self.options, rounds=ENDLESS), "heuristic": None, "ortools": None}
        moments = [self.scale * seconds for seconds in CURVE_SECONDS]
        for method, options in methods.items():
            traces = [solved(each, method, moments[-1], options).trace for each in instances]
            for seconds in moments:
                gap = gaps([cost_at(trace, seconds) for trace in traces], best(instances))
                answered = gap[~np.isnan(gap)]
                mean = f"{answered.mean():.2f}%" if len(answered) else "no gap"
                print(f"{method} at {seconds:g} s: {mean}, {len(answered)} of {len(gap)} solved")

    def fleets(self):
        """With rounds, beside OR-Tools. The two take turns on each instance."""
        options, seconds = replace(self.options, rounds=ENDLESS), self.scale * 10
        for name, allowed in FLEET_GAPS.items():
            known = [each for each in public(name) if each.best_known and each.customers <= 160]
            found = []
            for each in known[:: self.every]:
                results = (
                    solved(each, "rl", seconds, options),
                    solved(each, "ortools", seconds, None),
                )
                found.append(gaps(list(map(cost_of, results)), each.best_known))
                print(
                    f"{each.name}: rl {found[-1][0]:.2f}%, ortools {found[-1][1]:.2f}%", flush=True
                )
            ours, theirs = np.transpose(found)
            report(f"{name} ({len(found)}) in {seconds:g} s, gap %", ours.mean(), at_most=allowed)
            report(
                f"{name}, gap of ortools where it has a solution, %",
                np.nanmean(theirs),
                ours.mean(),
            )

    def public_with_rounds(self, name, instances, seconds, allowed):
        instances = instances[:: self.every]
        found = self.rebuilt(instances, seconds)
        report_gaps(f"{name} in {seconds} s", found, best(instances), allowed)

    def rebuilt(self, instances, seconds):
        """One instance at a time, so that none gains from its batch."""
        options = replace(self.options, rounds=ENDLESS)
        return [
            cost_of(solved(instance, "rl", self.scale * seconds, options)) for instance in instances
        ]

    def lead(self, instances, options):
        return gaps(self.reference("ortools", instances), costs(instances, options)).mean()

    def reference(self, method, instances):
        known = json.loads(self.cache.read_text()) if self.cache.exists() else {}
        keys = [f"{method} {instance.hash}" for instance in instances]
        for key, instance in zip(keys, instances, strict=True):
            if key not in known:
                known[key] = cvrp_ray.solve(instance, method, **REFERENCES[method]).cost
        self.cache.parent.mkdir(parents=True, exist_ok=True)
        self.cache.write_text(json.dumps(known))
        return np.array([known[key] for key in keys])


def load(source):
    return list(cvrp_ray.instances(source))


def set_x(large):
    return [instance for instance in public("X") if (instance.nodes > 400) == large]


def uniform(size, count, more=""):
    """No training run draws from this seed's streams."""
    return load(f"uniform:n={size},count={count},seed=2718{more}")


def best(instances):
    return [instance.best_known for instance in instances]


def solved(instance, method, seconds, options):
    return cvrp_ray.solve(instance, method, time_limit=seconds, options=options)


def cost_of(result):
    """Not a number where there is no solution."""
    return result.cost or np.nan


def cost_at(trace, seconds):
    return min((p.cost for p in trace if p.cost and p.seconds <= seconds), default=np.nan)


def costs(instances, options):
    results = solve_batch(load_policy(options.model), instances, options, time_limit=TIME_LIMIT)
    if cut_short := sum("cut_short" in result.details for result in results):
        print(f"The time limit cut {cut_short} searches short.")
    return np.array(list(map(cost_of, results)))


def gaps(found, reference):
    return 100 * (np.array(found) / np.array(reference) - 1)


def rate(instances, options, batch=None):
    """Instances per second of CPU time."""
    policy, batch = load_policy(options.model), batch or len(instances)
    solve_batch(policy, instances[:1], options, time_limit=TIME_LIMIT)
    started = time.process_time()
    for first in range(0, len(instances), batch):
        solve_batch(policy, instances[first : first + batch], options, time_limit=TIME_LIMIT)
    return len(instances) / (time.process_time() - started)


def report_gaps(name, found, reference, allowed, failures=0):
    gap = gaps(found, reference)
    report(f"{name} ({len(gap)}), gap %", np.nanmean(gap), at_most=allowed)
    report(f"{name}, without a solution", np.isnan(gap).sum(), at_most=failures)


def report(what, value, at_least=-np.inf, *, at_most=np.inf):
    target = f"at most {at_most:g}" if at_least == -np.inf else f"at least {at_least:g}"
    verdict = "met" if at_least <= value <= at_most else "MISSED"
    judged = f"   {target:<14}{verdict}" if (at_least, at_most) != (-np.inf, np.inf) else ""
    print(f"{what:<58}{value:>9.4g}{judged}", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=DEFAULT_PARTS, metavar="PART")
    parser.add_argument("--model", default="attention")
    parser.add_argument("--pointer", default="pointer")
    parser.add_argument("--width", type=int, default=RlOptions().beam_width, help="of --model")
    parser.add_argument("--every", type=int, default=1, help="take only every N-th instance")
    parser.add_argument("--scale", type=float, default=1, help="multiplies the limits of rounds")
    parser.add_argument("--cache", type=Path, default=Path.home() / ".cache/cvrp-ray/policy.json")
    arguments = parser.parse_args()
    if set(arguments.parts) - {*DEFAULT_PARTS, *LONG_PARTS}:
        parser.error(f"the parts are {', '.join(DEFAULT_PARTS + LONG_PARTS)}")
    set_clock()
    torch.set_num_threads(1)
    options = RlOptions(arguments.model, beam_width=arguments.width), RlOptions(arguments.pointer)
    bench = Bench(*options, arguments.every, arguments.scale, arguments.cache)
    for part in arguments.parts:
        getattr(bench, part)()


if __name__ == "__main__":
    main()
