"""The largest input that is read. Past a limit it is refused before anything large is allocated."""

from cvrp_ray.problem import InputError
from cvrp_ray.problem.validation import MAX_NODES

MAX_FILE_BYTES = 500_000_000
"""Also for what a compressed file unpacks to."""
MAX_MATRIX_NODES = 10_000
MAX_TABLE_ROWS = 2_000_000
"""Of a table that holds several instances."""
MAX_GENERATED = 10_000_000


def check_bytes(size: int) -> None:
    if size > MAX_FILE_BYTES:
        raise InputError(
            f"The file holds {size / 1e6:,.0f} MB, over the limit of {MAX_FILE_BYTES / 1e6:,.0f} "
            "MB. Split it, or give coordinates instead of a matrix."
        )


def check_nodes(nodes: int) -> None:
    if nodes > MAX_NODES:
        raise InputError(
            f"There are {nodes:,} nodes, over the limit of {MAX_NODES:,}. Split the instance."
        )


def check_matrix_nodes(nodes: int) -> None:
    if nodes > MAX_MATRIX_NODES:
        raise InputError(
            f"A matrix of {nodes:,} nodes is over the limit of {MAX_MATRIX_NODES:,}. "
            "Split the instance, or give coordinates instead."
        )
