import pytest
import vrplib

from cvrp_ray import InputError
from cvrp_ray.formats.output import write_whole
from cvrp_ray.formats.sol import read_solution, write_solution


def test_the_vrplib_package_reads_what_is_written(tmp_path):
    write_solution(tmp_path / "new/a.sol", [[3, 1], [2]], 12.5)
    assert vrplib.read_solution(tmp_path / "new/a.sol") == {"routes": [[3, 1], [2]], "cost": 12.5}


@pytest.mark.parametrize(
    "text",
    [
        "Route #1: 3 1\nRoute #2: 2\nCost 12.5\n",
        "\ufeffCost: 12,5\r\nroute 1 : 0 3 1 0\r\nRoute 2:\r\nROUTE 3 : 2\r\nTime 4",
        "Cost 12.5Route #1: 3, 1\nRoute #2: 2",
    ],
)
def test_dialects(write, text):
    assert read_solution(write(text)) == ([[3, 1], [2]], 12.5)


@pytest.mark.parametrize(
    ("text", "says"),
    [
        ("\nRoute #1: 3 x", "line 2: 'x' is not"),
        ("3 1 2", "no routes"),
        ("Route #1: 3\nRoute #2 1 2\nCost 5", "line 2: The colon is missing"),
    ],
)
def test_faults_are_named(write, text, says):
    with pytest.raises(InputError, match=says):
        read_solution(write(text))


def test_a_failed_write_is_explained_and_leaves_nothing(write, tmp_path):
    obstacle = write("a file", "taken")
    with pytest.raises(InputError, match="cannot be written"):
        write_whole(obstacle / "a.sol", b"routes")
    assert list(tmp_path.iterdir()) == [obstacle]
