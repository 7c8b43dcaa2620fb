"""Reads a file in a benchmark format, under the conventions that the catalogue gives it."""

from collections.abc import Callable
from pathlib import Path

from cvrp_ray.formats import catalogue
from cvrp_ray.formats.benchmark import cordeau, golden, li_lim, solomon
from cvrp_ray.formats.benchmark.vrplib import keywords, reader
from cvrp_ray.formats.draft import Draft, build
from cvrp_ray.formats.io.text import decode, opening, read_bytes
from cvrp_ray.formats.options import DEFAULTS, ReadOptions
from cvrp_ray.problem import InputError, Instance

FORMATS: dict[Callable[[str], bool], Callable[[str, str | None], Draft]] = {
    # What recognises a format by the start of the text, and what parses it.
    keywords.is_vrplib: reader.parse,
    solomon.is_solomon: solomon.parse,
    cordeau.is_cordeau: cordeau.parse,
    golden.is_golden: golden.parse,
    li_lim.is_li_and_lim: li_lim.parse,
}


def is_benchmark(data: bytes) -> bool:
    text = opening(data)
    return any(recognises(text) for recognises in FORMATS)


def read_benchmark(path: Path, options: ReadOptions, name: str) -> Instance:
    data = read_bytes(path)
    text = decode(data, options.encoding)
    draft = _parse(text, options.decimal)
    exact = catalogue.published_as(data)
    if exact and not options.given() and not _overrules(draft, exact):  # the usual case, quickly
        stated = _as_published(draft, exact).fields | {"best_known": exact.best_known}
        return build(draft._replace(fields=stated), options, name)
    records = [exact] if exact else _lookalikes(draft, path)
    if not records:
        return build(draft, options, name)
    for record in records:
        published = build(_as_published(draft, record), DEFAULTS, name)
        if exact or record.is_problem(published, text):
            instance = build(_by_default_as(draft, record), options, name)
            known = record.best_known_for(instance, published)
            return instance if known is None else instance.replace(best_known=known)
    return build(_by_default_as(draft, records[0]), options, name)


def _parse(text: str, mark: str | None) -> Draft:
    for recognises, parse in FORMATS.items():
        if recognises(text):
            return parse(text, mark)
    raise InputError("This is not a VRPLIB, Solomon, Li and Lim, Cordeau or Golden file.")


def _lookalikes(draft: Draft, path: Path) -> list[catalogue.Published]:
    """The records that the file is named after, if it has their size and fingerprint."""
    names = dict.fromkeys([path.stem, draft.title])
    return [record for name in names for record in catalogue.named(name) if record.fits(draft)]


def _conventions(record: catalogue.Published) -> dict[str, object]:
    rounding: dict[str, object] = {
        "rounding": record.rounding,
        "precision": record.origin.precision,
    }
    # The records with a fingerprint also say what the fleet is. The others leave it to the file.
    return rounding | ({"vehicles": record.vehicle_limit} if record.fingerprint else {})


def _overrules(draft: Draft, record: catalogue.Published) -> bool:
    return any(draft.fields.get(key, value) != value for key, value in _conventions(record).items())


def _as_published(draft: Draft, record: catalogue.Published) -> Draft:
    return draft._replace(fields=draft.fields | _conventions(record))


def _by_default_as(draft: Draft, record: catalogue.Published) -> Draft:
    """A fleet or a rounding that the file itself states comes before the catalogue's."""
    conventions = _conventions(record)
    if "rounding" in draft.fields:
        del conventions["precision"]
    return draft._replace(fields=conventions | draft.fields)
