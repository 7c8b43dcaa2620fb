"""The `cg` method: the exact search, with a share of the time for the heuristic's routes."""

from cvrp_ray.problem.instance import Instance
from cvrp_ray.problem.rules import WHOLE_MODEL
from cvrp_ray.solvers.attempt import Attempt
from cvrp_ray.solvers.bounds import quick
from cvrp_ray.solvers.cg.proof import Proof
from cvrp_ray.solvers.cg.warm_up import load_kernels
from cvrp_ray.solvers.heuristic import solver as heuristic
from cvrp_ray.solvers.heuristic.evolution import Evolution
from cvrp_ray.solvers.lp.backends import load_back_end
from cvrp_ray.solvers.method_options import AutoOptions, CgOptions

RULES = WHOLE_MODEL
EAGERNESS = 4
"""The heuristic's next turn comes this much sooner after one that found better routes. The cutoff
decides how many arcs and routes the search can rule out."""


def prepare(instance: Instance, options: AutoOptions) -> None:
    load_kernels(instance)
    quick.prepare()
    heuristic.prepare(instance)
    load_back_end(options.lp)


def solve(attempt: Attempt, options: CgOptions) -> None:
    proof, share = Proof(attempt, options), options.heuristic_share
    if not share:
        proof.advance(attempt.remaining())
        return
    evolution, burst = Evolution(attempt), first_burst(attempt)
    while not attempt.proved and attempt.remaining() > 0:
        seconds = min(burst, attempt.remaining()) if proof.active else attempt.remaining()
        before = attempt.cost
        evolution.improve(seconds, rounding=proof.rounding())
        burst *= 2
        pause = burst * (1 - share) / share
        proof.advance(pause / EAGERNESS if attempt.cost < before else pause)


def first_burst(attempt: Attempt) -> float:
    """Seconds in which the heuristic gets near enough to the optimum for a search to start."""
    return min(1e-3 + 2e-5 * attempt.instance.customers**2, 0.05 * attempt.time_limit)
