"""Opens what `--fleet` names: a file, a frame, a sheet, or a list from Python or a job file."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from pathlib import Path
from typing import Any, Self

from cvrp_ray.formats.io.notes import Notes, noting, recall
from cvrp_ray.formats.io.text import file_stamp
from cvrp_ray.formats.options import FLEET_COLUMNS, ReadOptions
from cvrp_ray.formats.tables import loads
from cvrp_ray.formats.tables.cells.clock_times import clock_time, halves
from cvrp_ray.formats.tables.cells.grid import Grid, rows_of
from cvrp_ray.formats.tables.companions import read_companion
from cvrp_ray.formats.tables.counts import lists_single_vehicles, with_people_as_names
from cvrp_ray.formats.tables.doubts import OF_VEHICLES, tell_of_unread
from cvrp_ray.formats.tables.fields.breaks import BY_THE_CLOCK, break_cells
from cvrp_ray.formats.tables.grids.frames import is_frame
from cvrp_ray.formats.tables.header import Wanted
from cvrp_ray.formats.tables.headings.fleet_schema import FLEET
from cvrp_ray.formats.tables.headings.heading import heading
from cvrp_ray.formats.tables.headings.patterns import numbered
from cvrp_ray.formats.tables.headings.signs import IN_FLEET
from cvrp_ray.formats.tables.table import Record
from cvrp_ray.formats.tables.unread import check_unread
from cvrp_ray.problem import Break, VehicleType
from cvrp_ray.problem.errors import InputError, unknown

SHIFT = ("shift_start", "shift_end", "shift")


@dataclass(frozen=True)
class FleetSource:
    """Either the records of a table, or types that need no reading."""

    records: list[Record]
    types: list[VehicleType] = field(default_factory=list)
    from_python: bool = False
    """Whether depots may be node numbers, and shifts minutes."""
    sizes: Mapping[int, Any] = field(default_factory=dict)
    """The capacities that were given as in a `VehicleType`, by their entries' numbers."""
    reloads: Mapping[int, list[Any]] = field(default_factory=dict)
    """Likewise the lists of reload depots."""
    elsewhere: list[Record] = field(default_factory=list)
    """The rows that are for other instances."""
    single: bool = False
    """Whether each row is one vehicle."""
    homes: Mapping[tuple[int, str], int] = field(default_factory=dict)
    """The depots at the coordinates of a row's `start` and `end`, by its line and that kind."""
    notes: Notes = field(default_factory=Notes)
    """What was found when its file was opened."""

    @property
    def names(self) -> list[str]:
        """Those that the user has given to types, in any instance."""
        records = (*self.records, *self.elsewhere)
        names = [v.name for v in self.types] or [r.field("name").text for r in records]
        return list(dict.fromkeys(filter(None, names)))

    @property
    def capacities(self) -> list[loads.LoadKind]:
        for size in self.sizes.values():
            several = isinstance(size, list | tuple)
            return loads.named(
                size if isinstance(size, Mapping) else [""] * (len(size) if several else 1)
            )
        table = self.records[0].table
        return loads.kinds(table.headings, table.columns.get("capacity", ()))

    @property
    def has_clock_times(self) -> bool:
        numbers = self.records[0].table.break_numbers if self.records else []
        kinds = [*SHIFT, *(numbered(kind, n) for n in numbers for kind in BY_THE_CLOCK)]
        cells = (record.field(kind).cell for record in self.records for kind in kinds)
        return any(clock_time(cell) or clock_time(halves(cell)[-1]) for cell in cells)

    def for_instance(self, name: Sequence[str]) -> Self:
        """Without the rows that are for other instances."""
        own, others = ([r for r in self.records if r.serves(name) is s] for s in (True, False))
        return replace(self, records=own, elsewhere=others)

    def judged(self, options: ReadOptions) -> Self:
        """Refuses or warns of the columns that are still unread, and finds what a row is."""
        if not self.records:
            return self
        passed = check_unread(self.records, FLEET, IN_FLEET, options)
        tell_of_unread(passed, OF_VEHICLES, self.records[0].table.source)
        return replace(self, single=lists_single_vehicles(self.records))


def open_fleet(options: ReadOptions, *, judged: bool = True) -> FleetSource:
    """A table of stops has it judged later, since it may show what a column means."""
    source = options.fleet
    if isinstance(source, FleetSource):
        return source
    if isinstance(source, Path):
        fleet = _of_file(source, file_stamp(source), _how_to_read(options), judged)
        recall(fleet.notes)
        return fleet
    if isinstance(source, Grid) or is_frame(source):
        fleet = FleetSource(_records(source, options))
    else:
        one = isinstance(source, Mapping) or not isinstance(source, Iterable)
        fleet = _of_list([source] if one else list(source), options)
    return fleet.judged(options) if judged else fleet


def _how_to_read(options: ReadOptions) -> tuple[tuple[str, Any], ...]:
    """The options that bear on a fleet's file, in a form that can be a key."""
    given = options.given() | {"columns": tuple((options.columns or {}).items())}
    return tuple((k, given.get(k)) for k in ("columns", "encoding", "decimal", "speed", "strict"))


@lru_cache(maxsize=1)
def _of_file(
    path: Path, stamp: object, how: tuple[tuple[str, Any], ...], judged: bool
) -> FleetSource:
    """Kept while the file's `stamp` stays the same, since all instances of a batch ask for it."""
    given = dict(how)
    given["columns"] = dict(given["columns"])
    options = ReadOptions(**given)
    with noting() as notes:
        fleet = FleetSource(_records(path, options), notes=notes)
        return fleet.judged(options) if judged else fleet


def _records(source: Any, options: ReadOptions) -> list[Record]:
    columns = options.columns or {}
    chosen = {k.removeprefix("fleet."): n for k, n in columns.items() if k.startswith("fleet.")}
    chosen |= {"ignore": columns["ignore"]} if "ignore" in columns else {}
    records = read_companion(source, "fleet", Wanted(FLEET, chosen, frozenset({"ignore"})), options)
    return records if "name" in chosen else with_people_as_names(records)


def _of_list(items: list[Any], options: ReadOptions) -> FleetSource:
    """Mappings are read as the rows of a table, so they take clock times, units and ids too."""
    if not items:
        raise InputError("The fleet is empty. Give it at least one vehicle type.")
    rows = {number: _row(item, number) for number, item in enumerate(items, 1)}
    sizes = {number: row.pop("capacity") for number, row in rows.items() if "capacity" in row}
    if all(isinstance(item, VehicleType) for item in items):
        return FleetSource([], items, True, sizes)
    keys = list(dict.fromkeys(["name", "count", *(key for row in rows.values() for key in row)]))
    for key in keys:
        if not FLEET.matches(heading(key)):
            raise unknown("keyword of a vehicle type", key, FLEET_COLUMNS[:-1])
    values = ([row.get(key) for key in keys] for row in rows.values())
    grid = Grid(rows_of([keys, *values], first_line=0), "entry")
    reloads = {number: _as_list(row.get("reload_depots")) for number, row in rows.items()}
    return FleetSource(_records(grid, options), [], True, sizes, reloads)


def _row(item: object, number: int) -> dict[str, Any]:
    stated = item.stated() if isinstance(item, VehicleType) else item
    if not isinstance(stated, Mapping):
        raise InputError(
            f"The fleet holds {item!r:.40}. Give a path, a frame, or a list of VehicleTypes or of "
            "mappings such as {'name': 'van', 'capacity': 10}."
        )
    row = {str(key): value for key, value in stated.items() if value is not None}
    breaks = row.pop("breaks", ())
    for k, pause in enumerate(breaks if isinstance(breaks, list | tuple) else [breaks], 1):
        row |= _break_cells(pause, k)
    return row if row.keys() - {"capacity"} else row | {"name": number}  # an empty row is skipped


def _as_list(depots: object) -> list[Any]:
    """Text is left to be read as a cell."""
    several = isinstance(depots, list | tuple | set | frozenset)
    return [*depots] if several else [depots] * isinstance(depots, int)  # type: ignore[misc]


def _break_cells(pause: object, number: int) -> Mapping[str, Any]:
    if isinstance(pause, Break):
        return break_cells(pause, number)
    if not isinstance(pause, Mapping):
        raise InputError(
            f"A vehicle's breaks hold {pause!r:.40}. Give a list of cvrp_ray.Break, or of mappings "
            "such as {'duration': 30, 'earliest': '12:00', 'latest': '13:00'}."
        )
    renamed = {"earliest": "after_at_least", "latest": "after_at_most"}
    renamed = renamed if pause.get("from_departure") else {}
    cells = {key: value for key, value in pause.items() if key != "from_departure"}
    return {numbered(f"break_{renamed.get(k, k)}", number): value for k, value in cells.items()}
