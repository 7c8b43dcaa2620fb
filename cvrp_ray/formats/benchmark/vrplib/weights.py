"""How a VRPLIB file defines its distances: by a rule on coordinates, or by a matrix."""

from typing import Any

import numpy as np

from cvrp_ray.formats.benchmark.blocks import Block
from cvrp_ray.formats.benchmark.vrplib.keywords import Blocks, word
from cvrp_ray.formats.io.limits import check_matrix_nodes
from cvrp_ray.problem import Floats
from cvrp_ray.problem.distances import METRICS, ROUNDINGS, rounded
from cvrp_ray.problem.errors import InputError, unknown

RULES: dict[str, dict[str, str]] = {
    "EUC_2D": {},
    "EXACT_2D": {"rounding": "none"},
    "CEIL_2D": {"rounding": "ceil"},
    "FLOOR_2D": {"rounding": "floor"},
    "MAN_2D": {"metric": "manhattan"},
    "HAVERSINE": {"metric": "haversine", "rounding": "none"},
    "MAX_2D": {"metric": "maximum"},
    "GEO": {"metric": "geo", "rounding": "none"},
    "ATT": {"metric": "att", "rounding": "none"},
}
TRIANGLES = {
    # Whether it is the lower one, and holds the diagonal. By columns, it is the other by rows.
    "LOWER_ROW": (True, False),
    "UPPER_ROW": (False, False),
    "LOWER_DIAG_ROW": (True, True),
    "UPPER_DIAG_ROW": (False, True),
    "UPPER_COL": (True, False),
    "LOWER_COL": (False, False),
    "UPPER_DIAG_COL": (True, True),
    "LOWER_DIAG_COL": (False, True),
}


def distance_fields(blocks: Blocks, nodes: int, points: Floats | None) -> dict[str, Any]:
    """The arguments of `Instance` that EDGE_WEIGHT_TYPE and its companions state."""
    fields = _by_type(blocks, nodes)
    for keyword, known in (("METRIC", METRICS), ("ROUNDING", ROUNDINGS)):
        if keyword in blocks:
            if (value := word(blocks, keyword).lower()) not in known:
                raise blocks[keyword].fault(str(unknown(keyword.lower(), value, known)))
            fields[keyword.lower()] = value
    if scale := blocks.get("SCALE"):
        fields["precision"] = scale.whole(scale.number())
    if word(blocks, "EDGE_WEIGHT_SOURCE") == "COORDINATES" and _follows(fields, points):
        del fields["matrix"]
    return fields


def customary_rounding(fields: dict[str, Any]) -> str:
    """Whole coordinates get their benchmarks' rounding. It would wipe out fractional ones."""
    if "precision" in fields:
        return "nearest"
    points = fields.get("coordinates")
    if points is None or not np.array_equal(points, np.floor(points)):
        return "none"
    return "nearest" if fields.get("time_windows") is None else "dimacs"


def _follows(fields: dict[str, Any], points: Floats | None) -> bool:
    """Whether the matrix only spells out the metric, for programs that do not know that one."""
    if points is None or "matrix" not in fields:
        return False
    with np.errstate(all="ignore"):
        exact = METRICS[fields.get("metric", "euclidean")](points[:, None], points[None, :])
        expected = rounded(exact, fields.get("rounding", "none"), fields.get("precision", 1))
    return np.allclose(fields["matrix"], expected, rtol=1e-9, atol=0)


def _by_type(blocks: Blocks, nodes: int) -> dict[str, Any]:
    section = blocks.get("EDGE_WEIGHT_SECTION")
    kind = word(blocks, "EDGE_WEIGHT_TYPE") or ("EXPLICIT" if section else "EUC_2D")
    if kind == "EXPLICIT":
        if section is None:
            raise InputError("There is no EDGE_WEIGHT_SECTION, which EXPLICIT distances need.")
        return {"matrix": _matrix(section, word(blocks, "EDGE_WEIGHT_FORMAT"), nodes)}
    if kind not in RULES:
        raise blocks["EDGE_WEIGHT_TYPE"].fault(str(unknown("type", kind, [*RULES, "EXPLICIT"])))
    if section is not None:
        raise section.fault(f"{kind} ignores this matrix. Remove it, or set the type to EXPLICIT.")
    if "NODE_COORD_SECTION" not in blocks:
        raise InputError(f"There is no NODE_COORD_SECTION, which {kind} distances need.")
    return dict(RULES[kind])


def _matrix(section: Block, layout: str, nodes: int) -> Floats:
    check_matrix_nodes(nodes)
    if layout in ("", "FULL_MATRIX"):
        return _values(section, "FULL_MATRIX", nodes, nodes * nodes).reshape(nodes, nodes)
    if layout not in TRIANGLES:
        raise section.fault(str(unknown("EDGE_WEIGHT_FORMAT", layout, ["FULL_MATRIX", *TRIANGLES])))
    lower, diagonal = TRIANGLES[layout]
    values = _values(section, layout, nodes, nodes * (nodes + (1 if diagonal else -1)) // 2)
    triangle = np.tri(nodes, k=0 if diagonal else -1, dtype=bool)
    cells = triangle if lower else triangle.T
    matrix = np.zeros((nodes, nodes))
    matrix[cells] = matrix.T[cells] = values
    return matrix


def _values(section: Block, layout: str, nodes: int, count: int) -> Floats:
    values = section.numbers()
    if len(values) != count:
        raise section.fault(
            f"There are {len(values):,} numbers, but {layout} for {nodes} nodes needs {count:,}. "
            "Check DIMENSION and EDGE_WEIGHT_FORMAT."
        )
    return values
