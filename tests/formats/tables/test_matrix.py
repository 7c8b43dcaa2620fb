import numpy as np
import pandas as pd
import polars as pl
import pytest

from cvrp_ray import read
from tests.formats.samples import INPUTS, refusal
from tests.formats.tables.test_binary import workbook

IN_FILE_ORDER = [[0, 1.5, 2], [3, 0, 4], [5, 6, 0]]
DEPOT_FIRST = [[0, 3, 4], [1.5, 0, 2], [6, 5, 0]]
IDS = ["7", "depot", "9"]


@pytest.fixture
def stops(write):
    return write("id,demand\n7,1\ndepot,0\n9,1\n", "stops.csv")


@pytest.mark.parametrize(
    "content",
    [
        ",7,depot,9\n7,0,1.5,2\ndepot,3,0,4\n9,5,6,0",
        "from/to,9,other,Depot,7\nDepot,4,,,3\n9,,,6,5\nother,,,,\n7,2,,1.5,",
        "Roads in km;;\n\n;7;depot;9\n7;-;1,5;2\ndepot;3;-;4\n9;5;6;-",
        "7,depot,9\n7,0,1.5,2\ndepot,3,0,4\n9,5,6,0",
        "9,7,depot\n0,5,6\n2,0,1.5\n4,3,0",
        "9,0,5,6\n7,2,0,1.5\ndepot,4,3,0",
        "0 1.5 2\n3 0 4\n5 6 0",
        ",7.0,depot,9.0\n7.0,0,1.5,2\ndepot,3,0,4\n9.0,5,6,0",
        "to,from,time,distance_km\n7,9,0,5\n9,7,0,2\ndepot,7,0,1.5\n7,depot,0,3\n9,depot,0,4\n"
        "depot,9,0,6",
        workbook(
            {
                "km": [[], [None, None, 7, "depot", 9]]
                + [[None, i, *row] for i, row in zip(IDS, IN_FILE_ORDER, strict=True)]
            }
        ),
    ],
    ids=[
        *("labelled", "shuffled", "title", "no corner", "top", "side", "bare", "ids as floats"),
        *("pairs", "xlsx"),
    ],
)
def test_every_layout_is_matched_by_id_and_keeps_its_direction(stops, write, content):
    assert read(stops, capacity=2, matrix=write(content)).matrix.tolist() == DEPOT_FIRST


@pytest.mark.parametrize(
    "matrix",
    [
        np.array(IN_FILE_ORDER),
        pd.DataFrame(IN_FILE_ORDER),
        pd.DataFrame(IN_FILE_ORDER, index=IDS, columns=IDS).iloc[::-1],
        pl.DataFrame(np.array(IN_FILE_ORDER), schema=IDS),
    ],
)
def test_arrays_and_frames(stops, matrix):
    assert read(stops, capacity=2, matrix=matrix).matrix.tolist() == DEPOT_FIRST


@pytest.mark.parametrize(
    "content", ["from,to,km\n7,depot,1\n9,7,2\ndepot,9,3", ",7,depot,9\n7,0\ndepot,1,0\n9,2,3,0"]
)
def test_a_table_with_one_direction_is_symmetric(stops, write, content):
    matrix = read(stops, capacity=2, matrix=write(content)).matrix
    assert matrix.tolist() == [[0, 1, 3], [1, 0, 2], [3, 2, 0]]


def test_one_list_of_pairs_gives_distances_and_durations(write):
    stops = write("id,demand,open,close\nD,0,8:00,9:00\na,1,8:00,9:00", "stops.csv")
    legs = write("origin,destination,distance,duration_s\nD,a,12,600\na,D,14,900")
    instance = read(stops, capacity=1, matrix=legs, durations=legs)
    assert instance.matrix.tolist() == [[0, 12], [14, 0]]
    assert instance.durations.tolist() == [[0, 10], [15, 0]]


def test_a_duration_like_0_30_does_not_take_the_unit_of_its_heading(write):
    stops = write("id,x,y,demand,open\nD,0,0,0,8:00\na,1,1,1,", "stops.csv")
    legs = write("from,to,duration (h)\nD,a,0:30\na,D,0.25")
    assert read(stops, capacity=1, durations=legs).durations.tolist() == [[0, 30], [15, 0]]
    legs = write("from,to,duration (mm:ss)\nD,a,12:30", "legs.csv")
    assert "Write it as 0:12:30" in refusal(stops, capacity=1, durations=legs)


def test_a_matrix_replaces_the_distances_of_a_vrplib_file():
    matrix = np.arange(64).reshape(8, 8) / 4
    assert read(INPUTS / "clean.vrp", matrix=matrix).distance_matrix[1, 2] == 2.5


def test_a_changed_file_is_read_again(stops, write):
    for distance in (1, 22):
        path = write(f"0,{distance},1\n{distance},0,1\n1,1,0")
        assert read(stops, capacity=2, matrix=path).matrix[0, 1] == distance


@pytest.mark.parametrize(
    ("content", "says"),
    [
        (
            ",007,depot,9\n007,0,1,2\ndepot,3,0,4\n9,5,6,0",
            "Stop 7 is not in it. Did you mean '007'",
        ),
        (",7,depot,9\n7,0,1,2\ndepot,3,0,\n9,5,6,0", "no value from depot to 9"),
        (",7,depot,9\n7,0,1,2\ndepot,3,0,far\n9,5,6,0", "line 3: 'far' is not a number"),
        (",7,depot,9\n7,0,1,2\ndepot,3,0,-4\n9,5,6,0", "from depot to 9 is -4"),
        (",7,depot,9\n7,0,1,5,2\ndepot,3,0,4\n9,5,6,0", "4 values under 3 ids"),
        (",7,depot,9\n7,0,1,2\n7,0,1,2\ndepot,3,0,4\n9,5,6,0", "Stop 7 is in it 2 times"),
        ("from,to,km\n7,9,1\n7,9,2", "two values from 7 to 9"),
        ("0,1,2\n0,0,3\n0,0,0", "One half holds only zeros"),
        ("0,1\n1,0", "but there are 3 stops"),
        ("0;1.200;2\n3;0;4\n5;6;0", "could be 1.2 or 1200"),
    ],
)
def test_faults_are_named(stops, write, content, says):
    assert says in refusal(stops, capacity=2, matrix=write(content))
