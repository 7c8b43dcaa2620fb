"""The page's small drawings, as SVG. They hold numbers alone, so they need no escaping."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import compress
from typing import Self

import numpy as np
from markupsafe import Markup

from cvrp_ray.problem import Floats
from cvrp_ray.problem.presentation.phrases import shown

MAX_TICKS = 8
CLOCK_STEPS = (5, 10, 15, 30, 60, 120, 180, 240, 360, 720, 1440)
"""In minutes."""
SKETCH_SIZE = np.array([400, 240])
MAX_NUMBERED = 60


@dataclass(frozen=True)
class Timeline:
    """The span of time that all the bars of one day share."""

    first: float
    tick: float
    ticks: int
    clock: bool

    @classmethod
    def over(cls, first: float, last: float, clock: bool) -> Self:
        least = (last - first) / MAX_TICKS or 1
        power = 10.0 ** math.floor(math.log10(least))
        steps = (*(CLOCK_STEPS if clock else ()), power, 2 * power, 5 * power, 10 * power)
        tick = next(step for step in steps if step >= least)
        first = tick * math.floor(first / tick)
        return cls(first, tick, max(1, math.ceil((last - first) / tick)), clock)

    @property
    def step(self) -> float:
        """The width of a tick, in per cent."""
        return round(100 / self.ticks, 4)

    @property
    def svg(self) -> Markup:
        moments = (self.first + k * self.tick for k in range(self.ticks + 1))
        times = (shown(t % (24 * 60), True) if self.clock else f"{t:.10g}" for t in moments)
        labels = (f'<text x="{k * self.step:g}%" y="70%">{t}</text>' for k, t in enumerate(times))
        return Markup(f'<svg aria-hidden="true">{"".join(labels)}</svg>')

    def bar(self, spans: Mapping[str, Iterable[tuple[float, float]]]) -> Markup:
        """Draws spans of time, by their class in the style sheet. Later ones lie on top."""
        paths = []
        for kind, of_kind in spans.items():
            ends = ((self._x(start), self._x(end)) for start, end in of_kind)
            # A stop that takes no time still gets a mark.
            least = 3 if kind in ("service", "reload") else 0
            if path := "".join(f"M{a} 5H{max(b, a + least)}" for a, b in ends if b + least > a):
                paths.append(f'<path class="{kind}" d="{path}"/>')
        return Markup(
            f'<svg class="bar" viewBox="0 0 1000 10" preserveAspectRatio="none">'
            f"{''.join(paths)}</svg>"
        )

    def _x(self, time: float) -> int:
        return round(1000 * min(1, max(0, (time - self.first) / (self.tick * self.ticks))))


def route_sketch(points: Floats, line: Floats, depots: Sequence[bool]) -> Markup:
    """One route alone, for paper and for phones.

    `points` are its visits, `depots` marks those that are at a depot, and `line` joins them.
    """
    everything = np.vstack([points, line])
    middle = (everything.min(axis=0) + everything.max(axis=0)) / 2
    scale = ((SKETCH_SIZE - 30) / np.maximum(np.ptp(everything, axis=0), 1e-12)).min()
    spots, path = (
        np.rint((p - middle) * scale + SKETCH_SIZE / 2).astype(int).tolist() for p in (points, line)
    )
    corners = " ".join(f"{x},{y}" for x, y in path)
    shapes = [f'<polyline points="{corners}" fill="none" stroke="currentColor" stroke-width="2"/>']
    for x, y in compress(spots, depots):
        shapes.append(f'<rect x="{x - 7}" y="{y - 7}" width="14" height="14" fill="#111"/>')
    stops = [spot for spot, depot in zip(spots, depots, strict=True) if not depot]
    if len(stops) <= MAX_NUMBERED:
        for number, (x, y) in enumerate(_apart(stops), 1):
            shapes.append(
                f'<circle cx="{x}" cy="{y}" r="9" fill="currentColor" stroke="#fff"/>'
                f'<text x="{x}" y="{y + 4}" fill="#fff">{number}</text>'
            )
    return Markup(
        f'<svg class="sketch" viewBox="0 0 {SKETCH_SIZE[0]} {SKETCH_SIZE[1]}" '
        f'style="color: var(--colour)" aria-hidden="true">{"".join(shapes)}</svg>'
    )


def _apart(spots: Sequence[Sequence[int]]) -> list[tuple[int, int]]:
    """Moves a number aside where it would cover an earlier one."""
    shifts = [(0, 0), (15, 0), (-15, 0), (0, 15), (0, -15), (15, 15), (-15, -15), (15, -15)]
    placed: list[tuple[int, int]] = []
    for x, y in spots:
        tries = ((x + dx, y + dy) for dx, dy in shifts)
        placed.append(next((t for t in tries if all(math.dist(t, p) > 14 for p in placed)), (x, y)))
    return placed
