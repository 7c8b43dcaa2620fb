"""The units of an instance's times and distances, to which its tables' headings are converted."""

from dataclasses import dataclass
from fractions import Fraction

from cvrp_ray.formats.io.notes import doubt
from cvrp_ray.problem import InputError

MINUTES_PER_HOUR = 60
HOURS_PER_WEEK = 168


@dataclass
class Units:
    """Beside clock times all is in minutes. Else the first heading to name a unit sets it."""

    clock: bool = False
    minutes: Fraction | None = None
    """How many the unit of plain times has."""
    named_by: str = ""
    latest_unitless: float | None = None
    """The latest time in windows whose headings name no unit, if there are such windows."""
    dates: frozenset[str] = frozenset()
    """Those in the stops' windows. Clock times count from the first one's midnight."""
    km: Fraction | None = None
    """How many the unit of distance has, if that is known."""

    def time(self, minutes: Fraction | None, heading: str) -> float:
        """The factor for times under a heading whose unit has so many minutes, or is not named."""
        if minutes is None:
            return 1.0
        if self.clock:
            return float(minutes)
        if self.minutes is None:
            self._adopt(minutes, heading)
        elif minutes != self.minutes and self.latest_unitless is not None:
            raise InputError(
                f"{self.named_by} and {heading} are in different units, and the windows name none. "
                "Add the unit to their headings, as in 'Opens (min)', or write clock times."
            )
        return float(minutes / (self.minutes or minutes))

    def rate(self, minutes: Fraction | None, heading: str) -> float:
        """The factor for a cost for each unit of time. Beside clock times, that is the hour."""
        if self.clock and minutes is not None:
            return float(MINUTES_PER_HOUR / minutes)
        return 1 / self.time(minutes, heading)

    def distance(self, km: Fraction | None) -> float:
        return float(km / self.km) if km and self.km else 1.0

    def _adopt(self, minutes: Fraction, heading: str) -> None:
        self.minutes, self.named_by = minutes, heading
        if self.latest_unitless is None or minutes == 1:
            return
        if self.latest_unitless * minutes > HOURS_PER_WEEK * MINUTES_PER_HOUR and minutes > 1:
            raise InputError(
                f"The windows name no unit and reach {self.latest_unitless:g}, which is hardly in "
                f"that of {heading}. Add the unit to their headings, as in 'Opens (min)'."
            )
        doubt(
            f"The windows name no unit. They are read in that of {heading}. Add their unit to "
            "their headings, as in 'Opens (min)'."
        )
