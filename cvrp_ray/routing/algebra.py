"""Summaries of a stretch of route: that of one stop, the join of two, and what a summary costs.

A join takes constant time, and is associative. So whoever keeps the summaries of a route's
beginnings and ends can price any change to it without walking it again (Vidal et al. 2013).

Nothing here branches on an amount. Each may therefore be a number, or a NumPy array or a PyTorch
tensor that holds many stretches at once. `compiled.py` gives kernels the same functions.
"""

from typing import Any, NamedTuple

import numpy as np

Amount = Any
"""A number, an array or a tensor."""
Terms = Any
"""A vehicle type's rates and limits by name: a `FleetTable` or a record of a kernel."""


def larger(a: Amount, b: Amount) -> Amount:
    if isinstance(a, float) and isinstance(b, float):
        return max(a, b)
    if hasattr(a, "clamp"):
        return a.clamp(min=b)
    return b.clamp(min=a) if hasattr(b, "clamp") else np.maximum(a, b)


def smaller(a: Amount, b: Amount) -> Amount:
    if isinstance(a, float) and isinstance(b, float):
        return min(a, b)
    if hasattr(a, "clamp"):
        return a.clamp(max=b)
    return b.clamp(max=a) if hasattr(b, "clamp") else np.minimum(a, b)


class Span(NamedTuple):
    """The time that a stretch takes.

    A vehicle that comes too late goes back to the closing time, and the difference is its time warp
    (Nagata et al. 2010). A stretch keeps its windows exactly if it has none.
    """

    work: Amount
    """Travel and service."""
    warp: Amount
    """The least time warp."""
    done: Amount
    """The earliest end of its last service."""
    due: Amount
    """The latest arrival at its first stop that adds no time warp."""


def span_of(opens: Amount, closes: Amount, service: Amount) -> Span:
    """Of one stop, whose window must not be empty."""
    return Span(service, 0.0, opens + service, closes)


def leaving(clock: Amount) -> Span:
    """Of a vehicle that is free to go from that time on."""
    return Span(0.0, 0.0, clock, np.inf)


def join(first: Span, drive: Amount, second: Span) -> Span:
    arrival = first.done + drive
    return Span(
        first.work + (drive + second.work),
        first.warp + (second.warp + larger(arrival - second.due, 0.0)),
        larger(second.done, smaller(arrival, second.due) + (second.work - second.warp)),
        smaller(first.due, larger(second.due, arrival) - (drive + (first.work - first.warp))),
    )


def fits(first: Span, drive: Amount, second: Span, most_work: Amount) -> Amount:
    """Whether their join adds no time warp to the first, and keeps a limit on work.

    On large arrays this takes a third of the operations of the join itself.
    """
    in_time = (first.done + drive <= second.due) & (second.warp == 0)
    return in_time & (first.work + (drive + second.work) <= most_work)


def least_waiting(span: Span) -> Amount:
    """What remains when the stretch begins as late as it may."""
    return larger(span.done - (span.work - span.warp) - span.due, 0.0)


class Load(NamedTuple):
    """One kind of load on a stretch, as if the vehicle served nothing else."""

    delivered: Amount
    """Brought from the depot."""
    collected: Amount
    """Still on board at the end."""
    peak: Amount
    """The most on board."""


def load_of(delivery: Amount, pickup: Amount) -> Load:
    return Load(delivery, pickup, larger(delivery, pickup))


def join_loads(first: Load, second: Load) -> Load:
    return Load(
        first.delivered + second.delivered,
        first.collected + second.collected,
        larger(first.peak + second.delivered, first.collected + second.peak),
    )


def least_peak(load: Load, added: Load) -> Amount:
    """A bound on the peak with the added stops anywhere among the stretch's own."""
    ends = larger(load.delivered + added.delivered, load.collected + added.collected)
    return larger(ends, load.peak)


def out_of_order(
    from_depot: Amount, tail_collects: Amount, to_depot: Amount, head_collects: Amount
) -> Amount:
    """Whether a leg breaks `pickups_last`: from a depot to a pickup, or from one to a delivery."""
    return (from_depot & head_collects) | (tail_collects > (head_collects | to_depot))


def time_cost(terms: Terms, work: Amount, waiting: Amount) -> Amount:
    """Wages, overtime and the rate on waiting."""
    duration = work + waiting
    overtime = terms.overtime_cost * larger(duration - terms.regular_duration, 0.0)
    return terms.time_cost * duration + overtime + terms.waiting_cost * waiting


def distance_cost(terms: Terms, distance: Amount) -> Amount:
    """With the fixed cost. A route that serves somebody costs this, its time and its lateness."""
    return terms.fixed_cost + terms.distance_cost * distance


def excess_time(terms: Terms, work: Amount, waiting: Amount) -> Amount:
    """Beyond the limits on work and on duration."""
    return larger(work - terms.route_limit, 0.0) + larger(work + waiting - terms.max_duration, 0.0)


def excess_distance(terms: Terms, distance: Amount) -> Amount:
    return larger(distance - terms.max_distance, 0.0)


def excess_stops(terms: Terms, stops: Amount) -> Amount:
    return larger(stops - terms.max_stops, 0)
