"""`cvrp-ray fetch`."""

from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Annotated

import typer

from cvrp_ray.formats import catalogue, download

CONNECTIONS = 4


def fetch(
    names: Annotated[
        list[str] | None,
        typer.Argument(metavar="NAME", help="Sets or instances, such as P or X-n101-k25."),
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="A folder to fill instead of the cache.")
    ] = None,
    base_url: Annotated[
        str | None, typer.Option(metavar="URL", help=f"A mirror of {download.BASE_URL}.")
    ] = None,
) -> None:
    """Download CVRPLIB sets or instances. With no name, list the sets."""
    if not names:
        for name in catalogue.sets():
            sizes = [record.customers for record in catalogue.select(name)]
            span = " to ".join(map(str, sorted({min(sizes), max(sizes)})))
            print(f"{name:10}{len(sizes):6} instances of {span} customers")
        return
    selected = (catalogue.select(name.removeprefix("cvrplib:")) for name in names)
    records = list(dict.fromkeys(record for group in selected for record in group))
    folder = out or download.cache_folder()
    with ThreadPoolExecutor(CONNECTIONS) as pool:  # a failure cancels what has not started
        paths = list(pool.map(lambda record: download.fetch(record, folder, base_url), records))
    print(paths[0] if len(paths) == 1 else f"{len(paths)} instances are in {folder}")
