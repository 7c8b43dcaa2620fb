"""Solves the program roughly, by the primal-dual hybrid gradient method (PDHG).

A step takes two products with the matrix and no factorisation, so it costs microseconds where the
simplex method would take minutes. Steps are reflected and drawn towards the point where their
round began (Halpern's iteration), as in Lu and Yang's restarted variant. Nothing here needs to be
exact: `pricing.py` turns any duals into a valid bound.
"""

import numpy as np
from scipy import sparse

from cvrp_ray.jit import kernel
from cvrp_ray.problem import Floats
from cvrp_ray.solvers.bounds import parameters as tuned
from cvrp_ray.solvers.bounds.program import (
    ByColumn,
    ByRow,
    Program,
    Singles,
    fill_rows,
    price_columns,
)


def step_sizes(
    program: Program,
    values: ByColumn,
    node_moves: Floats,
    set_moves: Floats,
    crossings: sparse.csr_array,
) -> tuple[ByColumn, ByRow]:
    """Steps in proportion to how far each column and each dual is expected to move.

    Each move is divided by the sum of the moves that it meets in the matrix. That makes the method
    converge whatever the moves are, as with Pock and Chambolle's diagonal preconditioner.
    """
    at_tails, at_heads = node_moves[program.tails], node_moves[program.heads]
    rows = ByRow.of(
        np.broadcast_to(node_moves[:, None], values.visits.shape),
        node_moves,
        tuned.OF_EDGE * np.minimum(at_tails, at_heads),
        np.full(program.classes.max() + 1, node_moves[0]),
        set_moves,
    )
    columns, met = values.copy(), rows.copy()
    columns.whole[:] = np.abs(columns.whole) + tuned.IDLE_VALUE / values.visits.shape[1]
    fill_rows(program, columns, np.float32(1), met)
    columns.flows[:] /= (at_tails + at_heads + rows.once + rows.cuts @ crossings)[:, None]
    columns.visits[:] /= 3 * node_moves[:, None]
    columns.skips[:] /= node_moves
    rows.whole[:] /= np.maximum(met.whole, 1e-3)
    return columns, rows


@kernel
def take_steps(
    program: Program,
    values: ByColumn,
    duals: ByRow,
    anchors: tuple[ByColumn, ByRow],
    steps: tuple[ByColumn, ByRow],
    spare: tuple[ByColumn, ByRow],
    targets: ByRow,
    floors: Singles,
    first: int,
    last: int,
    round_length: int,
) -> None:
    """Takes steps `first` to `last` of a round. The round's final step is a plain one.

    `floors` are the least that the duals may be.
    """
    x, x_anchor, x_step, x_spare = values.whole, anchors[0].whole, steps[0].whole, spare[0].whole
    y, y_anchor, y_step, y_spare = duals.whole, anchors[1].whole, steps[1].whole, spare[1].whole
    target, zero = targets.whole, np.float32(0)
    for step in range(first, last):
        # The new point is `keep` of the reflected one, `back` of the anchor and `stay` of itself.
        back = np.float32(1 / (step + 2))
        keep, stay = np.float32(1) - back, zero
        if step == round_length - 1:
            keep, back, stay = np.float32(0.5), zero, np.float32(0.5)
        price_columns(program, duals, spare[0])
        for k in range(len(x)):
            moved = x[k] - x_step[k] * x_spare[k]
            moved = moved if moved > zero else zero
            x_spare[k] = reflected = moved + moved - x[k]
            x[k] = keep * reflected + back * x_anchor[k] + stay * x[k]
        fill_rows(program, spare[0], np.float32(-1), spare[1])
        for k in range(len(y)):
            moved = y[k] + y_step[k] * (target[k] - y_spare[k])
            moved = moved if moved > floors[k] else floors[k]
            y[k] = keep * (moved + moved - y[k]) + back * y_anchor[k] + stay * y[k]
