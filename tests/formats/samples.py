"""Small files with known answers, and ways to vary them."""

import json
from pathlib import Path

import pytest

import cvrp_ray

INPUTS = Path(__file__).parent / "inputs"
CASES = json.loads((INPUTS / "cases.json").read_text(encoding="utf-8"))


def sample(name):
    return (INPUTS / name).read_text(encoding="utf-8")


def refusal(source, **options):
    """The message with which reading fails."""
    with pytest.raises(cvrp_ray.InputError) as caught:
        cvrp_ray.read(source, **options)
    return str(caught.value)


def same(first, second):
    return (first.hash, first.ids) == (second.hash, second.ids)
