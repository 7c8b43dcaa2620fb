"""Each column is read, or stops the solve, or is passed over, by its words and its cells."""

import csv
import io
import math

import pytest

from cvrp_ray.formats.read import read
from cvrp_ray.formats.tables.headings import fleet_schema, vocabulary
from cvrp_ray.formats.tables.headings.fleet_schema import FLEET
from cvrp_ray.formats.tables.headings.schemas import DEPOTS, RULES_OR_LABELS, STOPS
from cvrp_ray.formats.tables.headings.signs import IN_DEPOTS, IN_FLEET
from tests.formats.samples import refusal

PLAIN = {"id": ["D", "a", "b"], "x": [0, 3, 6], "y": [0, 4, 1], "demand": [0, 1, 2]}
NUMBERS, CLOCK, YES_NO = (15, 40), ("09:00", "11:30"), ("yes", "no")
WINDOWS, TEXT = ("09:00-11:00", "13:00-15:00"), ("north", "south")
DATES, MOMENTS = ("2025-03-03", "2025-03-04"), ("2025-03-01 09:12", "2025-03-02 17:40")


@pytest.fixture
def table(write):
    """The plain table, less some columns and with others. A depot's cell may be left out."""

    def table_with(columns, without=()):
        kept = {name: cells for name, cells in PLAIN.items() if name not in without}
        kept |= {name: ["", *cells][-3:] for name, cells in columns.items()}
        text = io.StringIO()
        csv.writer(text).writerows([kept, *zip(*kept.values(), strict=True)])
        return write(text.getvalue())

    return table_with


def each(text):
    return [name.strip() for name in text.split(";")]


def with_cells(groups):
    return [pytest.param(h, cells, id=h) for text, cells in groups for h in each(text)]


@pytest.mark.parametrize(
    "pair",
    each(
        "order_start_time/order_end_time; READY TIME/DUE DATE; READYTIME/DUEDATE; tw_early/tw_late;"
        "TW from/TW to; Earliest time/Latest time; Deliver after/Deliver before; TWStart/TWEnd;"
        "TimeWindowStart1/TimeWindowEnd1; Time window (start)/Time window (end); open_hr/close_hr;"
        "Customer opening time/Customer closing time; Earliest service start/Latest service start;"
        "start_time_utc/end_time_utc; Delivery slot start/Delivery slot end; Opening hour/Closing "
        "hour; completeAfter/completeBefore; Zeitfenster von/Zeitfenster bis; Not before/Not after;"
        "Hora inicio/Hora fin; available_from/available_until; requested_start/requested_end;"
        "appointment_start/appointment_end; Window open/Deliver by; tw_lb/tw_ub"
    ),
)
def test_the_two_ends_of_a_window(table, pair):
    opens, closes = pair.split("/")
    path = table({opens: ("8:00", "9:00"), closes: ("10:00", "12:30")})
    assert read(path, capacity=9, speed=30).time_windows[1:].tolist() == [[480, 600], [540, 750]]


@pytest.mark.parametrize(
    "heading",
    each(
        "Time window; TW; Opening hours; Delivery slot; Delivery time; Hours; Open/Close;"
        "Business hours; Preferred delivery window; Lieferzeit; Öffnungszeiten; Horario"
    ),
)
def test_a_window_in_one_cell(table, heading):
    instance = read(table({heading: WINDOWS}), capacity=9, speed=30)
    assert instance.time_windows[1:].tolist() == [[540, 660], [780, 900]]


@pytest.mark.parametrize(
    "heading",
    each(
        "Service; SERVICETIME; serviceDuration; Time at stop; Stop minutes; Dwell time; svc_time;"
        "Unloading (min); Handling time; planned_service_time_min; Visit duration; Time on site;"
        "Servicezeit; Standzeit; ServTime; servicetijd;"
        " Service time per stop; Tiempo de servicio; Estimated service time"
    ),
)
def test_service_times(table, heading):
    assert read(table({heading: NUMBERS}), capacity=9).service_times.tolist() == [0, 15, 40]


@pytest.mark.parametrize(
    "heading",
    each(
        "Demands; Qty; Delivery amount; DeliveryQuantities; Order weight (kg); Package count; kg;"
        "Number of pallets; Total weight; package_weight; Weekly demand; Demand (crates); Drop size"
    ),
)
def test_demands(table, heading):
    instance = read(table({heading: NUMBERS}, without=["demand"]), capacity=99)
    assert instance.demands.tolist() == [0, 15, 40]


@pytest.mark.parametrize(
    "pair",
    each(
        "XCOORD./YCOORD.; xcord/ycord; X (m)/Y (m); loc_x/loc_y; Customer X/Customer Y;"
        "x-coordinate/y-coordinate; Easting/Northing; UTM_X/UTM_Y"
    ),
)
def test_points_in_the_plane(table, pair):
    x, y = pair.split("/")
    instance = read(table({x: PLAIN["x"], y: PLAIN["y"]}, without="xy"), capacity=9)
    assert instance.distance_matrix[0, 1] == 5


@pytest.mark.parametrize(
    "pair",
    each(
        "Latitude (y)/Longitude (x); Drop_Latitude/Drop_Longitude; lat_deg/lon_deg; geoLat/geoLng;"
        "delivery_location_lat/delivery_location_lng; LAT_WGS84/LON_WGS84"
    ),
)
def test_points_on_the_globe(table, pair):
    lat, lon = pair.split("/")
    instance = read(table({lat: (50, 51, 52), lon: (8, 8, 9)}, without="xy"), capacity=9)
    assert (instance.metric, instance.coordinates[1].tolist()) == ("haversine", [51, 8])


@pytest.mark.parametrize(
    ("headings", "field", "absent"),
    [
        ("pickup; Pick-up; Pickup amount; PickupQuantities; Collection (kg)", "pickups", 0),
        (
            "penalty; Prize; drop_penalty; Unserved cost; Penalty if not served",
            "penalties",
            math.inf,
        ),
        ("late_cost; Lateness penalty; Tardiness cost; Late fee (EUR)", "late_costs", math.inf),
    ],
)
def test_the_rules_that_are_numbers(table, headings, field, absent):
    for heading in each(headings):
        instance = read(table({heading: NUMBERS, "due": (50, 60)}), capacity=99)
        assert getattr(instance, field).tolist() == [absent, 15, 40], heading


@pytest.mark.parametrize(
    ("heading", "cells"),
    with_cells(
        [
            (
                "Break (min); break_duration; Lunch; Rest time; Pause;"
                "pickup_id; Pickup index; pickup_lat; Delivery sibling; Predecessor; Must follow;"
                "tw2_start; TimeWindowEnd2; Second window start; Visit frequency; Visits per week;"
                "Max trips; Reload time; Max ride time; MaxViolationTime1; max_vehicle_weight;"
                "Height limit; Shift length; Fixed cost; Cost per km; Early penalty; Overtime rate;"
                "minutes; processing_time; proctime; time; Ladezeit; Aufenthaltsdauer; latestarr;"
                "tijdvenster; tws; ST; dur; SLA;"
                "Loading time; Parking time; Service min per pallet; Returns; Empties;"
                "Backhaul; Vehicle speed; tw_a; tw_min; Pickup location; Pickup zip;"
                "Window length; Slack window; Time limit; Reward;"
                "Delivery time; minStartTime; Service (min/pallet); Depot id; Delivery day; Wait",
                NUMBERS,
            ),
            (
                "Appointment; Time; Lieferzeit; Requested time; Pickup time; Lunch start; Termin;"
                "Last delivery; Available;"
                "Closed from; Shift start; Arrival; Gate shuts; Store hours; Cut-off for van 2",
                CLOCK,
            ),
            ("Days; Plan", ("Monday", "Tue")),
            ("Delivery; Preference", ("AM", "Afternoon")),
            ("When; Slot 2; Afternoon; No access; Lunch break; 时间窗", WINDOWS),
            (
                "Preferred window; Vehicle type; Allowed vehicles; Required vehicle; Truck size;"
                "Assigned to driver; Vehicle features; Access restrictions; Incompatible with;"
                "Must be visited?;"
                "Equipment; SpecialtyNames; Home depot; Warehouse; Delivery time;"
                "Unloading time; Deliver after",
                TEXT,
            ),
            (
                "Refrigerated; Tail lift; needs_liftgate; Hazmat; is_pickup; is_backhaul; Optional;"
                "Split allowed; Requires two people; Can be skipped; Must be first",
                YES_NO,
            ),
            ("Delivery date; Date; Ship date; Service date", DATES),
            ("Operation; Task; Order type", ("Delivery", "Pick-up")),
        ]
    ),
)
def test_a_column_that_states_a_rule_stops_the_solve_until_it_is_set_aside(table, heading, cells):
    path = table({heading: cells})
    message = refusal(path, capacity=9)
    assert heading in message
    assert "ignore=" in message
    assert "line 3 (stop a)" in message or "line 4 (stop b)" in message
    instance = read(path, capacity=9, columns={"ignore": heading})
    assert instance.hash == read(table({}), capacity=9).hash


@pytest.mark.parametrize(
    ("heading", "cells"),
    with_cells(
        [
            (
                "Phone; Customer service phone; Zip; Postcode; Floor; House number; Revenue; Price;"
                "Order value; Profit; Population; Credit limit; Distance to depot; Travel time;"
                "Priority; Sequence; Route; Cluster; zone_id; Rating; Service rating; Service id;"
                "Weight; Volume (m3); demand_forecast; Demand std; depth_cm; Length; Elevation;"
                "Temperature; Lead time; Actual service time; Delivery fee; Driver age; Store size;"
                "Opening year; Invoice no; Order count; Days since last order; Breakfast; Forest;"
                "Lifetime value; Time taken (min); Order hour; Average time; Sentiment;"
                "Restaurant id; Interest; Delivery cost; Unit price;"
                "Parcel number; Order amount; Max temperature; Year; Week",
                NUMBERS,
            ),
            (
                "Order time; Time ordered; order_placed_at; Created; Bestellzeit; ETA; accept_time;"
                "Actual arrival; Timestamp; Booking time; Scan time; Updated; Call time",
                CLOCK,
            ),
            (
                "order_date; created_at; Ordered on; Invoice date; Signup; Modified; Stamp; "
                "Last visit; Time; request_time",
                MOMENTS,
            ),
            ("Order date; Customer since; Last delivery date; Date added; Birth date", DATES),
            (
                "Address; Street; City; Country; County; Notes; Delivery notes; Contact;"
                "Pickup instructions; Email; Service type;"
                "Service level; Service area; Time zone; Driver;"
                "Vehicle; Category; Product; Status; Region; Weather; Customer type; Colour;"
                "Address line 2; Breakdown; Shift; Rest stop name; End customer",
                TEXT,
            ),
            ("Paid; Signature required; New customer; is_active; Fragile; Was late", YES_NO),
            ("House numbers; Age group", ("10-12", "20-29")),
        ]
    ),
)
def test_a_column_that_states_no_rule_is_carried_along(table, heading, cells):
    instance = read(table({heading: cells}), capacity=9)
    assert list(instance.extra_columns[heading]) == ["", *map(str, cells)]
    assert instance.hash == read(table({}), capacity=9).hash


@pytest.mark.parametrize("cells", [("", ""), (0, "0.0"), ("no", "-"), ("n/a", "00:00")])
def test_a_rule_that_no_row_uses_is_passed_over(table, cells):
    assert read(table({"Break": cells}), capacity=9).customers == 2


def test_two_columns_of_numbers_that_are_shaped_like_windows_stop_the_solve(write):
    rows = "0,0,0,0,230\n1,1,1,20,50\n2,1,1,90,120\n3,1,1,45,60\n4,2,1,0,35\n"
    assert "e and l look like" in refusal(path := write("x,y,demand,e,l\n" + rows), capacity=9)
    assert read(path, capacity=9, columns="open=e,close=l").time_windows[1].tolist() == [20, 50]
    assert read(write("x,y,demand,a,b\n" + rows.replace("230", "0")), capacity=9).customers == 4


def test_all_columns_that_state_rules_are_named_at_once(table):
    path = table({"Break": NUMBERS, "Phone": NUMBERS, "Hazmat": YES_NO})
    assert "may state rules too: Hazmat." in refusal(path, capacity=9)
    assert read(path, capacity=9, columns="ignore=Break,ignore=Hazmat").customers == 2


@pytest.mark.parametrize("heading", each("Parcel number; Order amount; Store size; Unit price"))
def test_what_only_sounds_like_a_load_is_not_taken_for_the_demand(table, heading):
    assert "no demand column" in refusal(table({heading: NUMBERS}, without=["demand"]), capacity=9)


def test_what_only_sounds_like_a_pickup_is_not_collected(table):
    assert "floor=N" in refusal(table({"Pickup floor": NUMBERS}), capacity=99)


def test_a_column_is_read_once_it_is_mapped(table):
    instance = read(table({"Loading time": NUMBERS}), capacity=9, columns="service=Loading time")
    assert instance.service_times.tolist() == [0, 15, 40]


def test_a_kind_that_is_turned_off_stops_nothing(table):
    assert read(table({"Service": NUMBERS}), capacity=9, columns="service=").service_times is None


def test_a_second_pair_of_window_columns_is_not_dropped(table):
    path = table({"open": (1, 2), "close": (50, 60), "order_end_time": (20, 30)})
    assert "order_end_time" in refusal(path, capacity=9)


def test_a_stop_time_that_is_a_time_of_day_is_no_service_time(table):
    path = table({"Start time": ("08:00", "09:00"), "Stop time": ("10:00", "12:00")})
    assert "10:00 looks like a time of day" in refusal(path, capacity=9, speed=30)


def test_every_word_that_is_looked_for_can_be_split_off():
    patterns = [*STOPS.patterns, *DEPOTS.patterns, *FLEET.patterns, *IN_DEPOTS, *IN_FLEET]
    patterns += RULES_OR_LABELS.patterns
    groups = {frozenset(words) for pattern in patterns for words in pattern.needs}
    sought = {word for words in groups - {fleet_schema._OF_USE} for word in words}
    sought -= vocabulary.NEGATION | vocabulary.PERSON | fleet_schema._COSTS - vocabulary.COST
    assert not {word for word in sought if word.isalpha()} - vocabulary.KNOWN
