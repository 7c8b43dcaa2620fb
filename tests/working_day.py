"""Judges routes under the rules of a working day, by trying every departure and place of a break.

It reads only the public fields of an instance, and shares no logic with the product. Departures lie
on a grid, so it is exact only where all times are multiples of `STEP`. With other times, the cost
that it gives is still that of a real schedule.
"""

import math
from itertools import accumulate, groupby, pairwise

import numpy as np

STEP, EPSILON = 0.5, 1e-7


def _opened(pause, time):
    for begin, end in pause.closed:
        time = np.where((begin + EPSILON < time) & (time < end), end, time)
    return time


def _light_enough(pause, load):
    return pause.max_load is None or bool((load <= np.add(pause.max_load, 1e-9)).all())


class DayJudge:
    def __init__(self, instance):
        def column(values, default):
            return [default] * nodes if values is None else np.asarray(values).tolist()

        self.instance, self.depots, nodes = instance, instance.depots, len(instance.demands)
        self.demands = instance.demands.reshape(nodes, -1).tolist()
        pickups = 0 * instance.demands if instance.pickups is None else instance.pickups
        self.pickups = pickups.reshape(nodes, -1).tolist()
        later = instance.later_windows or [()] * nodes
        firsts = column(instance.time_windows, [0, math.inf])
        self.windows = [[first, *more] for first, more in zip(firsts, later, strict=True)]
        self.service, self.setups = (
            column(t, 0) for t in (instance.service_times, instance.setup_times)
        )
        self.releases, self.positions = (
            column(instance.release_times, 0),
            column(instance.positions, ""),
        )
        self.penalties = column(instance.penalties, math.inf)
        self.late_costs = column(instance.late_costs, math.inf)
        self.skills = instance.skills or [frozenset()] * nodes
        self.targets = dict([] if instance.shipments is None else instance.shipments.tolist())
        self.origins = {target: origin for origin, target in self.targets.items()}
        self.hour = 60 if instance.clock else 1
        self.roads = {vehicle.name: self._roads(vehicle) for vehicle in instance.fleet}

    def _roads(self, vehicle):
        instance = self.instance
        matrix, durations = instance.profiles.get(vehicle.profile, (None, None))
        matrix = instance.distance_matrix if matrix is None else matrix
        durations = instance.durations if durations is None else durations
        durations = matrix / instance.speed if durations is None else durations
        return matrix.tolist(), (durations / vehicle.speed_factor).tolist()

    def _same_place(self, one, other):
        if (sites := self.instance.sites) is not None:
            return sites[one] == sites[other]
        if one < self.depots:
            return False
        if (points := self.instance.coordinates) is not None:
            return points[one].tolist() == points[other].tolist()
        return self.instance.matrix[one, other] == self.instance.matrix[other, one] == 0

    def trip_may_begin(self, vehicle, trip):
        """If not, no trip begins with these stops."""
        collects = [any(self.pickups[stop]) and stop not in self.targets for stop in trip]
        if self.instance.pickups_last and (collects[0] or collects != sorted(collects)):
            return False
        for kind, capacity in enumerate(np.ravel(vehicle.capacity).tolist()):
            loaded = sum(self.demands[stop][kind] for stop in trip if stop not in self.origins)
            changes = (self.pickups[stop][kind] - self.demands[stop][kind] for stop in trip)
            if max(accumulate(changes, initial=loaded)) > capacity + 1e-9:
                return False
        return (
            all(self.skills[stop] <= vehicle.skills for stop in trip)
            and all(self.origins.get(stop, stop) in trip[: k + 1] for k, stop in enumerate(trip))
            and all(
                self.positions[a] != "last" and self.positions[b] != "first"
                for a, b in pairwise(trip)
            )
        )

    def trip_may_end(self, trip):
        return all(self.targets.get(stop, stop) in trip for stop in trip)

    def route_cost(self, vehicle, stops):
        """Infinite if the route breaks a rule."""
        reloads = [stop for stop in stops if stop < self.depots]
        trips = [list(g) for depot, g in groupby(stops, lambda s: s < self.depots) if not depot]
        if (
            not len(reloads) + 1 == len(trips) <= vehicle.max_trips
            or not set(reloads) <= set(vehicle.reload_depots or [vehicle.start])
            or sum(map(len, trips)) > vehicle.max_stops
            or not all(self.trip_may_begin(vehicle, t) and self.trip_may_end(t) for t in trips)
        ):
            return math.inf
        distance, travel = self.roads[vehicle.name]
        path = [vehicle.start, *stops, *([] if vehicle.open_route else [vehicle.end])]
        released = iter([max(self.releases[stop] for stop in trip) for trip in trips])
        first, steps = max(vehicle.shift_start, self.windows[path[0]][0][0], next(released)), []
        for k, (tail, head) in enumerate(pairwise(path)):
            stay, release = self.service[head], 0
            crew = self.instance.crews.get(vehicle.crew)
            stay += crew.extra_service[head] if crew else 0
            if not self._same_place(tail, head):
                stay += self.setups[head] + (crew.extra_setup[head] if crew else 0)
            if head < self.depots and k < len(stops):
                stay, release = vehicle.reload_time, next(released)
            steps.append((travel[tail][head], head, release, stay, self._aboard(stops, k)))
        length, driven = sum(distance[i][j] for i, j in pairwise(path)), sum(s[0] for s in steps)
        work = driven + sum(step[3] for step in steps)
        limits = vehicle.max_distance, vehicle.max_driving, vehicle.route_limit
        if any(
            used > most + EPSILON for used, most in zip((length, driven, work), limits, strict=True)
        ):
            return math.inf
        by_time = vehicle.driving_cost * driven + vehicle.service_cost * (work - driven)
        self._final_load = self._aboard(stops, len(stops))
        by_time += self._cost_of_time(vehicle, first, steps, work)
        return vehicle.fixed_cost + vehicle.distance_cost * length + by_time / self.hour

    def _aboard(self, stops, served):
        """On a single trip, after that many stops."""
        loaded = [self.demands[stop] for stop in stops if stop not in self.origins]
        gained = [np.subtract(self.pickups[stop], self.demands[stop]) for stop in stops[:served]]
        return np.sum([self.demands[0], *loaded, *gained], axis=0)

    def _cost_of_time(self, vehicle, first, steps, work):
        moments = [first, *(max(self.windows[s[1]][-1][0], s[2]) for s in steps)]
        moments += [end for b in vehicle.breaks for _, end in b.closed]
        last = max(moments + [b.earliest for b in vehicle.breaks]) + sum(
            b.duration for b in vehicle.breaks
        )
        everyone, free, best = np.arange(first, last + 2, STEP), vehicle.shift_start, math.inf
        for taken, pause in enumerate([*vehicle.breaks, None]):
            leave = everyone[everyone >= free]
            state = np.array([leave, leave, 0 * leave])
            best = min(best, self._drive(vehicle, steps, vehicle.breaks[taken:], state, work))
            if pause is None or pause.from_departure or free > pause.latest:
                break
            if not _light_enough(pause, steps[0][4]):
                break
            free = _opened(pause, max(free, pause.earliest)) + pause.duration
        return best

    def _drive(self, vehicle, steps, breaks, state, busy):
        """`state` has a column for each departure that is left: itself, the clock and the cost."""
        if not state.size:
            return math.inf
        if not steps:
            return self._end(vehicle, breaks, state, busy)
        (leave, clock, cost), (drive, node, release, stay, load), best = state, steps[0], math.inf
        left, alive = drive + 0 * clock, clock < math.inf
        for taken, pause in enumerate([*breaks, None]):
            ready = np.maximum(clock + left, release)
            start = np.maximum(ready, self.windows[node][-1][0])
            for opens, closes in self.windows[node][::-1]:
                start = np.where(ready <= closes + EPSILON, np.maximum(ready, opens), start)
            late, rate = np.maximum(start - self.windows[node][-1][1], 0), self.late_costs[node]
            kept = alive & ((late <= EPSILON) | (rate < math.inf))
            onward = np.array([leave, start + stay, cost + (rate * late if rate < math.inf else 0)])
            best = min(best, self._drive(vehicle, steps[1:], breaks[taken:], onward[:, kept], busy))
            if pause is None or not _light_enough(pause, load):
                break
            zero = leave * pause.from_departure
            begins = _opened(pause, np.maximum(clock, zero + pause.earliest))
            alive = alive & (begins <= zero + pause.latest + EPSILON)
            left, clock = np.maximum(left - (begins - clock), 0), begins + pause.duration
            busy += pause.duration
        return best

    def _end(self, vehicle, breaks, state, busy):
        leave, clock, cost = state
        duration = clock - leave
        kept = duration <= vehicle.max_duration + EPSILON
        for pause in breaks:
            kept &= (duration if pause.from_departure else clock) <= pause.latest + EPSILON
            if not pause.from_departure:
                clock = _opened(pause, np.maximum(clock, pause.earliest)) + pause.duration
            kept &= _light_enough(pause, self._final_load)
        cost = cost + vehicle.time_cost * duration + vehicle.waiting_cost * (duration - busy)
        cost += vehicle.overtime_cost * np.maximum(duration - vehicle.regular_duration, 0)
        return cost[kept & (clock <= vehicle.shift_end + EPSILON)].min(initial=math.inf)

    def candidates(self, vehicle, done=(), trip=(), trips=1):
        """Every elementary route that keeps the rules on loads and order, whatever its times."""
        for customer in range(self.depots, len(self.demands)):
            longer = (*trip, customer)
            if customer not in (*done, *trip) and self.trip_may_begin(vehicle, longer):
                yield from self.candidates(vehicle, done, longer, trips)
                if self.trip_may_end(longer):
                    yield *done, *longer
                    for depot in (
                        (vehicle.reload_depots or [vehicle.start])
                        if trips < vehicle.max_trips
                        else ()
                    ):
                        yield from self.candidates(vehicle, (*done, *longer, depot), (), trips + 1)

    def feasible_routes(self, vehicle):
        """Every elementary route of a vehicle type that keeps the rules, with its cost."""
        for stops in self.candidates(vehicle):
            if (cost := self.route_cost(vehicle, stops)) < math.inf:
                yield stops, cost
