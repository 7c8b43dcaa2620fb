"""A typing error in a heading or in a day's name must not drop a rule or an order."""

import pytest

from cvrp_ray import InputError, instances, read

STOPS = "id,x,y,demand,{}\nD,0,0,0,\na,3,4,1,2\nb,6,1,2,3\n"
WEEK = "Day,id,x,y,demand\n,D,0,0,0\nMonday,a,3,4,1\nMonday,b,6,1,2\n{},c,1,1,1\nTuesday,a,3,4,1\n"


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        ("Skils", "Skills"),
        ("Demnad (crates)", r"Demand \(crates\)"),
        ("PIKCUP", "PICKUP"),
        ("penallty", "penalty"),
        ("Penelty", "Penalty"),
    ],
)
def test_a_misspelt_heading_stops_the_solve(write, typed, meant):
    path = write(STOPS.format(typed), "stops.csv")
    with pytest.raises(InputError, match=f"If it means '{meant}'"):
        read(path, capacity=5)
    assert read(path, capacity=5, columns={"ignore": typed}).customers == 2


@pytest.mark.parametrize("heading", ["County", "Court", "Country", "Depto", "Palets", "Servise ID"])
def test_other_words_pass(write, heading):
    assert heading in read(write(STOPS.format(heading), "stops.csv"), capacity=5).extra_columns


def test_a_misspelt_count_does_not_lift_the_limit_on_the_fleet(write):
    fleet = write("Name,Cuont,Capacity\nVan,1,5\n", "fleet.csv")
    with pytest.raises(InputError, match="If it means 'Count'"):
        read(write(STOPS.format("Notes"), "stops.csv"), fleet=fleet)


@pytest.mark.parametrize("columns", [None, {"instance": "Day"}])
@pytest.mark.parametrize("typed", ["Mondya", "monday", "Mon", "Mondays"])
def test_a_misspelt_day_is_named(write, typed, columns):
    path = write(WEEK.format(typed), "week.csv")
    with pytest.raises(InputError, match=f"line 5.*'{typed}'.*Did you mean 'Monday'"):
        read(path, capacity=5, instance="Monday", columns=columns)


@pytest.mark.parametrize("name", ["Sunday", "Monday 2", "Monday*", "Holiday"])
def test_other_names_are_instances_of_their_own(write, name):
    path = write(WEEK.format(name), "week.csv")
    found = instances(path, capacity=5, columns={"instance": "Day"})
    assert [instance.name for instance in found] == ["Monday", name, "Tuesday"]


def test_a_row_of_totals_is_no_day(write):
    path = write(WEEK.format("Monday") + "Total,,,,5\n", "week.csv")
    assert [instance.name for instance in instances(path, capacity=5)] == ["Monday", "Tuesday"]


def test_a_subtotal_is_refused(write):
    with pytest.raises(InputError, match=r"line 5.*Only the last row may hold totals"):
        read(write(WEEK.format("Total"), "week.csv"), capacity=5, instance="Monday")


@pytest.mark.parametrize(
    "names", [("Montag", "Freitag", "Feiertag"), ("Domingo", "Dominga"), ("Freitag", "Freital")]
)
@pytest.mark.parametrize("depots", ["shared", "own"])
def test_names_that_resemble_weekdays_are_kept(write, names, depots):
    rows = [f"{name},D,0,0,0" for name in ([""] if depots == "shared" else names)]
    rows += [f"{name},a,3,4,1" for name in names]
    path = write("\n".join(["instance,id,x,y,demand", *rows]), "week.csv")
    assert tuple(instance.name for instance in instances(path, capacity=5)) == names
