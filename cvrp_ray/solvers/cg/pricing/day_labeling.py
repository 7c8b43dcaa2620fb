"""Labeling under the rules of a working day, forwards only.

A label is a path with one `Piece` of its schedule, whose cost holds the path's reduced cost. It
dominates another at the same customer if the two have the same shipments on board, it remembers no
other customer, it has used no more of any resource, and its piece `covers` the other's even after
it has paid the rank-1 rows in which its remainder is larger. It can then follow the other wherever
that goes, reloads included, since every rule either concerns one leg or rests on what is compared.

Where a target can be left out of any path at no loss, fewer shipments on board do as well as the
same ones: the label follows the other, and skips what it does not carry (Ropke and Cordeau 2009).

A break that limits the load counts as if the room that it needs were filled meanwhile. That raises
the peak, to which the deliveries that the path has yet to make are added like any others.

A trip cannot be loaded before its last order is released, which a path only learns on the way. So
it chooses a release time as the trip begins, and takes no order that is released later. The choice
that fits a route gives its true cost, and no other a lower one.
"""

from typing import NamedTuple

import numpy as np

from cvrp_ray.jit import helper, inlined, kernel, signed, trailing_zeros, unsigned
from cvrp_ray.problem import Floats, Ints
from cvrp_ray.routing.algebra import Load
from cvrp_ray.routing.compiled import join_loads
from cvrp_ray.routing.day import Day, DayTerms, load_at, may_follow, room_for_breaks, service_at
from cvrp_ray.routing.pieces import (
    Piece,
    cost_of_time,
    covers,
    depart,
    finish,
    keep_piece,
    piece_at,
    priced,
    visit,
)
from cvrp_ray.solvers.cg.columns import Columns
from cvrp_ray.solvers.cg.cuts import prices
from cvrp_ray.solvers.cg.cuts.prices import CARRIES, Rank1Duals
from cvrp_ray.solvers.cg.pricing.labels import DONE, FULL, PAUSED
from cvrp_ray.solvers.cg.pricing.neighbourhoods import Neighbourhoods, carried

SLICE = 300_000

# The columns of `DayLabels.values` after the piece. From `DISTANCE` on they are resources. They end
# with what has been collected and the peak, for each kind of load. The release is negated.
MERIT, AT_END, DISTANCE, DRIVING, WORK, STOPS, TRIPS, RELEASE, LOADS = range(7, 16)
# The columns of `DayLabels.words`. The shipments on board follow, and then the rank-1 remainders.
NODE, PARENT, RELOAD, NEXT, DEPTH, MEMORY, ABOARD = range(7)
# The entries of `DayLabels.counts`.
LEVEL, ROWS, FREED = range(3)


class DayGraph(NamedTuple):
    """One vehicle type's pricing problem. Unless marked, arrays have the instance's numbers."""

    vehicle_type: int
    shift: int
    """What a customer's number there exceeds its number in the search by."""
    lengths: Floats
    drives: Floats
    gains: Floats
    """(2, nodes, nodes) of the search: the duals' part of an arc's price, without and with a
    reload. Infinite rules it out."""
    soonest: Floats
    """From the end of one service to the start of another, by any path."""
    closes: Floats
    releases: Floats
    """All that a trip may choose, in rising order."""
    bits: Ints
    """The number of each end's shipment."""
    targets: Ints
    """By shipment."""
    may_skip: bool
    """Whether leaving out a target never makes a path dearer, later or infeasible."""
    counted: Floats
    """By column of `values`: 1 for a resource that has a limit, and 0 for one that is left at 0."""
    most_stops: int
    pace: float
    """1, or 0 if no rule or cost depends on the clock, which then stands still."""
    first_time: float
    levels_per_unit: float
    sets: Neighbourhoods
    rank1_duals: Rank1Duals
    slack: float
    caution: float
    """These two are those of a `Stage`."""


class DayLabels(NamedTuple):
    """Row 0 is the start, and ends every list. A label waits for its level, and is then settled."""

    values: Floats
    words: Ints
    waiting: Ints
    """(levels, nodes): the first of a list."""
    room: Ints
    ceiling: Floats
    """(nodes, levels): how many more may settle, and the merit from which none is wanted."""
    settled: Ints
    """A hash table of lists, by node and shipments on board."""
    counts: Ints
    order: Ints
    pieces: Floats
    """These two are scratch."""


@kernel
def extend_day(day: Day, graph: DayGraph, labels: DayLabels) -> int:
    """Does a slice of the work. Call it again while it returns `PAUSED`."""
    (levels, nodes), work, counts = labels.waiting.shape, 0, labels.counts
    if counts[ROWS] == 1 and not counts[LEVEL] and _branch_out(day, graph, labels, signed(0)) < 0:
        return FULL
    while counts[LEVEL] < levels:
        level, idle = counts[LEVEL], True
        for node in range(1, nodes):
            count = _collect(labels, level, node)
            for k in range(count):
                label, idle = labels.order[k], False
                if work > SLICE:  # the others wait again, and are sorted again
                    labels.words[label, NEXT], labels.waiting[level, node] = (
                        labels.waiting[level, node],
                        label,
                    )
                    continue
                done = _settle(day, graph, labels, label)
                if done < 0:
                    return FULL
                work += done
            if work > SLICE:
                return PAUSED
        counts[LEVEL] += idle
    return DONE


@inlined
def _settle(day: Day, graph: DayGraph, labels: DayLabels, label: int) -> int:
    """Keeps and extends a label unless it is dominated. Returns the work done, or -1 if full."""
    node, level, words = labels.words[label, NODE], labels.counts[LEVEL], labels.words
    wanted = (
        labels.room[node, level] > 0 and labels.values[label, MERIT] < labels.ceiling[node, level]
    )
    dominated, compared = _is_dominated(day, graph, labels, label) if wanted else (True, 0)
    if dominated:
        words[label, NEXT], labels.counts[FREED] = labels.counts[FREED], label
        return compared
    slot = _slot(graph, labels, label)
    words[label, NEXT], labels.settled[slot] = labels.settled[slot], label
    labels.room[node, level] -= 1
    done = _branch_out(day, graph, labels, label)
    return done + compared * (done >= 0)


@inlined
def _collect(labels: DayLabels, level: int, node: int) -> int:
    """Empties a list into `order`, the best first (by Shell's method)."""
    order, values, count, label = labels.order, labels.values, 0, labels.waiting[level, node]
    while label:
        order[count], label, count = label, labels.words[label, NEXT], count + 1
    labels.waiting[level, node], gap = 0, count
    while gap > 1:
        gap = gap * 4 // 11 | 1
        for k in range(gap, count):
            label = order[k]
            while k >= gap and values[order[k - gap], MERIT] > values[label, MERIT]:
                order[k], k = order[k - gap], k - gap
            order[k] = label
    return count


@inlined
def _states(graph: DayGraph) -> int:
    """The column of `words` at which the rank-1 remainders begin."""
    return ABOARD + (len(graph.targets) + 63) // 64


@inlined
def _slot(graph: DayGraph, labels: DayLabels, label: int) -> int:
    key = 0
    for column in range(ABOARD, ABOARD if graph.may_skip else _states(graph)):
        bits = labels.words[unsigned(label), column]
        key = (key + bits + (bits >> 29)) * 0x5851F42D4C957F2D
    return int(((key >> 32) + labels.words[unsigned(label), NODE]) & (len(labels.settled) - 1))


@inlined
def _is_dominated(day: Day, graph: DayGraph, labels: DayLabels, label: int) -> tuple[bool, int]:
    """And how many were compared. The one that dominates goes to the front of its list."""
    values, words, own, slot = (
        labels.values,
        labels.words,
        unsigned(label),
        _slot(graph, labels, label),
    )
    piece, forgotten, states = piece_at(values, label), ~words[own, MEMORY], _states(graph)
    same = 0 if graph.may_skip else -1
    before, other, compared = unsigned(0), unsigned(labels.settled[slot]), 0
    while other:
        compared += 1
        differs = words[other, MEMORY] & forgotten | words[other, NODE] ^ words[own, NODE]
        for column in range(ABOARD, states):
            differs |= (words[other, column] ^ words[own, column]) & (words[other, column] | same)
        if not differs:
            theirs = piece_at(values, signed(other))
            beats = covers(day.types[graph.vehicle_type], theirs, piece)
            for column in range(DISTANCE, values.shape[1] if beats else 0):
                beats &= values[other, column] <= values[own, column]
            if beats:
                charges = 0.0
                for word in range(words.shape[1] - states):
                    larger = ~((words[own, states + word] | CARRIES) - words[other, states + word])
                    charges += graph.caution * prices.charge(
                        graph.rank1_duals, word, larger & CARRIES
                    )
                if not charges or covers(
                    day.types[graph.vehicle_type], priced(theirs, charges), piece
                ):
                    if before:
                        words[before, NEXT], words[other, NEXT] = (
                            words[other, NEXT],
                            labels.settled[slot],
                        )
                        labels.settled[slot] = other
                    return True, compared
        before, other = other, unsigned(words[other, NEXT])
    return False, compared


@inlined
def _leg_cost(terms: DayTerms, length: float, drive: float, service: float) -> float:
    """All but what `finish` charges for the duration."""
    driving = terms.distance_cost * length + terms.driving_cost * drive
    return driving + terms.service_cost * service - terms.waiting_cost * (drive + service)


@helper
def _visit(
    day: Day,
    terms: DayTerms,
    piece: Piece,
    drive: float,
    node: int,
    release: float,
    service: float,
    out: Floats,
) -> int:
    """`visit`, compiled once for the rarer legs."""
    return visit(day, terms, piece, drive, node, release, service, out)


@helper
def _branch_out(day: Day, graph: DayGraph, labels: DayLabels, label: int) -> int:
    """Ends the path, and extends it to each customer. Returns the work done, or -1 if it is full.

    It goes on within its trip, or by way of each depot with each release time.
    """
    terms, values, words, work = day.types[graph.vehicle_type], labels.values, labels.words, 0
    tail, piece, empty = words[label, NODE], piece_at(values, label), True
    here, starts = tail + graph.shift if tail else terms.start, labels.pieces[0]
    for column in range(ABOARD, _states(graph)):
        empty &= not words[label, column]
    if tail and empty and graph.gains[0, tail, 0] < np.inf:
        length, drive = graph.lengths[here, terms.end], graph.drives[here, terms.end]
        if _within_limits(terms, values, label, length, drive, drive) and _may_end(
            day, terms, values, label
        ):
            ended = priced(piece, graph.gains[0, tail, 0] + _leg_cost(terms, length, drive, 0.0))
            for k in range(
                _visit(day, terms, ended, graph.pace * drive, terms.end, 0.0, 0.0, starts)
            ):
                values[label, AT_END] = min(
                    values[label, AT_END], finish(day, terms, piece_at(starts, k))
                )
    reloads = terms.reloads_end - terms.first_reload
    for way in range(
        1 + reloads * (tail > 0 and empty and values[label, TRIPS] + 1 < terms.max_trips)
    ):
        depot = day.reload_depots[terms.first_reload + way - 1] if way else here
        length, drive, stay = (
            graph.lengths[here, depot],
            graph.drives[here, depot],
            terms.reload_time * (way > 0),
        )
        loading, within = piece.ready + drive if way else terms.earliest, tail > 0 and not way
        for number in range(1 if within else len(graph.releases)):
            release, count = (
                -values[label, RELEASE] if within else graph.releases[number],
                signed(1),
            )
            if within:
                keep_piece(starts, signed(0), piece)
            elif number + 1 < len(graph.releases) and graph.releases[number + 1] <= loading:
                continue  # the next one holds it up no more
            elif way:
                count = _visit(
                    day, terms, piece, graph.pace * drive, depot, release, graph.pace * stay, starts
                )
            else:
                count = depart(day, terms, release, starts)
            paid = _leg_cost(terms, length, drive, stay) + terms.fixed_cost * (tail == 0)
            for k in range(count):
                start = Departure(
                    priced(piece_at(starts, k), paid), depot, way, release, length, drive, stay
                )
                done = _to_customers(day, graph, labels, label, start)
                if done < 0:
                    return -1
                work += done
    return work


class Departure(NamedTuple):
    """A path as it leaves for its next customer, with what it has spent on any reload."""

    piece: Piece
    node: int
    reload: int
    release: float
    length: float
    drive: float
    stay: float


@inlined
def _within_limits(
    terms: DayTerms, values: Floats, label: int, length: float, drive: float, work: float
) -> bool:
    return bool(
        values[unsigned(label), WORK] + work <= terms.route_limit
        and values[unsigned(label), DISTANCE] + length <= terms.max_distance
        and values[unsigned(label), DRIVING] + drive <= terms.max_driving
    )


@inlined
def _may_end(day: Day, terms: DayTerms, values: Floats, label: int) -> bool:
    """Whether what it has collected allows the breaks that are left."""
    taken, every = piece_at(values, label).breaks, float(terms.breaks_end - terms.first_break)
    for kind in range(day.amounts.shape[1] if terms.rests_light else 0):
        room = room_for_breaks(day, terms, taken, every, kind)
        if values[label, LOADS + 2 * kind] + room > day.capacities[terms.number, kind]:
            return False
    return True


@inlined
def _level(graph: DayGraph, labels: DayLabels, ready: float, depth: int) -> int:
    """Levels only order the work, so any that is not behind the current one would do."""
    level = (ready - graph.first_time) * graph.levels_per_unit if graph.pace else float(depth)
    return int(max(min(level, len(labels.waiting) - 1), labels.counts[LEVEL]))


@inlined
def _to_customers(
    day: Day, graph: DayGraph, labels: DayLabels, label: int, start: Departure
) -> int:
    terms, values, words = day.types[graph.vehicle_type], labels.values, labels.words
    tail, own, states, work = (
        words[label, NODE],
        unsigned(label),
        _states(graph),
        len(labels.ceiling),
    )
    rate, depth = terms.time_cost + terms.waiting_cost, words[own, DEPTH] + 1
    if values[own, STOPS] >= graph.most_stops:
        return 0
    for head in range(1, len(labels.ceiling)):
        gain, node = graph.gains[signed(start.reload > 0), tail, head], head + graph.shift
        stop, drive = day.stops[unsigned(node)], graph.drives[unsigned(start.node), unsigned(node)]
        late = start.piece.ready + graph.pace * drive > graph.closes[unsigned(node)]
        if gain == np.inf or late or words[own, MEMORY] & graph.sets.bits[tail, head]:
            continue
        column, bit = (
            ABOARD + (graph.bits[node] >> 6),
            (stop.partner >= 0) << (graph.bits[node] & 63),
        )
        if bit and (words[own, column] & bit != 0) != stop.is_target:
            continue
        length, service = (
            graph.lengths[unsigned(start.node), unsigned(node)],
            service_at(day, terms, start.node, node),
        )
        piece = priced(start.piece, gain + _leg_cost(terms, length, drive, service))
        soonest = _level(graph, labels, piece.ready + drive + service, depth)
        if piece.cost + rate * (piece.busy + drive + service) >= labels.ceiling[head, soonest]:
            continue
        spent = (
            start.length + length,
            start.drive + drive,
            start.drive + start.stay + drive + service,
        )
        allowed = stop.release <= start.release and may_follow(day, start.node, node)
        if not (allowed and _within_limits(terms, values, label, *spent)):
            continue
        out = labels.pieces[1]
        for k in range(
            visit(day, terms, piece, graph.pace * drive, node, 0.0, graph.pace * service, out)
        ):
            new = labels.counts[FREED] or labels.counts[ROWS]
            if new == len(values):
                return -1
            if not _fill(
                day, graph, labels, label, new, head, start, spent, piece_at(out, k).breaks
            ):
                break  # and the other pieces have taken no fewer breaks
            if bit:
                words[new, column] ^= bit
            paid = prices.visit(
                graph.rank1_duals, tail, head, words[own, states:], words[new, states:]
            )
            made = priced(piece_at(out, k), paid)
            keep_piece(values, new, made)
            values[new, MERIT] = merit = made.cost + rate * made.busy
            level = _level(graph, labels, made.ready, depth)
            if merit >= labels.ceiling[head, level] or not _looks_ahead(
                day, graph, labels, new, made.ready
            ):
                continue
            dominated, compared = _is_dominated(day, graph, labels, new)
            work += 10 + compared
            if not dominated:
                _enqueue(graph, labels, new, level)
    return work


@inlined
def _fill(
    day: Day,
    graph: DayGraph,
    labels: DayLabels,
    label: int,
    new: int,
    head: int,
    start: Departure,
    spent: tuple[float, float, float],
    breaks: float,
) -> bool:
    """Writes what the path has used and remembers at the head. Returns whether its loads fit."""
    before, after, counted = (
        labels.values[unsigned(label)],
        labels.values[unsigned(new)],
        graph.counted,
    )
    terms, taken = day.types[graph.vehicle_type], piece_at(labels.values, label).breaks
    for kind in range(day.amounts.shape[1]):
        column, load = LOADS + 2 * kind, load_at(day, head + graph.shift, kind)
        if not start.reload:
            collected, peak = before[column], before[column + 1]
            if terms.rests_light:
                peak = max(peak, collected + room_for_breaks(day, terms, taken, breaks, kind))
            load = join_loads(Load(0.0, collected, peak), load)
        if load.peak > day.capacities[graph.vehicle_type, kind]:
            return False
        after[column] = counted[column] * load.collected
        after[column + 1] = counted[column + 1] * load.peak
    for k, more in enumerate((spent[0], spent[1], spent[2], 1.0, 1.0 if start.reload else 0.0)):
        after[DISTANCE + k] = before[DISTANCE + k] + counted[DISTANCE + k] * more
    after[RELEASE], after[AT_END] = -start.release, np.inf
    old, words = labels.words[unsigned(label)], labels.words[unsigned(new)]
    words[NODE], words[PARENT], words[RELOAD], words[DEPTH] = (
        head,
        label,
        start.reload,
        old[DEPTH] + 1,
    )
    words[MEMORY] = carried(graph.sets, old[MEMORY], old[NODE], head)
    for column in range(ABOARD, _states(graph)):
        words[column] = old[column]
    return True


@inlined
def _looks_ahead(day: Day, graph: DayGraph, labels: DayLabels, new: int, ready: float) -> bool:
    """Whether each shipment on board, and each two of them, can still be dropped in time.

    The label also remembers the customers that it is too late for, so more labels dominate it.
    """
    words, count, due = labels.words[unsigned(new)], 0, labels.pieces[2, 0:, 0]
    soonest, closes = graph.soonest, graph.closes
    here, members = words[NODE] + graph.shift, graph.sets.members[words[NODE]]
    for column in range(ABOARD, _states(graph)):
        bits = words[column]
        while bits and count < len(due):
            one, bits = (
                graph.targets[64 * (column - ABOARD) + trailing_zeros(bits)],
                bits & (bits - 1),
            )
            if ready + soonest[here, one] > closes[one]:
                return False
            for k in range(count):
                other = signed(due[k])
                if not (
                    _in_turn(day, graph, ready, here, one, other)
                    or _in_turn(day, graph, ready, here, other, one)
                ):
                    return False
            due[count], count = one, count + 1
    for bit in range(len(members)):
        if not members[bit]:
            break
        member = unsigned(members[bit] + graph.shift)
        words[MEMORY] |= (ready + soonest[here, member] > closes[member]) << bit
    return True


@inlined
def _in_turn(day: Day, graph: DayGraph, ready: float, here: int, one: int, other: int) -> bool:
    stop = day.stops[unsigned(one)]
    start = max(ready + graph.soonest[here, one], day.windows[unsigned(stop.first_window)].opens)
    return bool(start + stop.service + graph.soonest[one, other] <= graph.closes[other])


@inlined
def _enqueue(graph: DayGraph, labels: DayLabels, new: int, level: int) -> None:
    words, counts, head = labels.words, labels.counts, labels.words[new, NODE]
    if new == counts[ROWS]:
        counts[ROWS] += 1
    else:
        counts[FREED] = words[new, NEXT]
    words[new, NEXT], labels.waiting[level, head] = labels.waiting[level, head], new
    ceiling, highest = labels.ceiling[head], labels.values[new, MERIT] + graph.slack
    while level < len(ceiling) and ceiling[level] > highest:
        ceiling[level], level = highest, level + 1


@kernel
def cost_columns(
    day: Day,
    graph: DayGraph,
    columns: Columns,
    nodes: Ints,
    drives: Floats,
    pieces: Floats,
    costs: Floats,
) -> None:
    """By the best schedule of each, which need not be that of the label that has found it."""
    terms = day.types[graph.vehicle_type]
    for column in range(len(costs)):
        nodes[0], legs, cost = terms.start, 0, terms.fixed_cost
        for position in range(columns.starts[column] + 1, columns.starts[column + 1]):
            if columns.reloads[position]:
                legs += 1
                nodes[legs] = day.reload_depots[terms.first_reload + columns.reloads[position] - 1]
            legs += 1
            nodes[legs] = (
                columns.nodes[position] + graph.shift if columns.nodes[position] else terms.end
            )
        for leg in range(legs):
            drives[leg] = graph.drives[nodes[leg], nodes[leg + 1]]
            cost += (
                terms.distance_cost * graph.lengths[nodes[leg], nodes[leg + 1]]
                + terms.driving_cost * drives[leg]
            )
        costs[column] = cost + cost_of_time(day, terms, nodes, drives, signed(legs), pieces)
