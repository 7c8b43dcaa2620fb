"""`cvrp-ray template`."""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from cvrp_ray.formats.io.output import write_whole
from cvrp_ray.formats.io.text import naming, printable
from cvrp_ray.problem import InputError


def template(
    file: Annotated[Path, typer.Argument(metavar="FILE.xlsx", help="The workbook to write.")],
) -> None:
    """Write a workbook to fill in, whose headings need no guess.

    It has sheets of stops and vehicles with a few rows that solve, and a guide to every heading.
    An existing file is never replaced.
    """
    from cvrp_ray.formats.plans.template import template_bytes

    with naming(file):
        if file.suffix.lower() != ".xlsx":
            raise InputError("The name must end in .xlsx.")
        if file.exists():
            raise InputError("This file exists, and may hold your orders. Pick another name.")
    write_whole(file, template_bytes())
    print(printable(f"Fill in {file}, and then run: cvrp-ray solve {shlex.quote(str(file))}"))
