import json
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pytest

from cvrp_ray import InputError
from cvrp_ray.solvers.options import Options


@dataclass(frozen=True)
class Sample(Options):
    width: int = 1
    share: float = 0.5
    verbose: bool = False
    model: str = "a"
    kind: Literal["none", "fast"] = "fast"
    steps: int | None = 7

    def __post_init__(self):
        self.require("width", 1)
        self.require("share", 0, 1)


@pytest.mark.parametrize(
    ("name", "given", "value"),
    [
        ("width", "12", 12),
        ("width", np.int64(12), 12),
        ("share", "1e-1", 0.1),
        ("share", 1, 1.0),
        ("verbose", "True", True),
        ("verbose", "false", False),
        ("model", "Runs/A", "Runs/A"),
        ("kind", "NONE", "none"),
        ("steps", "none", None),
        ("steps", "0", 0),
    ],
)
def test_text_and_toml_values_become_the_fields_type(name, given, value):
    parsed = getattr(Sample.parse({name: given}), name)
    assert (parsed, type(parsed)) == (value, type(value))


@pytest.mark.parametrize(
    ("values", "says"),
    [
        ({"widht": 2}, "Did you mean 'width'"),
        ({"kind": "fats"}, "Did you mean 'fast'"),
        ({"width": 2.5}, "whole number"),
        ({"width": True}, "whole number"),
        ({"width": "many"}, "whole number"),
        ({"width": 0}, "at least 1"),
        ({"share": [1]}, "a number"),
        ({"share": "nan"}, "from 0 to 1"),
        ({"verbose": "maybe"}, "true or false"),
    ],
)
def test_a_wrong_option_says_what_is_wanted(values, says):
    with pytest.raises(InputError, match=says):
        Sample.parse(values)


def test_equal_settings_give_the_same_json_which_reads_back():
    text = Sample.parse({"share": "1", "width": "1", "steps": None}).to_json()
    assert text == Sample.parse({"steps": "none", "share": 1}).to_json()
    assert list(json.loads(text)) == ["kind", "model", "share", "steps", "verbose", "width"]
    assert Sample.parse(json.loads(text)).to_json() == text
