"""The plan page: one file that needs no server, for one day or for several."""

import base64
import hashlib
import os
import re
from collections.abc import Iterable, Sequence
from importlib.resources import files
from urllib.parse import urlsplit

from jinja2 import Environment, PackageLoader, StrictUndefined

from cvrp_ray.formats.plans import summary
from cvrp_ray.formats.plans.cells import plain
from cvrp_ray.formats.plans.day_view import day_view
from cvrp_ray.formats.plans.plan import RoutePlan
from cvrp_ray.formats.plans.roads import Servers, roads_of
from cvrp_ray.problem import InputError, Instance, Result
from cvrp_ray.problem.presentation.phrases import amount

PACKAGE = "cvrp_ray.formats.plans"
SCRIPTS = ("map.js", "tiles.js", "finder.js", "page.js")
TILES = "https://tile.openstreetmap.org/{z}/{x}/{y}.png"


def plan_page(results: Iterable[tuple[Instance, Result]], *, osrm: str | None = None) -> str:
    """The page as text. With `osrm`, routes follow that server's roads."""
    return page_of([RoutePlan(*pair) for pair in results], osrm)


def page_of(plans: Sequence[RoutePlan], osrm: Servers) -> str:
    templates = Environment(
        loader=PackageLoader(PACKAGE),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        # Markup is ours, and is a subclass.
        finalize=lambda value: plain(value) if type(value) is str else value,
    )
    script, tiles = "\n".join(map(_asset, SCRIPTS)), tile_address()
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    server = urlsplit(tiles)
    origin = f"{server.scheme}://{server.netloc}"
    headings, rows = summary.overview(plans)
    *cells, totals = [[c if isinstance(c, str) else amount(c) for c in row] for row in rows]
    days = zip(plans, roads_of(plans, osrm), strict=True)
    return templates.get_template("page.html").render(
        title=f"Plan for {plans[0].instance.name}" if len(plans) == 1 else "Plans",
        overview=len(plans) > 1 and {"headings": headings, "rows": cells, "totals": totals},
        days=[day_view(plan, roads) | {"tile_host": server.hostname} for plan, roads in days],
        tiles=tiles,
        style=_asset("page.css"),
        script=script,
        # The browser itself then runs no script but ours, and fetches nothing but tiles.
        policy=f"default-src 'none'; style-src 'unsafe-inline'; script-src 'sha256-{digest}'; "
        f"img-src data: blob: {origin}; connect-src {origin}",
    )


def tile_address() -> str:
    """Where the street map comes from, if the reader asks for it."""
    address = os.environ.get("CVRP_RAY_TILES") or TILES
    complete = all(f"{{{name}}}" in address for name in "zxy")
    if not complete or not re.match(r"https?://[\w.-]+(:\d+)?/", address):
        raise InputError(f"CVRP_RAY_TILES is {address!r}. Give an address like {TILES}.")
    return address


def _asset(name: str) -> str:
    return (files(PACKAGE) / "templates" / name).read_text(encoding="utf-8")
