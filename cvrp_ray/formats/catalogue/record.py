"""One published instance, what holds for its set, and how to tell whether a file holds it."""

import hashlib
import math
from typing import NamedTuple

import numpy as np

from cvrp_ray.formats.draft import Draft
from cvrp_ray.problem import Instance
from cvrp_ray.problem.priorities import prioritised
from cvrp_ray.problem.rules import BASIC_RULES

CVRPLIB = "vidalt/CVRPLIB/34985dd200238b69b8eb18abb8e4b0f6fd8b9257"
PYVRP = "PyVRP/Instances/1445e12e99fc8c252994e45c902ed61db645fa58"
VRPLIB = "PyVRP/VRPLIB/6d3c0a2f86de8478196e8758490fc3551ad81417"
INFORMS = "INFORMSJoC/2023.0103/c00ad7f79f21cf061673c9b3ffc9a269840b33f0"
LKH = "c4v4/LKH3/66443c2723a195428c0c2a9ed3c8e99e772345ef"
CHALLENGE = "cvrp-challenge/core/c0083ebb6a5395b005149b0c9e08c2617528bf0f"
PDPTW = "zhu-he/pdptw-data/483aa41ac3a1874e43cfbb17379bb94df4702315"


class PublishedSet(NamedTuple):
    folder: str
    """A GitHub repository, a commit, and the path of the files in it."""
    rules: str = ""
    """Those beyond the capacity and the size of the fleet, in words."""
    precision: int = 1
    """As in `Instance`."""
    on_cvrplib: bool = True
    """CVRPLIB's names are unique among themselves, and need no set before them."""
    fewest_vehicles: bool = False
    """Whether its best-known plans have the fewest vehicles first, and only then the least cost."""


def _other(folder: str, rules: str, precision: int = 1) -> PublishedSet:
    return PublishedSet(folder, rules, precision, on_cvrplib=False)


ORIGINS = {
    **{
        name: PublishedSet(f"{CVRPLIB}/{name}/Instances")
        for name in ("A", "B", "E", "F", "M", "P", "X", "XML", "XXL", "DIMACS", "Taillard")
    },
    "Golden": PublishedSet(f"{CVRPLIB}/Golden/Instances", "a route limit in some"),
    "Li": PublishedSet(f"{CVRPLIB}/Li/Instances", "a route limit"),
    "Solomon": PublishedSet(f"{VRPLIB}/tests/data/cvrplib/Vrp-Set-Solomon", "time windows"),
    "Homberger": PublishedSet(f"{PYVRP}/VRPTW", "time windows"),
    "XL": PublishedSet(f"{CHALLENGE}/instances/challenge-instances"),
    "Golden-HF": _other(f"{INFORMS}/data/HFVRP", "a mixed fleet"),
    "XH": _other(f"{PYVRP}/HFVRP", "a mixed fleet"),
    "Cordeau-MD": _other(f"{INFORMS}/data/MDVRP", "several depots, a route limit in some"),
    "Vidal-MDTW": _other(f"{PYVRP}/MDVRPTW", "several depots, time windows", 1000),
    "Cordeau-SDTW": _other(f"{PYVRP}/SDVRPTW", "skills, time windows", 1000),
    "Prize-TW": _other(f"{PYVRP}/PCVRPTW", "optional stops, time windows"),
    "XB": _other(f"{PYVRP}/VRPB", "pickups after deliveries"),
    "Dethloff": _other(f"{LKH}/VRPSPD/INSTANCES/D", "pickup and delivery at one stop"),
    "Li-Lim": _other(PDPTW + "/{size}", "shipments, time windows")._replace(fewest_vehicles=True),
    "Trips-TW": _other(f"{PYVRP}/MTVRPTWR", "reloads, release times, time windows"),
}


class Fingerprint(NamedTuple):
    """Sums that stay the same however a file is saved. They are blind to times."""

    capacity: float
    total_demand: float
    geometry_sum: float
    """The sum of the full matrix or, with none, of the coordinates' absolute values."""

    def fits(self, draft: Draft) -> bool:
        fields = draft.fields
        geometry = fields["matrix" if "matrix" in fields else "coordinates"]
        with np.errstate(over="ignore", invalid="ignore"):
            return (
                fields.get("capacity") == self.capacity
                and math.isclose(fields["demands"].sum(), self.total_demand, abs_tol=0.006)
                and math.isclose(np.abs(geometry).sum(), self.geometry_sum, abs_tol=0.006)
            )


class Published(NamedTuple):
    """A row of records.csv."""

    set: str
    file: str
    customers: int
    fingerprint: Fingerprint | None
    rounding: str
    vehicle_limit: int | None
    """A limit that the published cost assumes. The file need not state it.

    In a set with `fewest_vehicles` it is the number that the best-known plan uses.
    """
    best_known: float | None
    sha256_16: str
    """The start of the published file's SHA-256."""
    hash_16: str
    """The start of `Instance.hash`, where it has been recorded."""

    @property
    def name(self) -> str:
        return self.file.rsplit(".", 1)[0]

    @property
    def origin(self) -> PublishedSet:
        return ORIGINS[self.set]

    @property
    def address(self) -> str:
        """The repository, the commit and the path. Li and Lim's lie in a folder for each size."""
        size = self.customers // 100 * 100
        return f"{self.origin.folder.format(size=size)}/{self.file}"

    def best_known_for(self, instance: Instance, published: Instance) -> float | None:
        """The cost of the best-known plan, if it holds for `instance` under the user's flags."""
        if instance.hash == published.hash:
            return self.best_known
        if not (self.origin.fewest_vehicles and self.best_known and self.vehicle_limit):
            return None
        fleets = published, published.replace(vehicles=self.vehicle_limit)
        aimed = (
            prioritised(each, fewest_vehicles=bool(instance.vehicle_penalty)) for each in fleets
        )
        if all(each.hash != instance.hash for each in aimed):
            return None
        return self.best_known + self.vehicle_limit * instance.vehicle_penalty

    def is_file(self, data: bytes) -> bool:
        """Whether these are the published bytes."""
        return digest(data) == self.sha256_16

    def fits(self, draft: Draft) -> bool:
        """Whether the file may be this instance, or an edited copy of it."""
        customers = len(draft.fields["ids"]) - np.size(draft.depots)
        return customers == self.customers and (
            not self.fingerprint or self.fingerprint.fits(draft)
        )

    def is_problem(self, instance: Instance, text: str) -> bool:
        """Whether a file that fits, but has other bytes, still states the published problem."""
        if self.hash_16:
            return instance.hash.startswith(self.hash_16)
        if self.origin.rules or not self.fingerprint:
            return any(self.is_file(text.replace("\n", end).encode()) for end in ("\n", "\r\n"))
        plain = instance.rules <= BASIC_RULES and not instance.timed
        return plain and instance.metric == "euclidean"


def digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:16]
