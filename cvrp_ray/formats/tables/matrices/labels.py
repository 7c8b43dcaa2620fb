"""Which row and column of a matrix belong to each stop."""

import logging
from collections import Counter
from collections.abc import Sequence

from cvrp_ray.formats.io.notes import doubt, warn
from cvrp_ray.formats.io.text import printable
from cvrp_ray.formats.numerals import is_number
from cvrp_ray.formats.places import Places, loosely
from cvrp_ray.formats.tables.headings import vocabulary as v
from cvrp_ray.formats.tables.headings.heading import heading
from cvrp_ray.formats.tables.matrices.cells import Matrix
from cvrp_ray.problem.errors import InputError, Message, Option, nearest, worded

Labels = Sequence[str]
Positions = tuple[list[int], list[int]]
"""Each stop's row, and each stop's column."""
RANKINGS = v.whole("sequence seq order priority rank position route visit reihenfolge orden ordre")
"""A column of these holds each row's number once, and need not be the ids."""

log = logging.getLogger(__name__)


def locate(matrix: Matrix, places: Places) -> Positions:
    stops = len(places.ids)
    if not matrix.origins:
        if matrix.values.shape != (stops, stops):
            raise InputError(
                f"It has shape {matrix.values.shape} and no ids, but there are {stops} stops "
                "with the depot. Put the ids in its first row and column, with an empty corner."
            )
        return list(range(stops)), list(range(stops))
    by_id = None if places.numbered else _found(matrix, places.names)
    others = _by_other_columns(matrix, places, rivals_only=by_id is not None)
    first = by_id or next(iter(others.values()), None)
    if rivals := [text for text, found in others.items() if found != first]:
        raise InputError(
            f"Its labels fit the column {rivals[0]} of the stops, but also "
            f"{'their ids' if by_id else next(iter(others))}. Say which names each stop's place, "
            "as in ",
            Option("columns", f"place={rivals[0]}"),
            ".",
        )
    if by_id:
        return by_id
    for text, found in others.items():
        log.info("The matrix is matched to the stops by their column %s.", printable(text))
        return found
    if places.numbered:
        return _by_numbers(matrix, places) or _in_order(matrix, stops)
    raise _absent(matrix, places.names)


def _by_other_columns(matrix: Matrix, places: Places, rivals_only: bool) -> dict[str, Positions]:
    """Small numbers fit a matrix by chance, so their heading must speak of a place or an id."""
    fitting = {}
    for text, cells in places.others.items():
        said = heading(text).words
        of_place = said & v.PLACE and said <= v.PLACE | v.ID | {"index"}
        may_be_key = said & (v.PLACE | v.AREA | v.ID | v.NAME) or not all(map(is_number, cells))
        # A depot's row often leaves such a column empty, and goes by its id.
        names = [cell or name for cell, name in zip(cells, places.names, strict=True)]
        filled = 2 * sum(map(bool, cells)) >= len(cells)
        eligible = filled and (of_place or (may_be_key and not rivals_only))
        if eligible and (found := _found(matrix, names)):
            fitting[text] = found
    return fitting


def _by_numbers(matrix: Matrix, places: Places) -> Positions | None:
    """A column may hold just the labels, under any heading. If it is the first, it is the ids."""
    labels = sorted(map(loosely, matrix.origins[0]))
    for text, cells in places.others.items():
        if sorted(map(loosely, cells)) != labels or not (found := _found(matrix, cells)):
            continue
        in_order = found[0] == sorted(found[0]) and not matrix.is_list
        flags = Option("columns", f"place={text}"), Option("columns", f"ignore={text}")
        if text == places.first or heading(text).words <= v.STOP:
            if not in_order:
                warn(f"The stops have no ids, so the matrix is matched to their column {text}.")
            return found
        if not in_order and [*map(loosely, cells)] != sorted(labels, key=lambda n: (len(n), n)):
            message = Message(
                f"The column {text} is not read, but it holds the matrix's labels in another "
                "order than the rows. If the matrix goes by it, add ",
                *(flags[0], ", and otherwise ", flags[1], "."),
            )
            if not heading(text).words & RANKINGS:
                raise InputError(message)
            doubt(message)
    return None


def _in_order(matrix: Matrix, stops: int) -> Positions:
    """For stops that have no ids. Row numbers say nothing of a larger or a shuffled matrix."""
    labels = matrix.origins[0]
    counted = [[str(first + node) for node in range(stops)] for first in (0, 1)]
    numbers = next((each for each in counted if set(each) == set(map(loosely, labels))), None)
    order = numbers if matrix.is_list else labels
    if len(labels) == stops and order and numbers in (None, list(map(loosely, order))):
        if found := _found(matrix, order):
            warn("The stops have no ids, so they are matched to the matrix in their order.")
            return found
        if matrix.values.shape == (stops, stops) and not set(labels) & set(matrix.destinations[0]):
            return list(range(stops)), list(range(stops))
    raise InputError(
        f"It has ids for {len(labels)} places, but no column of the {stops} stops is known to "
        "hold theirs. Name that column with ",
        worded("{--columns id=NAME}."),
    )


def _found(matrix: Matrix, names: Labels) -> Positions | None:
    """The positions, if the matrix has all the names."""
    rows, columns = _along(matrix.origins, names), _along(matrix.destinations, names)
    # One side may have ids and postcodes, and the other only postcodes.
    for labels in matrix.origins if rows else ():
        columns = columns or _along(matrix.destinations, [labels[row] for row in rows or ()])
    for labels in matrix.destinations if columns else ():
        rows = rows or _along(matrix.origins, [labels[column] for column in columns or ()])
    return (rows, columns) if rows and columns else None


def _along(sides: Sequence[Labels], names: Labels) -> list[int] | None:
    found = [positions for labels in sides if (positions := _positions(labels, names))]
    if any(positions != found[0] for positions in found):
        raise InputError("Two of its lines of labels fit the stops, in different orders. Keep one.")
    return found[0] if found else None


def _positions(labels: Labels, names: Labels) -> list[int] | None:
    keys = names
    if not set(names) <= set(labels) and len(set(map(loosely, names))) == len(set(names)):
        labels, keys = list(map(loosely, labels)), list(map(loosely, names))
    counts, position = Counter(labels), {name: index for index, name in enumerate(labels)}
    if not all(key in position for key in keys):
        return None
    for name, key in zip(names, keys, strict=True):
        if counts[key] > 1:
            raise InputError(f"Stop {name} is in it {counts[key]} times. Keep one.")
    return [position[key] for key in keys]


def _absent(matrix: Matrix, names: Labels) -> InputError:
    wanted = set(map(loosely, names))
    for sides in (matrix.origins, matrix.destinations):
        labels = max(sides, key=lambda labels: len(wanted.intersection(map(loosely, labels))))
        known = set(map(loosely, labels))
        for stop in (name for name in names if loosely(name) not in known):
            hint = nearest(stop, (name for name in labels if loosely(name) not in wanted), 0.5)
            advice = worded(
                "Add it, or name the column that the matrix goes by with {--columns place=NAME}."
            )
            return InputError(f"Stop {stop} is not in it. ", hint or advice)
    return InputError("Its ids differ from the stops' in capital letters. Write them alike.")
