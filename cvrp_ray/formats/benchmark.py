"""Reads a VRPLIB or Solomon file under the conventions that the catalogue gives it."""

from pathlib import Path

from cvrp_ray.formats import catalogue, solomon
from cvrp_ray.formats.draft import Draft, build
from cvrp_ray.formats.options import DEFAULTS, ReadOptions
from cvrp_ray.formats.text import decode, opening, read_bytes
from cvrp_ray.formats.vrplib import keywords, reader
from cvrp_ray.problem.instance import Instance


def is_benchmark(data: bytes) -> bool:
    text = opening(data)
    return keywords.is_vrplib(text) or solomon.is_solomon(text)


def read_benchmark(path: Path, options: ReadOptions, name: str) -> Instance:
    data = read_bytes(path)
    text = decode(data, options.encoding)
    draft = (reader.parse if keywords.is_vrplib(text) else solomon.parse)(text, options.decimal)
    named = (catalogue.find(name) for name in dict.fromkeys([path.stem, draft.title]))
    records = [record for record in named if record and record.fits(draft)]
    if not records:
        return build(draft, options, name)
    for record in records:
        published = build(_as_published(draft, record), DEFAULTS, name)
        if record.is_file(data) or record.is_problem(published, text):
            instance = build(_by_default_as(draft, record), options, name)
            same = instance.hash == published.hash
            return instance.replace(best_known=record.best_known) if same else instance
    return build(_by_default_as(draft, records[0]), options, name)


def _conventions(record: catalogue.Record) -> dict[str, object]:
    return {"rounding": record.rounding, "vehicles": record.vehicle_limit, "precision": 1}


def _as_published(draft: Draft, record: catalogue.Record) -> Draft:
    return draft._replace(fields=draft.fields | _conventions(record))


def _by_default_as(draft: Draft, record: catalogue.Record) -> Draft:
    """A fleet or a rounding that the file itself states comes before the catalogue's."""
    return draft._replace(fields=_conventions(record) | draft.fields)
