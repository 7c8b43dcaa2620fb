"""The ladder of relaxations on which pricing climbs.

Labels that hold many resources dominate one another so seldom that an exact pricing may never end,
and until one does there is no bound. Leaving out a resource only lets more routes in, and leaving
out a cost makes none dearer, so each rung gives valid bounds. All have the same arcs and arc costs.
"""

from enum import IntEnum


class Rung(IntEnum):
    ONE_LIMIT = 0
    """Of the two below, the sum if it ends a route well before the clock, and else the clock."""
    CLOCK = 1
    """The clock with its lateness, and the one load or other sum that ends a route soonest."""
    NO_WAITING = 2
    """All resources, but a route lasts only as long as its travel and service."""
    WHOLE = 3
    DAY = 4
    """The labels of a working day, for an instance that has its rules."""
