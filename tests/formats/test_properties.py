"""Seeded: what is written reads back the same, and damage never raises anything but InputError."""

import csv
import io
import random

import numpy as np
import polars as pl
import pytest
import vrplib

from cvrp_ray import InputError, Instance, read
from cvrp_ray.formats.benchmark.vrplib.writer import vrplib_text
from cvrp_ray.formats.options import ReadOptions
from cvrp_ray.formats.sol import read_solution, write_solution
from cvrp_ray.formats.sources import expand
from cvrp_ray.problem.diagnosis.infeasibility import infeasibility_reason
from tests import whole_model
from tests.brute_force import random_instance
from tests.formats import test_npz
from tests.formats.benchmark import test_headless, test_solomon
from tests.formats.samples import INPUTS, same
from tests.formats.tables import test_times
from tests.formats.tables.test_binary import workbook

ROUNDS = 300
SPLINTERS = [
    *b'nan inf -1 0 1e999 1e-999 , ; " : . # EOF _SECTION depot 9:99 \xff \0 \xc2\xb2'.split(),
    *(b"\n", b" ", b"\t", b"9" * 30, b"9" * 5000, "٣".encode()),
]


def csv_bytes(rows, rng):
    mark, delimiter = rng.choice([".,", ".\t", ".|", ",;", ",\t", ",,"])
    buffer = io.StringIO()
    cells = [[c if isinstance(c, str) else repr(c).replace(".", mark) for c in r] for r in rows]
    csv.writer(buffer, delimiter=delimiter, lineterminator=rng.choice(["\n", "\r\n"])).writerows(
        cells
    )
    return buffer.getvalue().encode(rng.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"]))


@pytest.mark.parametrize("seed", range(60))
def test_an_instance_written_as_tables_reads_back(write, seed):
    rng, original = random.Random(seed), random_instance(seed)
    ids = [
        "Depot",
        *rng.sample(["007", "7", "a,b", 'say "hi"', "é;ü", "NA", "=1", "1.0"], original.customers),
    ]
    original = original.replace(ids=ids, rounding="none")
    columns = {"id": ids, "demand": original.demands.tolist()}
    for field, names in (
        ("coordinates", "x y"),
        ("time_windows", "open close"),
        ("service_times", "service"),
    ):
        if (values := getattr(original, field)) is not None:
            columns |= zip(names.split(), values.reshape(len(ids), -1).T.tolist(), strict=True)
    options = {name: getattr(original, name) for name in ("capacity", "vehicles", "route_limit")}
    for name in ("matrix", "durations"):
        if (values := getattr(original, name)) is not None:
            order = rng.sample(range(len(ids)), len(ids))
            rows = [["", *ids], *([ids[i], *values[i].tolist()] for i in order)]
            options[name] = write(csv_bytes(rows, rng), name)
    stops = write(csv_bytes([list(columns), *zip(*columns.values(), strict=True)], rng))
    assert same(read(stops, **options), original)


@pytest.mark.parametrize("seed", range(40))
def test_an_instance_written_by_the_vrplib_package_reads_back(tmp_path, seed):
    original = random_instance(seed).replace(durations=None)
    stated = {
        "DIMENSION": original.customers + 1,
        "CAPACITY": original.capacity,
        "VEHICLES": original.vehicles,
        "DISTANCE": original.route_limit,
        "EDGE_WEIGHT_TYPE": "EUC_2D" if original.matrix is None else "EXPLICIT",
        "EDGE_WEIGHT_FORMAT": None if original.matrix is None else "FULL_MATRIX",
        "EDGE_WEIGHT_SECTION": original.matrix,
        "NODE_COORD_SECTION": original.coordinates,
        "DEMAND_SECTION": original.demands,
        "TIME_WINDOW_SECTION": original.time_windows,
        "SERVICE_TIME_SECTION": original.service_times,
    }
    vrplib.write_instance(tmp_path / "a", {k: v for k, v in stated.items() if v is not None})
    assert read(tmp_path / "a", rounding=original.rounding).hash == original.hash


@pytest.mark.parametrize("seed", range(10))
def test_a_generated_instance_reads_back(write, seed):
    original = read(f"uniform:n={3 * seed + 1},seed={seed}")
    assert read(write(vrplib_text(original))).hash == original.hash


@pytest.mark.parametrize("seed", range(10))
def test_a_solution_reads_back(tmp_path, seed):
    rng = np.random.default_rng(seed)
    routes = [route.tolist() for route in np.array_split(rng.permutation(30) + 1, seed + 1)]
    cost = float(f"{rng.random() * 10.0 ** (3 * seed - 9):.15g}")
    write_solution(tmp_path / "a.sol", routes, cost)
    assert read_solution(tmp_path / "a.sol")[:2] == (routes, cost)


def damaged(data, rng):
    for _ in range(rng.randint(1, 3)):
        at, lines = rng.randrange(len(data) + 1), data.split(b"\n")
        line, other = rng.randrange(len(lines)), rng.randrange(len(lines))
        data = rng.choice(
            [
                data[:at],
                data[:at] + data[at + rng.randint(1, 12) :],
                data[:at] + rng.choice(SPLINTERS) + data[at:],
                data[:at] + rng.choice(SPLINTERS) + data[at + rng.randint(1, 4) :],
                data[:at] + rng.randbytes(1) + data[at + 1 :],
                b"\n".join(lines[:line] + lines[line + 1 :]),
                b"\n".join([*lines[:line], lines[other], *lines[line:]]),
            ]
        )
    return data


def saved(save):
    buffer = io.BytesIO()
    save(buffer)
    return buffer.getvalue()


ORIGINALS = {
    **{
        name: (INPUTS / name).read_bytes
        for name in ("windows.vrp", "lower_row.vrp", "route_limit.vrp", "spreadsheet.csv")
    },
    "solomon": test_solomon.TEXT.encode,
    "golden": test_headless.GOLDEN.encode,
    "cordeau": test_headless.CORDEAU.encode,
    "every rule": lambda: vrplib_text(
        whole_model.random_instance(1, 4, whole_model.FEATURES)
    ).encode(),
    "clock times": test_times.TEXT.encode,
    "xlsx": lambda: workbook({"a": [["x", "y", "demand"], [0, 0, 0], [1, 1, 1]]}),
    "parquet": lambda: saved(pl.read_csv(INPUTS / "plane.csv").write_parquet),
    "npz": lambda: saved(lambda buffer: np.savez(buffer, **test_npz.PLAIN)),
}


def assert_instance_or_clear_error(load):
    try:
        instance = load()
    except InputError as error:
        assert "sample.txt" in str(error)
    else:
        assert Instance(**instance.__getstate__()).hash == instance.hash
        infeasibility_reason(instance)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("kind", ORIGINALS)
def test_a_damaged_file_gives_an_instance_or_a_clear_error(write, kind):
    rng, original = random.Random(kind), ORIGINALS[kind]()
    for _ in range(ROUNDS):
        path = write(damaged(original, rng))
        for entry in expand([path], ReadOptions(capacity=16, speed=40)):
            assert_instance_or_clear_error(entry.load)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "original", [b",0,1,2\n0,0,1.5,2\n1,3,0,4\n2,5,6,0\n", b"from;to;km\n0;1;1,5\n0;2;2\n1;2;3\n"]
)
def test_a_damaged_matrix_gives_an_instance_or_a_clear_error(write, original):
    rng, stops = random.Random(original), write("id,demand\n0,0\n1,1\n2,1\n")
    for round_ in range(ROUNDS):
        matrix = write(damaged(original, rng), f"matrix{round_}")
        assert_instance_or_clear_error(
            lambda m=matrix: read(stops, capacity=2, matrix=m, durations=m)
        )
