import ast
import pickle
import re
from pathlib import Path

import pytest

import cvrp_ray
from cvrp_ray.cli.app import main
from cvrp_ray.problem.errors import Option, Place


def test_no_message_below_the_command_line_spells_a_flag():
    """It would reach Python callers as a flag. `train` has no door but the command."""
    spelt = [
        (path.name, node.value)
        for path in Path(cvrp_ray.__file__).parent.rglob("*.py")
        if path.parent.name not in ("cli", "training", "report")
        for node in ast.walk(ast.parse(path.read_text()))
        if isinstance(node, ast.Constant) and isinstance(node.value, str)
        if re.search(r"(^| )--[a-z]", re.sub("`.*?`|{--.*?}", "", node.value))
    ]
    assert spelt == []


def test_an_error_has_its_place_and_options_and_leaves_users_text_alone(tmp_path):
    path = tmp_path / "stops.csv"
    path.write_text("id,x,y,demand\ndepot,0,0,0\nsee --fleet now,3,4,1\nsee --fleet now,1,1,1\n")
    with pytest.raises(cvrp_ray.InputError, match=r"\(stop see --fleet now\)") as raised:
        cvrp_ray.read(path, capacity=9)
    assert raised.value.place == Place(path, line=4, column="id")
    assert raised.value.options[0] == Option("columns", "id=NAME")
    assert 'with columns="id=NAME".' in str(raised.value)


def test_python_is_told_of_keywords_and_the_command_line_of_flags(tmp_path, capsys):
    path = tmp_path / "stops.csv"
    path.write_text("id,x,y,demand\ndepot,0,0,0\nshop,3,4,1\n")
    for call in (cvrp_ray.read, lambda source: list(cvrp_ray.instances(source))):
        with pytest.raises(cvrp_ray.InputError, match="capacity=") as raised:
            call(path)
        assert "--" not in str(raised.value)
    with pytest.raises(cvrp_ray.InputError, match="more than cpus=1"):
        cvrp_ray.run(path, threads=2, cpus=1)
    with pytest.raises(SystemExit, match="2"):
        main(["solve", str(path)])
    assert "--capacity" in capsys.readouterr().err


def test_a_public_function_can_still_be_sent_to_another_process():
    assert pickle.loads(pickle.dumps(cvrp_ray.solve)) is cvrp_ray.solve
