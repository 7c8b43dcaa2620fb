"""The steps of the revised simplex method, on a dense inverse of the basis.

The variables are the rows' sums and then the columns, so the program is `[-I A] z = 0` within
bounds. Both methods choose by steepest edge (Forrest and Goldfarb 1992), use Harris's ratio test,
and break ties by moving values or reduced costs a little off their bounds. `recompute` undoes that.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cvrp_ray.jit import helper, inlined, kernel, reordered, unsigned
from cvrp_ray.problem import Flags, Floats, Ints

FEASIBLE = 1e-7
"""For values and for reduced costs."""
PIVOT, ZERO, HARRIS = 1e-6, 1e-13, 1e-9
VALUE_SHIFT, COST_SHIFT = 1e-7, 1e-6
# How a run of steps ended.
DONE, PAUSED, NO_PIVOT = range(3)


class Lines(NamedTuple):
    """The matrix `A` by columns, or by rows. A master's entries are exact in single precision."""

    starts: NDArray[np.uint32]
    indices: NDArray[np.uint32]
    values: NDArray[np.float32]


class Variables(NamedTuple):
    costs: Floats
    lower: Floats
    upper: Floats
    values: Floats
    basic: Flags
    weights: Floats
    """The squared length of its edge, over the columns alone. 0 until it is needed."""


class SimplexState(NamedTuple):
    columns: Lines
    rows: Lines
    variables: Variables
    inverse: Floats
    """By row and place in the basis. A row whose sum is basic has a single entry."""
    heads: Ints
    """By place: the basic variable."""
    reduced: Floats
    """By variable. Those of the rows' sums are the duals."""
    moves: Floats
    """By variable: 1 if it may rise, -1 if it may fall, and 0 if it is basic or fixed."""
    by_variable: Floats
    """(2, variables): the pivot row, and what updates the weights."""
    by_place: Floats
    """(4, rows): see the names below."""
    age: Ints
    """One number: the steps since the inverse was made."""


COLUMN, SPARE, PIVOT_ROW, NORMS = range(4)


@kernel
def transpose(lines: Lines, result: Lines) -> None:
    """The result's `starts` must be zeros."""
    for index in lines.indices:
        result.starts[index + 1] += 1
    total = 0
    for k in range(1, len(result.starts)):
        result.starts[k], total = total, total + result.starts[k]
    for line in range(len(lines.starts) - 1):
        for entry in range(unsigned(lines.starts[line]), unsigned(lines.starts[line + 1])):
            following = unsigned(lines.indices[entry] + 1)
            place = result.starts[following]
            result.indices[place], result.values[place] = line, lines.values[entry]
            result.starts[following] = place + 1


@kernel
def invert(state: SimplexState) -> None:
    """Pivots the basic columns in. Where they make no basis, rows' sums stand in."""
    variables, heads, column = state.variables, state.heads, state.by_place[COLUMN]
    rows = len(heads)
    for row in range(rows):
        state.inverse[row] = 0.0
        state.inverse[row, row], heads[row] = -1.0, row
    for entering in range(rows, len(variables.basic)):
        if variables.basic[entering]:
            _transform(state, entering, column)
            place, largest = -1, PIVOT
            for k in range(rows):
                if heads[k] == k and not variables.basic[k] and abs(column[k]) > largest:
                    place, largest = k, abs(column[k])
            if place < 0:
                variables.basic[entering] = False
                variables.values[entering] = variables.lower[entering]
            else:
                _update_inverse(state, place)
                heads[place] = entering
    for head in heads:
        variables.basic[head] = True
    state.age[0] = 0


@kernel
def recompute(state: SimplexState) -> float:
    """Works out values and reduced costs afresh, and refines them. Returns the error met."""
    variables, heads, columns = state.variables, state.heads, state.columns
    values, reduced, rows = variables.values, state.reduced, len(heads)
    for j in range(len(values)):
        lower, upper = variables.lower[j], variables.upper[j]
        at_upper = upper - values[j] < values[j] - lower or lower == -np.inf
        values[j] = 0.0 if variables.basic[j] else upper if at_upper else lower
        state.moves[j] = 0 if variables.basic[j] or lower == upper else -1 if at_upper else 1
    excess, change, duals = state.by_place[COLUMN], state.by_place[SPARE], state.by_place[PIVOT_ROW]
    duals[:], error = 0.0, 0.0
    for _ in range(2):
        change[:], error = 0.0, 0.0
        for row in range(rows):
            excess[row] = -values[row]
        for j, value in enumerate(values[rows:]):
            for entry in range(columns.starts[j], columns.starts[j + 1 if value else j]):
                excess[columns.indices[entry]] += value * columns.values[entry]
        for row in range(rows):
            _add(change, excess[row], state.inverse[row])
            error = max(error, abs(excess[row]))
        for place, head in enumerate(heads):
            values[head] -= change[place]
            change[place] = variables.costs[head] - _weighed(columns, head, duals)
        for row in range(rows):
            duals[row] += _dot(state.inverse[row], change)
    for j in range(len(values)):
        reduced[j] = variables.costs[j] - _weighed(columns, j, duals)
    return error


@kernel
def primal_steps(state: SimplexState, count: int, first: bool) -> int:
    """From feasible values. Call it again while it returns `PAUSED`."""
    variables, heads, moves = state.variables, state.heads, state.moves
    values, lower, upper = variables.values, variables.lower, variables.upper
    for head in heads[: len(heads) * first]:
        shift = min(VALUE_SHIFT * _scatter(head), (upper[head] - lower[head]) / 2)
        values[head] = min(max(values[head], lower[head] + shift), upper[head] - shift)
    column = state.by_place[COLUMN]
    for _ in range(count):
        entering = _steepest_column(state)
        if entering < 0:
            return DONE
        _transform(state, entering, column)
        move, span = moves[entering], upper[entering] - lower[entering]
        place, step = _first_to_block(state, move)
        if min(step, span) == np.inf:
            return NO_PIVOT
        _move(state, entering, move * min(step, span))
        if span <= step:
            moves[entering] = -move
            continue
        _price_for_primal(state, place, entering)
        _exchange(state, place, entering, move * column[place] > 0)
    return PAUSED


@kernel
def dual_steps(state: SimplexState, count: int, first: bool) -> int:
    """Costs count as changed so that the start is optimal. Call it again after `PAUSED`."""
    variables, heads, moves, reduced = state.variables, state.heads, state.moves, state.reduced
    for j in range(len(moves) * first):
        if moves[j]:
            reduced[j] = moves[j] * max(moves[j] * reduced[j], COST_SHIFT * _scatter(j))
    norms = state.by_place[NORMS]
    norms[:] = 0.0
    for line in state.inverse:
        for place in range(len(norms)):
            norms[place] += line[place] * line[place]
    for _ in range(count):
        place, most, below = -1, 0.0, False
        for k, head in enumerate(heads):
            lack = variables.lower[head] - variables.values[head]
            outside = max(lack, variables.values[head] - variables.upper[head])
            if outside > FEASIBLE and outside * outside > most * norms[k]:
                place, most, below = k, outside * outside / norms[k], lack > 0
        if place < 0:
            return DONE
        if not _dual_step(state, place, below):
            return NO_PIVOT
    return PAUSED


@kernel
def evict(state: SimplexState, doomed: Flags) -> None:
    """Takes those variables out of the basis by dual steps, which keep the other duals of use."""
    for j, goes in enumerate(doomed):
        state.moves[j] *= not goes
    for place, head in enumerate(state.heads):
        if doomed[head]:
            state.variables.upper[head] = state.variables.lower[head]
            if not _dual_step(state, place, False):
                _dual_step(state, place, True)


@helper
def _dual_step(state: SimplexState, place: int, below: bool) -> bool:
    """The place's variable leaves for its lower or upper bound. False if nothing can enter."""
    variables, inverse, line = state.variables, state.inverse, state.by_variable[0]
    rows, norms, mixed = state.rows, state.by_place[NORMS], state.by_place[SPARE]
    line[:], mixed[:], norm, of_columns = 0.0, 0.0, 0.0, line[len(norms) :]
    for row in range(len(norms)):
        factor = inverse[row, place]
        line[row] = -factor
        if abs(factor) > ZERO:
            norm += factor * factor
            _add(mixed, factor, inverse[row])
            for entry in range(unsigned(rows.starts[row]), unsigned(rows.starts[row + 1])):
                of_columns[rows.indices[entry]] += factor * rows.values[entry]
    entering = _least_ratio(state, -1.0 if below else 1.0)
    if entering < 0:
        return False
    if state.moves[entering] * state.reduced[entering] < 0:
        state.reduced[entering] = 0.0
    column, head = state.by_place[COLUMN], state.heads[place]
    _transform(state, entering, column)
    pivot, target = column[place], variables.lower[head] if below else variables.upper[head]
    _move(state, entering, (variables.values[head] - target) / pivot)
    for k in range(len(norms)):
        ratio = column[k] / pivot
        norms[k] = max(norms[k] + ratio * (ratio * norm - 2 * mixed[k]), 1e-4)
    norms[place] = max(norm / pivot**2, 1e-4)
    _exchange(state, place, entering, below)
    _update_inverse(state, place)
    return True


@inlined
def _least_ratio(state: SimplexState, sign: float) -> int:
    line, moves, reduced = state.by_variable[0], state.moves, state.reduced
    limit, best, largest = np.inf, -1, PIVOT
    for j in range(len(line)):
        slope, room = sign * moves[j] * line[j], max(moves[j] * reduced[j], 0.0) + HARRIS
        if (slope > PIVOT) & (room < limit * slope):
            limit = room / slope
    for j in range(len(line)):
        slope = sign * moves[j] * line[j]
        if (slope > largest) & (moves[j] * reduced[j] <= limit * slope):
            best, largest = j, slope
    return best


@inlined
def _steepest_column(state: SimplexState) -> int:
    weights, best, most = state.variables.weights, -1, 0.0
    for j in range(len(weights)):
        gain = -state.moves[j] * state.reduced[j]
        if (gain > FEASIBLE) & (gain * gain > most * weights[j]):
            if not weights[j]:
                _transform(state, j, state.by_place[COLUMN])
                weights[j] = _edge_length(state, j)
            if gain * gain > most * weights[j]:
                best, most = j, gain * gain / weights[j]
    return best


@helper
def _edge_length(state: SimplexState, variable: int) -> float:
    """Squared, given its transformed column. Leaves the part of that on columns in `SPARE`."""
    column, part, rows = state.by_place[COLUMN], state.by_place[SPARE], len(state.heads)
    for place in range(rows):
        part[place] = column[place] * (state.heads[place] >= rows)
    return max(_dot(part, part) + (variable >= rows), 1e-4)


@inlined
def _first_to_block(state: SimplexState, move: float) -> tuple[int, float]:
    variables, column, limit = state.variables, state.by_place[COLUMN], np.inf
    rooms = state.by_place[SPARE]
    for k, head in enumerate(state.heads):
        value, slope = variables.values[head], move * column[k]
        room = value - variables.lower[head] if slope > 0 else variables.upper[head] - value
        rooms[k] = max(room, 0.0)
        if (abs(slope) > PIVOT) & (rooms[k] + HARRIS < limit * abs(slope)):
            limit = (rooms[k] + HARRIS) / abs(slope)
    place, largest = -1, PIVOT
    for k in range(len(rooms)):
        if (abs(column[k]) > largest) & (rooms[k] <= limit * abs(column[k])):
            place, largest = k, abs(column[k])
    return place, rooms[place] / largest if place >= 0 else np.inf


@inlined
def _price_for_primal(state: SimplexState, place: int, entering: int) -> None:
    """Fills the pivot row, and brings the inverse and the known weights to the next basis."""
    rows, weights, length = state.rows, state.variables.weights, _edge_length(state, entering)
    line, mixed = state.by_variable[0], state.by_variable[1]
    line[:], mixed[:], first = 0.0, 0.0, unsigned(len(state.heads))
    for row in range(len(state.heads)):
        factor, other = state.inverse[row, place], 0.0
        if not state.variables.basic[row]:
            other = _dot(state.inverse[row], state.by_place[SPARE])
        line[row], mixed[row] = -factor, -other
        _update_line(state.inverse[row], state.by_place[COLUMN], place)  # while it is in the cache
        if abs(factor) + abs(other) > ZERO:
            for entry in range(unsigned(rows.starts[row]), unsigned(rows.starts[row + 1])):
                j, value = first + rows.indices[entry], rows.values[entry]
                line[j] += factor * value
                mixed[j] += other * value
    scale = 1 / state.by_place[COLUMN, place]
    for j in range(len(weights)):
        ratio = line[j] * scale
        updated = max(weights[j] + ratio * (ratio * length - 2 * mixed[j]), 1e-4 + ratio * ratio)
        weights[j] = updated if weights[j] else 0.0
    weights[state.heads[place]] = length * scale * scale


@helper
def _move(state: SimplexState, entering: int, step: float) -> None:
    state.variables.values[entering] += step
    for place, head in enumerate(state.heads):
        state.variables.values[unsigned(head)] -= step * state.by_place[COLUMN, place]


@helper
def _exchange(state: SimplexState, place: int, entering: int, to_lower: bool) -> None:
    """Needs the transformed column and the pivot row."""
    variables, leaving = state.variables, state.heads[place]
    rate = state.reduced[entering] / state.by_place[COLUMN, place]
    _add(state.reduced, -rate, state.by_variable[0])
    state.reduced[entering], state.reduced[leaving], state.moves[entering] = 0.0, -rate, 0
    if variables.lower[leaving] < variables.upper[leaving]:
        state.moves[leaving] = 1 if to_lower else -1
    variables.basic[leaving], variables.basic[entering] = False, True
    state.heads[place] = entering
    state.age[0] += 1


@helper
def _update_inverse(state: SimplexState, place: int) -> None:
    for line in state.inverse:
        _update_line(line, state.by_place[COLUMN], place)


@inlined
def _update_line(line: Floats, column: Floats, place: int) -> None:
    factor = 0.0
    if abs(line[place]) > ZERO:
        factor = line[place] / column[place]
        _add(line, -factor, column)
    line[place] = factor


@helper
def _transform(state: SimplexState, variable: int, column: Floats) -> None:
    """The inverse times the variable's column."""
    column[:], columns, j = 0.0, state.columns, variable - len(column)
    if j < 0:
        _add(column, -1.0, state.inverse[variable])
        return
    for entry in range(columns.starts[j], columns.starts[j + 1]):
        _add(column, columns.values[entry], state.inverse[columns.indices[entry]])


@inlined
def _weighed(columns: Lines, variable: int, duals: Floats) -> float:
    total, j = 0.0, variable - len(duals)
    if j < 0:
        return float(-duals[variable])
    for entry in range(unsigned(columns.starts[j]), unsigned(columns.starts[j + 1])):
        total += columns.values[entry] * duals[columns.indices[entry]]
    return total


@inlined
def _add(target: Floats, factor: float, line: Floats) -> None:
    for k in range(len(target)):
        target[k] += factor * line[k]


@reordered
def _dot(left: Floats, right: Floats) -> float:
    total = 0.0
    for k in range(len(left)):
        total += left[k] * right[k]
    return total


@inlined
def _scatter(variable: int) -> float:
    """Between 1 and 2, and unlike that of its neighbours."""
    return 1 + (variable * 40503 & 65535) / 65536
