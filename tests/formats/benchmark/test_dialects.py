"""The rules beyond CVRP, as PyVRP and LKH-3 write them."""

import math

import pytest

from cvrp_ray import InvalidSolutionError, VehicleType, read, verify
from tests.formats.samples import refusal

POINTS = "NODE_COORD_SECTION\n1 0 0\n2 10 0\n3 0 30\n4 10 40\n"
DEMANDS = "DEMAND_SECTION\n1 0\n2 0\n3 4\n4 5\n"


def file(*parts, demands=DEMANDS):
    keywords, sections = ([p for p in parts if ("_SECTION" in p) == s] for s in (False, True))
    return "\n".join(["DIMENSION: 4", *keywords, POINTS, demands, *sections, "EOF\n"])


def test_equal_vehicles_form_a_type_wherever_they_stand(write):
    text = file(
        "TYPE: HFVRP\nVEHICLES: 3\nVEHICLES_MAX_DURATION: 500",
        "CAPACITY_SECTION\n1 9\n3 9\n2 5",
        "VEHICLES_FIXED_COST_SECTION\n1 100\n2 20\n3 100",
        "VEHICLES_UNIT_DISTANCE_COST_SECTION\n1 2\n2 1\n3 2",
        f"VEHICLES_MAX_DISTANCE_SECTION\n1 {2**63 - 1}\n2 70\n3 inf",
    )
    instance = read(write(text))
    assert instance.fleet == (
        VehicleType(
            name="1", capacity=9, count=2, fixed_cost=100, distance_cost=2, max_duration=500
        ),
        VehicleType(
            name="2", capacity=5, count=1, fixed_cost=20, max_distance=70, max_duration=500
        ),
    )
    assert instance.listed_vehicles == (0, 1, 0)
    assert verify(instance, [[1, 3], [2]], ["1", "2"]) == 100 + 2 * (10 + 40 + 41) + 20 + 60


def test_depots_come_first_and_vehicles_follow_them(write):
    text = file(
        "VEHICLES: 3\nCAPACITY: 9\nSERVICE_TIME: 2",
        "VEHICLES_DEPOT_SECTION\n1 4\n2 4\n3 2",
        "DEPOT_SECTION\n4\n2",
        demands="DEMAND_SECTION\n1 3\n2 0\n3 4\n4 0",
    )
    instance = read(write(text))
    assert (instance.depots, instance.ids) == (2, ("2", "4", "1", "3"))
    assert [(vehicle.start, vehicle.count) for vehicle in instance.fleet] == [(1, 2), (0, 1)]
    assert instance.service_times.tolist() == [0, 0, 2, 2]


def test_with_no_fleet_each_depot_has_enough_vehicles(write):
    instance = read(write(file("TYPE: MDVRP\nCAPACITY: 9\nDISTANCE: 99", "DEPOT_SECTION\n1\n2")))
    assert [(v.start, v.count, v.route_limit) for v in instance.fleet] == [
        (0, None, 99),
        (1, None, 99),
    ]


def test_allowed_clients_become_skills(write):
    allowed = "VEHICLES_ALLOWED_CLIENTS_SECTION\n1 2 3\n2 2\n3 3 2"
    instance = read(write(file("TYPE: SDVRP\nVEHICLES: 3\nCAPACITY: 9", allowed)))
    assert [vehicle.count for vehicle in instance.fleet] == [2, 1]
    assert instance.allowed[:, 1:].tolist() == [[True, True, False], [True, False, False]]
    assert instance.skills[1:] == (frozenset(), {"type-1"}, {"type-none"})


def test_several_kinds_of_load(write):
    demands = "DEMAND_SECTION\n1 0 0\n2 1 2\n3 3 4\n4 5 6"
    for capacity in ("CAPACITY: 9 8", "CAPACITY_SECTION\n1 9 8\n2 9 8"):
        instance = read(write(file(capacity, demands=demands)))
        assert (instance.capacity, instance.demands[3].tolist()) == ((9, 8), [5, 6])


def test_a_customer_with_no_prize_is_required(write):
    instance = read(write(file("CAPACITY: 9", "PRIZE_SECTION\n1 0\n2 0\n3 7\n4 8")))
    assert instance.penalties.tolist() == [math.inf, math.inf, 7, 8]
    assert verify(instance, [[1]]) == 20 + 7 + 8


@pytest.mark.parametrize(
    ("kind", "demands", "backhauls", "last"),
    [
        ("VRPB", "3 4\n4 0", "1 0\n2 0\n3 0\n4 5", True),
        ("CVRP", "3 4\n4 0", "1 0\n2 0\n3 0\n4 5", False),
        ("VRPB", "3 4\n4 5", "4 -1", True),
        ("VRPB", "3 4\n4 5", "4\n-1", True),
        ("VRPMB", "3 4\n4 5", "4 -1", False),
    ],
)
def test_backhauls_as_amounts_or_as_a_list_of_nodes(write, kind, demands, backhauls, last):
    demands = f"DEMAND_SECTION\n1 0\n2 1\n{demands}"
    text = file(f"TYPE: {kind}\nCAPACITY: 9", f"BACKHAUL_SECTION\n{backhauls}", demands=demands)
    instance = read(write(text))
    assert (instance.demands.tolist(), instance.pickups.tolist()) == ([0, 1, 4, 0], [0, 0, 0, 5])
    assert instance.pickups_last == last


@pytest.mark.parametrize(("closing", "timed"), [(10_000_000, False), (200, True)])
def test_lkh_gives_the_pickup_before_the_delivery(write, closing, timed):
    rows = ("1 0 0 {} 0 0 0", "2 99 0 {} 0 6 1", "3 99 0 {} 0 0 5", "4 99 0 {} 0 1 1")
    section = "PICKUP_AND_DELIVERY_SECTION\n" + "\n".join(rows).replace("{}", str(closing))
    instance = read(write(file("TYPE: VRPSPD\nCAPACITY: 7\nDISTANCE: 0", demands=section)))
    assert instance.timed == timed
    assert verify(instance, [[2, 3, 1]]) > 0
    with pytest.raises(InvalidSolutionError, match="capacity"):
        verify(instance, [[1, 2, 3]])


def test_open_routes_end_at_their_last_stop(write):
    assert verify(read(write(file("TYPE: OVRP\nCAPACITY: 9"))), [[1], [2, 3]]) == 10 + 30 + 14


@pytest.mark.parametrize("never", ["inf", "Infinity", "+inf", 2**63 - 1, 2**64 - 1, "1.8e308"])
def test_no_deadline_and_no_limit(write, never):
    windows = f"TIME_WINDOW_SECTION\n1 0 {never}\n2 0 50\n3 5 {never}\n4 0 90"
    instance = read(write(file(f"CAPACITY: 9\nDISTANCE: {never}", windows)))
    assert instance.time_windows[:, 1].tolist() == [math.inf, 50, math.inf, 90]
    assert instance.route_limit is None


def test_names_after_the_coordinates_are_kept_as_a_column(write):
    names = ["HUB", "Café 1,5; Nord", "", "1000 Brussels"]
    points = "".join(f"{line} {name}\n" for line, name in zip(POINTS.split("\n")[1:], names))  # noqa: B905
    text = file("CAPACITY: 9")
    instance = read(write(text.replace(POINTS, f"NODE_COORD_SECTION\n{points}")))
    assert instance.hash == read(write(text)).hash
    assert instance.extra_columns == {"name": tuple(names)}


@pytest.mark.parametrize(
    ("parts", "says"),
    [
        (["VEHICLES_MAX_RELOADS: 2"], "needs a VEHICLES_RELOAD_DEPOT_SECTION"),
        (["TYPE: MTVRP"], "needs a VEHICLES_RELOAD_DEPOT_SECTION"),
        (["TYPE: PDP"], "needs a PICKUP_AND_DELIVERY_SECTION"),
        (["BREAK_SECTION\n1 4 5"], "State breaks as VEHICLES_BREAKS_SECTION"),
        (["TIME_WINDOW_SECTION\n1 0 99\n2 0 5\n2 8 9\n3 0 9\n4 0 9"], "windows on one line"),
        (["MUTUALLY_EXCLUSIVE_GROUP_SECTION\n1 2 3"], "groups of which one stop is served"),
        (["TYPE: CCVRP"], "cumulative costs"),
        (["TYPE: SDVRP"], "Split deliveries are not modelled"),
        (["TYPE: VRPB"], "needs a BACKHAUL_SECTION"),
        (["TYPE: PCVRP"], "needs a PRIZE_SECTION"),
        (["BACKHAUL_SECTION\n3 4"], "must end with -1"),
        (["BACKHAUL_SECTION\n7 -1"], "The backhaul is 7, but there is no node"),
        (["TYPE: MDVRP\nVEHICLES: 4", "DEPOT_SECTION\n1\n2"], "which vehicles each depot has"),
        (["VEHICLES_DEPOT_SECTION\n1 3"], "VEHICLES_DEPOT_SECTION: Node 3 is no depot"),
        (["VEHICLES: 2", "VEHICLES_FIXED_COST_SECTION\n1 3"], "1 vehicles, but VEHICLES is 2"),
        (["VEHICLES_FIXED_COST: -3"], "fixed cost is -3"),
        (["VEHICLES_ALLOWED_CLIENTS_SECTION\n1 2\n2 5"], "line 17, VEHICLES_ALLOWED_CLIENTS"),
        (["CAPACITY_SECTION\n1 3"], "There is also a CAPACITY_SECTION"),
    ],
)
def test_a_fault_or_a_rule_that_is_not_modelled_is_named(write, parts, says):
    assert says in refusal(write(file("CAPACITY: 9", *parts)))


@pytest.mark.parametrize("header", ["TYPE: vrptw", "DIMENSION: 2"])
def test_another_format_with_the_same_header_is_not_blamed_on_a_keyword(write, header):
    text = (
        f"NAME: a\n{header}\nNB_DEPOTS: 1\nDATA_DEPOTS [id x y]:\nd1 0 0\nDATA_CLIENTS:\nc1 1 1\n"
    )
    assert "begins like VRPLIB, but is another format" in refusal(write(text))


def test_a_table_may_have_a_title_that_names_its_type(write):
    assert read(write("Type: CVRP\nid,x,y,demand\nD,0,0,0\na,1,1,1\n"), capacity=1).ids == (
        "D",
        "a",
    )
