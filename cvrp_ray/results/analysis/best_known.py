"""Best-known costs that the user supplies, in place of the catalogue's."""

import csv
import logging
import math
import os
import re
from collections.abc import Mapping
from pathlib import Path

import polars as pl

from cvrp_ray.formats.io.text import decode, naming, read_bytes
from cvrp_ray.formats.numerals import decimal_mark, number
from cvrp_ray.problem import InputError

BestKnown = Mapping[str, float] | str | os.PathLike[str]

NAME_HEADINGS = ("instance", "name")
COST_HEADINGS = ("bestknown", "bks", "cost")
"""In order of preference, without case, spaces or punctuation."""

log = logging.getLogger(__name__)


def with_best_known(rows: pl.LazyFrame, instances: pl.LazyFrame, given: BestKnown) -> pl.LazyFrame:
    """The rows with the given costs as `best_known`. Other instances keep what they had."""
    if isinstance(given, Mapping):
        costs = {str(name): _cost(name, cost) for name, cost in given.items()}
    else:
        costs = _read(Path(given))
    named = instances.filter(pl.any_horizontal(pl.col("instance", "name").is_in(list(costs))))
    matches = _checked(named.collect(), costs)
    supplied = matches.group_by("problem").agg(pl.col("instance").replace_strict(costs).min())
    own = pl.col("problem").replace_strict(
        supplied["problem"], supplied["instance"], default=pl.col("best_known")
    )
    return rows.with_columns(best_known=own)


def _checked(matches: pl.DataFrame, costs: dict[str, float]) -> pl.DataFrame:
    unclear = matches.filter(
        ~pl.col("instance").is_in(list(costs)), pl.col("name").is_in(list(costs))
    )
    if unclear.height:
        name = unclear["name"][0]
        choices = ", ".join(sorted(matches.filter(name=name)["instance"]))
        raise InputError(
            f"{name!r} names several problems in the results. "
            f"Give its best-known cost under one of these names: {choices}."
        )
    if matches.is_empty():
        raise InputError("None of the best-known costs is for an instance in the results.")
    if unused := sorted(costs.keys() - set(matches["instance"])):
        log.info("Best-known costs for no instance here: %d, such as %r.", len(unused), unused[0])
    return matches


def _read(path: Path) -> dict[str, float]:
    with naming(path):
        text = decode(read_bytes(path))
        separator = max("\t;,", key=lambda mark: sum(mark in line for line in text.split("\n")))
        reader = csv.reader(text.split("\n"), delimiter=separator)
        try:
            lines = [[cell.strip() for cell in cells] for cells in reader if "".join(cells).strip()]
        except csv.Error as error:
            raise InputError(f"This is not a CSV file: {error}.") from None
        pairs = _names_and_costs(lines, separator)
        mark = "." if separator == "," else decimal_mark(cost for _, cost in pairs)
        costs: dict[str, float] = {}
        for name, cell in pairs:
            with naming(name):
                cost = _cost(name, number(cell, mark))
            if costs.setdefault(name, cost) != cost:
                raise InputError(f"{name} has two best-known costs. Keep one.")
        return costs


def _names_and_costs(lines: list[list[str]], separator: str) -> list[tuple[str, str]]:
    """The two columns under their headings, else the only two that there are."""
    for index, cells in enumerate(lines):
        words = [re.sub(r"[\W_]", "", cell.lower()) for cell in cells]
        names, costs = (
            [words.index(heading) for heading in headings if heading in words]
            for headings in (NAME_HEADINGS, COST_HEADINGS)
        )
        if names and costs and not any("".join(row[len(cells) :]) for row in lines[index:]):
            below = (row + [""] * len(cells) for row in lines[index + 1 :])
            return [(row[names[0]], row[costs[0]]) for row in below]
    pairs = []
    for cells in lines:
        filled = list(filter(None, cells))
        if len(filled) != 2:
            raise InputError(
                f"{separator.join(cells)[:60]!r} is not an instance's name and its cost. "
                "Give those two columns, or head them instance and cost."
            )
        pairs.append((filled[0], filled[1]))
    headed = pairs and pairs[0][1][0].isalpha()
    return pairs[1:] if headed else pairs


def _cost(name: object, value: object) -> float:
    try:
        cost = float(str(value))
    except ValueError:
        cost = math.nan
    if not 0 <= cost < math.inf:
        raise InputError(f"The best-known cost of {name} is {value!r}. It must be a number from 0.")
    return cost
