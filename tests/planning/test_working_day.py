"""Planning again with trips, breaks and shipments."""

import math

import pytest

from cvrp_ray import Instance, Result, VehicleType, write
from tests.formats.plans.days import planned, working_day
from tests.planning.test_replan import by_number, inserted, searched
from tests.random_days import random_day
from tests.routing.test_insertion import trips_without
from tests.whole_model import best_solutions, true_cost

PLACES = {"depot": (0, 0), "a": (0, 10), "b": (3, 12), "c": (10, 0), "d": (-10, 0)}
PLACES |= {"from": (11, 1), "to": (5, -1), "new": (0, -9)}


def town(without=("new",), amount=1, **van):
    ids = [name for name in PLACES if name not in without]
    demands = {"depot": 0, "from": 0, "to": amount, "d": 4, "new": 4}
    return Instance(
        ids=ids,
        coordinates=[PLACES[name] for name in ids],
        demands=[demands.get(name, 2) for name in ids],
        pickups=[amount * (name == "from") for name in ids],
        shipments=[(ids.index("from"), ids.index("to"))] if "to" in ids else None,
        fleet=[VehicleType(**{"capacity": 4, "count": 1, "max_trips": 4} | van)],
    )


@pytest.fixture(params=[".csv", ".xlsx", "result"])
def earlier(request, tmp_path):
    day = planned(town(), [[1, 2, 0, 5, 3, 6, 0, 4]])
    if request.param == "result":
        return day[1]
    write(path := tmp_path / f"plan{request.param}", *day)
    return path


def driven(result):
    return {number: " ".join(stops) for number, stops in by_number(result).items()}


@pytest.mark.parametrize("suffix", [".csv", ".xlsx"])
def test_a_sheet_with_reloads_and_breaks_is_read_back(tmp_path, suffix):
    instance, result = working_day()
    write(path := tmp_path / f"a{suffix}", instance, result)
    if suffix == ".csv":
        header, *rows = path.read_text().splitlines()
        path.write_text("\n".join([header, *rows[::-1]]))
    again = inserted(instance, path)
    assert (again.routes, again.changes) == (result.routes, ["Nothing has changed."])
    later = instance.replace(later_windows={5: [(780, 920)]}, positions={6: "last"})
    assert inserted(later, path).changes[0] == (
        "Changed: a (position first to none), shop (closes_2 15:00 to 15:20) "
        "and kiosk (position none to last)."
    )
    renamed = instance.replace(ids=["Yard", *instance.ids[1:]])
    assert inserted(renamed, path).routes == result.routes


def test_a_new_order_opens_a_further_trip_if_the_vehicle_may_make_one(earlier):
    result = inserted(town(without=()), earlier)
    assert driven(result) == {1: "new depot a b depot from c to depot d"}
    assert result.changes == [
        "New: new (route 1, trip 1, stop 1).",
        "With other trips: route 1 makes 4 (was 3).",
    ]
    result = inserted(town(without=(), max_trips=3, count=2), earlier)
    assert driven(result) == {1: "a b depot from c to depot d", 2: "new"}


@pytest.mark.parametrize(
    ("gone", "left"),
    [
        (["a", "b"], "from c to depot d"),
        (["from", "c", "to"], "a b depot d"),
        (["d"], "a b depot from c to"),
    ],
)
def test_a_trip_that_has_become_empty_is_dropped(earlier, gone, left):
    assert driven(inserted(town(without=["new", *gone]), earlier)) == {1: left}


def test_a_shipment_that_breaks_its_route_moves_as_one(earlier):
    today = town(amount=3)
    assert "Route 1 carries 5, over the capacity of 4." in inserted(today, earlier).message
    assert driven(searched(today, earlier)) == {1: "a b depot c from to depot d"}


def test_a_shipment_with_one_row_deleted_is_put_in_afresh(tmp_path):
    (path := tmp_path / "a.csv").write_text("route,id\n1,to\n1,a\n1,b\n1,depot\n1,c\n1,depot\n1,d")
    assert driven(inserted(town(), path)) == {1: "a b depot from c to depot d"}


def test_a_vehicle_that_may_no_longer_reload(earlier):
    assert driven(inserted(town(max_trips=1, capacity=20), earlier)) == {1: "a b from c to d"}
    today = town(max_trips=2, count=2)
    assert "has 3 trips, over the limit of 2" in inserted(today, earlier).message
    result = searched(today, earlier)
    assert driven(result) == {1: "a b depot from c to", 2: "d"}


def test_trips_keep_their_order_and_direction_whatever_the_search_returns(earlier):
    result = searched(town(without=()), earlier, [[4, 0, 7, 0, 5, 3, 6, 0, 2, 1]])
    assert driven(result) == {1: "a b depot from c to depot d depot new"}


def test_a_sheet_of_an_earlier_release_whose_input_had_the_new_headings(tmp_path):
    (path := tmp_path / "a.csv").write_text(
        "instance,route,stop,id,demand,load,distance,arrival,activity,trip\n"
        "instance,1,0,depot,0,4,0,0,,\ninstance,1,1,b,2,2,12.4,12.4,break,7\n"
        "instance,1,2,a,2,0,16,16,reload,2\ninstance,1,3,depot,0,0,26,26,,\n"
    )
    result = inserted(town(without=set(PLACES) - {"depot", "a", "b"}), path)
    assert (driven(result), result.changes) == ({1: "b a"}, ["Nothing has changed."])


def test_an_order_taken_out_of_the_optimum_goes_back_at_the_optimum_s_cost():
    done = 0
    for seed in range(24):
        instance = random_day(seed, 4)
        for best, solution in best_solutions(instance)[:1]:
            pairs = [] if instance.shipments is None else instance.shipments.tolist()
            order = pairs[0] if pairs else [instance.nodes - 1]
            routes = [trips_without(instance, route.stops, order) for route in solution.routes]
            names = [n for n, r in zip(solution.vehicle_names(instance), routes, strict=True) if r]
            stops = [[instance.ids[stop] for stop in route] for route in routes if route]
            result = inserted(instance, Result("feasible", stops=stops, route_vehicles=names))
            if "no longer works" not in result.message:
                cost = true_cost(instance, result.routes, result.route_vehicles)
                assert math.isclose(cost, best, abs_tol=1e-4) and result.cost == pytest.approx(cost)
                done += 1
    assert done > 14
