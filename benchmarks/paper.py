"""The paper's Tables 1 to 4 with our results beside its own, and its conclusions put to the test.

    python -m benchmarks.paper [--out DIR] [--count N] [--cg-limit SECONDS]

Ibrahim, Ishaya, Lo and Abdulaziz, "Capacitated vehicle routing problem with column generation and
reinforcement learning techniques". Run again with the same --out, it solves only what is missing.
"""

import argparse
import logging
from math import inf, nan
from statistics import fmean
from typing import NamedTuple

from scipy.stats import ttest_1samp

import cvrp_ray
from cvrp_ray.batch.cluster.connection import connected
from cvrp_ray.formats.sources import expand
from cvrp_ray.results.tables.columns import (
    MISSING,
    ShownColumn,
    TextTable,
    amount,
    percent,
    seconds,
)
from cvrp_ray.results.tables.markup import markdown

# The paper's costs and seconds, as printed.
PAPER_CG = {
    "P-n16-k8": (450, 14.72),
    "P-n20-k2": (220, 38.64),
    "P-n22-k2": (216, 44.31),
    "P-n22-k8": (603, 19.66),
    "P-n40-k5": (458, 32.22),
    "P-n50-k10": (696, 38.42),
    "P-n101-k4": (681, 39.16),
}
PAPER_ORTOOLS = {
    "A-n32-k5": (796, 0.04),
    "P-n16-k8": (450, 0.50),
    "P-n20-k2": (227, 0.02),
    "P-n22-k2": (217, 0.02),
    "P-n22-k8": (623, 0.51),
    "P-n40-k5": (494, 0.10),
    "P-n50-k7": (574, 0.08),
    "P-n70-k10": (940, 0.17),
    "P-n101-k4": (741, 0.35),
}
PAPER_SUMMARY = {  # column generation, OR-Tools, RL
    "P-n16-k8": ((450, 14.72), (450, 0.50), (451, 0.30)),
    "P-n20-k2": ((216, 38.64), (227, 0.20), (220, 0.45)),
    "P-n22-k2": ((216, 44.31), (217, 0.20), (218, 0.55)),
    "P-n22-k8": ((603, 19.66), (623, 0.51), (615, 1.10)),
}
PAPER_UNIT_SQUARE = {  # by customers and capacity: OR-Tools, RL
    (50, 150): ((31.50, 0.29), (30.88, 2.25)),
    (70, 135): ((36.05, 0.29), (35.74, 3.02)),
    (100, 400): ((55.62, 0.29), (55.05, 6.23)),
}
TEN = list(PAPER_ORTOOLS | PAPER_CG)

AMPLE_SECONDS = 60  # these solvers stop by themselves
SELF_STOPPING = {
    "ortools": {"metaheuristic": "none"},
    "rl-paper": {"method": "rl", "model": "pointer", "symmetries": 1, "beam_width": 10},
    "rl": {},
}
POLICIES = {"rl-paper": "paper's policy", "rl": "default policy"}


def solved(sources, solvers, out):
    """Runs what the dataset lacks, and gives the rows by label and then by instance."""
    cvrp_ray.run(sources, solvers, out=out)
    names = [entry.name for entry in expand(sources)]
    found = {}
    for label, table in solvers.items():
        rows = cvrp_ray.scan(out).filter(solver=label, time_limit=table["time_limit"])
        by_name = {row["instance"]: row for row in rows.collect().iter_rows(named=True)}
        found[label] = {name: by_name[name] for name in names}
    return found


def as_long_as(policy):
    """The label of guided local search with this policy's time."""
    return f"ortools-as-{policy}"


def experiment(sources, out):
    """The paper's OR-Tools and both policies, then guided local search for each policy's time.

    That time is taken for each source: an instance's own, or the mean over a family of one size.
    """
    solvers = {label: t | {"time_limit": AMPLE_SECONDS} for label, t in SELF_STOPPING.items()}
    results = solved(sources, solvers, out)
    for source in sources:
        equal_time = {}
        for policy in POLICIES:
            time = fmean(results[policy][entry.name]["seconds"] for entry in expand([source]))
            limit = max(round(time, 3), 0.001)
            equal_time[as_long_as(policy)] = {"method": "ortools", "time_limit": limit}
        for label, rows in solved([source], equal_time, out).items():
            results.setdefault(label, {}).update(rows)
    return results


def mean_time(rows):
    return fmean(row["seconds"] for row in rows.values())


def print_table(title, headings, rows, text_columns=1):
    columns = [ShownColumn(name, str, index >= text_columns) for index, name in enumerate(headings)]
    cells = [list(map(str, row)) for row in rows]
    print(f"### {title}\n\n{markdown(TextTable(columns, cells))}\n")


def with_gap(cost, time, reference):
    return f"{amount(cost)} ({100 * (cost / reference - 1):.2f}%), {seconds(time)} s"


def ours(row):
    if row["cost"] is None:
        return row["status"]
    return with_gap(row["cost"], row["seconds"], row["best_known"])


def table_1(cg):
    headings = ["Instance", "Optimum", "Paper", "Ours", "Our root bound", "Our bound", "Status"]
    rows = []
    for name, paper in PAPER_CG.items():
        row = cg[name]
        best, bounds = row["best_known"], (amount(row["root_bound"]), amount(row["lower_bound"]))
        rows.append([name, amount(best), with_gap(*paper, best), ours(row), *bounds, row["status"]])
    print_table("Table 1: column generation", headings, rows)


def table_2(ortools):
    rows = []
    for name, paper in PAPER_ORTOOLS.items():
        best = ortools[name]["best_known"]
        rows.append([name, amount(best), with_gap(*paper, best), ours(ortools[name])])
    print_table("Table 2: OR-Tools", ["Instance", "Optimum", "Paper", "Ours"], rows)


def table_3(results):
    rows = []
    for name in PAPER_SUMMARY | dict.fromkeys(TEN):
        if name in PAPER_SUMMARY:
            best = results["cg"][name]["best_known"]
            rows.append(
                [name, "paper", *(with_gap(*p, best) for p in PAPER_SUMMARY[name]), MISSING]
            )
        rows.append([name, "ours", *(ours(results[s][name]) for s in ("cg", *SELF_STOPPING))])
    headings = ["Instance", "Whose", "Column generation", "OR-Tools"]
    headings += [f"RL, {policy}" for policy in POLICIES.values()]
    print_table("Table 3: the three methods", headings, rows, text_columns=2)


def mean_length(rows):
    costs = [row["cost"] for row in rows.values() if row["cost"] is not None]
    if len(costs) < len(rows):
        return f"{len(rows) - len(costs)} unsolved"
    return f"{fmean(costs):.2f}, {seconds(mean_time(rows))} s"


class Lead(NamedTuple):
    """How much longer OR-Tools' routes are than a policy's, in percent, where both have some."""

    mean: float
    margin: float
    """Half of the 95% interval."""
    compared: int
    instances: int

    def __str__(self):
        if self.compared < 2:
            return MISSING
        scope = f" on {self.compared} of {self.instances}" if self.compared < self.instances else ""
        return f"{percent(self.mean)}% ± {self.margin:.2f}{scope}"


def lead(policy, ortools):
    costs = [(policy[name]["cost"], ortools[name]["cost"]) for name in policy]
    leads = [100 * (other / own - 1) for own, other in costs if own and other]
    if len(leads) < 2:
        return Lead(nan, nan, len(leads), len(costs))
    low, high = ttest_1samp(leads, 0).confidence_interval()
    return Lead(fmean(leads), (high - low) / 2, len(leads), len(costs))


def table_4(families):
    rows = []
    for size, (ortools, rl) in PAPER_UNIT_SQUARE.items():
        name = "{} customers, capacity {}".format(*size)
        lengths = [f"{length:.2f}, {time:.2f} s" for length, time in (ortools, rl)]
        margin = f"{100 * (ortools[0] / rl[0] - 1):.2f}%"
        rows.append([name, "paper", *lengths, margin, MISSING, MISSING])
        for max_demand in demand_ranges(size):
            results = families[*size, max_demand]
            row = [name, f"ours, demands 1 to {max_demand}", mean_length(results["ortools"])]
            for policy in POLICIES:
                row += [mean_length(results[policy]), lead(results[policy], results["ortools"])]
            rows.append(row)
    headings = ["Instances", "Whose", "OR-Tools"]
    headings += [text for policy in POLICIES.values() for text in (f"RL, {policy}", "Its lead")]
    print_table("Table 4: the unit square", headings, rows, text_columns=2)


def equal_time_table(experiments):
    rows = []
    for name, results in experiments.items():
        for policy, title in POLICIES.items():
            rival, own = results[as_long_as(policy)], results[policy]
            limit = seconds(mean_time(own))
            failures = (sum(row["cost"] is None for row in side.values()) for side in (own, rival))
            leads = lead(own, results["ortools"]), lead(own, rival)
            rows.append([name, title, limit, *leads, "{} and {}".format(*failures)])
    headings = ["Instances", "RL", "Mean seconds", "Lead over the paper's OR-Tools"]
    headings += ["Lead at equal time", "Unsolved by RL and by OR-Tools"]
    print_table("OR-Tools with the same time", headings, rows, text_columns=2)


def verdict(holds):
    return "holds" if holds else "does not hold"


def is_ahead(leads):
    """The verdict on a policy's leads and the evidence. Only an interval that excludes 0 counts."""
    ahead = sum(lead.mean > lead.margin for lead in leads)
    behind = sum(lead.mean < -lead.margin for lead in leads)
    if ahead:
        word = "holds" if ahead == len(leads) else "holds in part"
    else:
        word = "does not hold" if behind else "not shown"
    if len(leads) == 1:
        return word, f"lead {leads[0]}"
    return word, f"ahead in {ahead} of {len(leads)} families, behind in {behind}"


def conclusions(ten, families):
    cg = [ten["cg"][name] for name in PAPER_CG]
    reached = sum(row["cost"] == row["best_known"] for row in cg)
    proved = sum(row["status"] == "optimal" for row in cg)
    ortools = [ten["ortools"][name] for name in PAPER_ORTOOLS]
    worst = max(100 * ((row["cost"] or inf) / row["best_known"] - 1) for row in ortools)
    times = {label: mean_time(ten[label]) for label in ("cg", *SELF_STOPPING)}
    rows = [
        [
            "Column generation finds the optimum",
            verdict(reached == len(cg)),
            f"finds {reached} of {len(cg)}, and proves {proved}",
        ],
        ["OR-Tools is within 15%", verdict(worst < 15), f"at worst {percent(worst)}%"],
        [
            "Column generation is the slowest",
            verdict(max(times, key=times.get) == "cg"),
            ", ".join(f"{label} {seconds(time)} s" for label, time in times.items()),
        ],
    ]
    for policy, title in POLICIES.items():
        rivals = {"the paper's OR-Tools": "ortools", "OR-Tools at equal time": as_long_as(policy)}
        for rival, label in rivals.items():
            for where, runs in {"the ten": [ten], "the unit square": families.values()}.items():
                leads = [lead(results[policy], results[label]) for results in runs]
                rows.append([f"The {title} beats {rival} on {where}", *is_ahead(leads)])
    print_table("The paper's conclusions", ["Claim", "Here it", "Evidence"], rows, text_columns=3)


def demand_ranges(size):
    """The paper gives no demands: these are the literature's, and those that fit its lengths."""
    _, capacity = size
    return 9, capacity


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--out", default="results/paper-tables")
    parser.add_argument("--count", type=int, default=20, help="instances for each row of Table 4")
    parser.add_argument("--cg-limit", type=float, default=45, help="seconds for each proof")
    arguments = parser.parse_args()
    logging.basicConfig(format="%(message)s")
    logging.getLogger("cvrp_ray").setLevel(logging.INFO)

    public = [f"cvrplib:{name}" for name in TEN]
    source = "uniform:n={},capacity={},max_demand={},count=" + str(arguments.count)
    shapes = [(*size, most) for size in PAPER_UNIT_SQUARE for most in demand_ranges(size)]
    with connected(None, None):  # one start of Ray for all the runs
        ten = experiment(public, arguments.out)
        families = {shape: experiment([source.format(*shape)], arguments.out) for shape in shapes}
        ten |= solved(public, {"cg": {"time_limit": arguments.cg_limit}}, arguments.out)

    table_1(ten["cg"])
    table_2(ten["ortools"])
    table_3(ten)
    table_4(families)
    named = {f"{n} customers, demands 1 to {most}": r for (n, _, most), r in families.items()}
    equal_time_table({"The paper's ten": ten} | named)
    conclusions(ten, families)


if __name__ == "__main__":
    main()
