"""Tables as people read them: which columns to show, under what heading, to how many digits."""

from collections.abc import Callable
from typing import Any, NamedTuple

import polars as pl

from cvrp_ray.results.gaps import By

Row = dict[str, Any]

MISSING = "-"
OWN_BEST_MARK = "*"


class Column(NamedTuple):
    heading: str
    text: Callable[[Row], str]
    numeric: bool = True

    @property
    def stacked(self) -> str:
        """The heading on up to two lines, for a narrow column."""
        return self.heading.replace(" ", "\n", 1) if len(self.heading) > 7 else self.heading


class Table(NamedTuple):
    """Cells as plain text, which each output format then escapes in its own way."""

    columns: list[Column]
    cells: list[list[str]]


def printable(text: object) -> str:
    """The text on one line, with characters that would steer a terminal spelt out."""
    text = str(text)
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() else " " if c.isspace() else ascii(c)[1:-1] for c in text)


def percent(value: float | None) -> str:
    """Two decimals, or as many as it takes for a small gap not to pass for none."""
    if value is None:
        return MISSING
    small = 0 < abs(value) < 0.005
    return f"{value:.4f}" if small else f"{value:.2f}"


def seconds(value: float | None) -> str:
    if value is None:
        return MISSING
    return f"{value:.{3 if value < 1 else 2 if value < 100 else 0}f}"


def amount(value: float | None) -> str:
    """A cost, bound or count: whole where it is, else to about six digits."""
    if value is None:
        return MISSING
    return f"{value:.0f}" if abs(value) >= 1e6 or value == round(value) else f"{value:.6g}"


def p_value(value: float) -> str:
    return f"{value:.3f}" if value >= 0.001 else "<0.001"


def text(heading: str, name: str | None = None) -> Column:
    return Column(heading, lambda row: printable(row[name or heading] or MISSING), numeric=False)


def number(heading: str, name: str | None = None, style: Callable[[Any], str] = amount) -> Column:
    return Column(heading, lambda row: style(row[name or heading]))


def marked(heading: str, name: str, style: Callable[[Any], str] = percent) -> Column:
    """A number that is starred where its reference is the results' own best cost."""

    def show(row: Row) -> str:
        starred = row["own_best"] and row[name] is not None
        return style(row[name]) + (OWN_BEST_MARK if starred else "")

    return Column(heading, show)


def render(frame: pl.DataFrame, columns: list[Column]) -> Table:
    rows = frame.iter_rows(named=True)
    return Table(columns, [[column.text(row) for column in columns] for row in rows])


def gap_table(frame: pl.DataFrame, by: By) -> Table:
    """A table of `gaps`, without the columns that would say nothing."""
    if by == "pair":
        return render(frame, _pair_columns(frame))
    if by == "instance":
        return render(frame, _instance_columns(frame))
    return render(frame, ([] if by == "solver" else [text(by)]) + _statistic_columns(frame))


def _statistic_columns(frame: pl.DataFrame) -> list[Column]:
    columns = [text("solver"), number("runs"), number("solved"), number("proved")]
    if frame["failed"].sum():
        columns.append(number("failed"))
    uneven = (frame["common"] < frame["instances"]).any()
    if uneven:
        columns.append(number("common"))
    if frame["common"].sum():
        columns += [
            marked("mean gap %", "mean_gap"),
            Column("95% interval", _interval),
            number("median gap %", "median_gap", percent),
            number("worst gap %", "worst_gap", percent),
            *_if_known(frame, "certified gap %", "certified_gap", percent),
            number("mean time s", "seconds", seconds),
        ]
    if uneven:
        columns.append(marked("own gap %", "own_gap"))
    if (frame["seconds"].is_null() & frame["own_seconds"].is_not_null()).any():
        columns.append(number("own time s", "own_seconds", seconds))
    return columns


def _if_known(
    frame: pl.DataFrame, heading: str, name: str, style: Callable[[Any], str]
) -> list[Column]:
    return [number(heading, name, style)] if frame[name].count() else []


def _interval(row: Row) -> str:
    if row["gap_low"] is None:
        return MISSING
    return f"{row['gap_low']:.2f} to {row['gap_high']:.2f}"


def _instance_columns(frame: pl.DataFrame) -> list[Column]:
    columns = [text("instance"), text("solver"), Column("status", status, numeric=False)]
    if (frame["runs"] > 1).any():
        columns += [number("runs"), number("best cost", "best_cost"), number("mean cost", "cost")]
    else:
        columns.append(number("cost"))
    return [
        *columns,
        number("reference"),
        marked("gap %", "gap"),
        *_if_known(frame, "best bound", "best_bound", amount),
        *_if_known(frame, "certified gap %", "certified_gap", percent),
        number("time s", "seconds", seconds),
    ]


def status(row: Row) -> str:
    """The worst status among an instance's seeds, and whatever else is amiss."""
    words = row["status"]
    if 0 < row["failed"] < row["runs"]:
        words += f" in {row['failed']} of {row['runs']}"
    if row["below_best_known"]:
        words += ", below best known"
    return str(words) + (", FAULT" if row["fault"] else "")


def _pair_columns(frame: pl.DataFrame) -> list[Column]:
    counts = ["instances", "wins", "ties", "losses"]
    return [
        text("solver"),
        text("rival"),
        *map(number, counts),
        *([number("neither solved", "unsolved")] if frame["unsolved"].sum() else []),
        number("gap difference", "gap_difference", percent),
        number("p", "p_value", p_value),
        number("adjusted p", "p_adjusted", p_value),
    ]
