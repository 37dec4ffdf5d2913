"""The least costly load shedding on a fixed tree.

This linear program is solved hundreds of times for one decision, and few of its limits ever bind.
A dual simplex that starts from full service and adds only the limits that it finds broken takes
microseconds, where one call of a general solver takes about a millisecond. Tests hold it equal to
HiGHS. Serving nothing meets every limit, so there is always a solution.
"""

from typing import NamedTuple

import numpy as np

from stormswitch.model.kernels import Floats, Ints, kernel
from stormswitch.model.kernels.flow import Physics, limit_row, worst_limit
from stormswitch.model.kernels.heap import pop, push
from stormswitch.model.kernels.trees import Tree

_PIVOT = 1e-11
_SLACK = 1e-11


class Shedding(NamedTuple):
    """How much of each load is served, and which limits keep the rest off."""

    share: Floats  # served, by node
    limits: Ints  # those that bind
    prices: Floats  # their multipliers


class _Tableau(NamedTuple):
    """Columns are the non-basic variables: a node's share, or (as ~limit) a limit's slack."""

    variable: Ints
    cost: Floats  # reduced cost of moving off the bound, never negative
    way: Floats  # +1 at the lower bound, -1 at the upper
    unit: Floats  # what a slack's row was divided by
    basic: Ints  # the node of each row; a slack that turns basic loses its row


@kernel
def _move(table: _Tableau, rows: Floats, count: int, share: Floats, column: int, by: float) -> None:
    by *= table.way[column]
    if table.variable[column] >= 0:
        share[table.variable[column]] += by
    for row in range(count):
        share[table.basic[row]] += rows[row, column] * by


@kernel
def _enter(
    table: _Tableau, rows: Floats, count: int, share: Floats, leaving: int, need: float
) -> int:
    """Shift row `leaving` by `need`, cheapest columns first. Returns the one left part way."""
    size = len(share)
    ratio = np.empty(size, np.float64)
    useful = np.empty(size, np.int64)
    sign = 1.0 if need > 0 else -1.0
    found = int(np.int64(0))
    for column in range(size):
        effect = sign * rows[leaving, column] * table.way[column]
        if effect > _PIVOT:
            found = push(ratio, useful, found, table.cost[column] / effect, column)
    left = abs(need)
    while found:
        column = useful[0]
        effect = abs(rows[leaving, column])
        if table.variable[column] < 0 or effect >= left or found == 1:
            _move(table, rows, count, share, column, left / effect)
            return column
        _move(table, rows, count, share, column, 1.0)
        table.way[column] = -table.way[column]
        table.cost[column] = -table.cost[column]  # the pivot makes it positive again
        left -= effect
        found = pop(ratio, useful, found)
    raise ArithmeticError("load shedding found no pivot")


@kernel
def _pivot(table: _Tableau, rows: Floats, count: int, leaving: int, column: int) -> float:
    """Returns the cost for each unit that the leaving variable rises."""
    size = len(table.cost)
    inverse = 1.0 / rows[leaving, column]
    price = table.cost[column] * table.way[column] * inverse
    for other in range(size):
        table.cost[other] -= price * rows[leaving, other] * table.way[other]
        table.cost[other] = max(table.cost[other], 0.0)
        rows[leaving, other] *= -inverse
    rows[leaving, column] = inverse
    for row in range(count):
        factor = rows[row, column]
        if row != leaving and factor != 0:
            rows[row, column] = 0.0
            for other in range(size):
                rows[row, other] += factor * rows[leaving, other]
    return price


@kernel
def _add_slack(
    table: _Tableau, rows: Floats, count: int, share: Floats, row: Floats, bound: float
) -> tuple[float, float]:
    """Write a limit's slack as row `count`. Returns its shortfall and its unit."""
    unit, excess = 0.0, -bound
    for node in range(len(row)):
        unit = max(unit, abs(row[node]))
        excess += row[node] * share[node]
    for column in range(len(row)):
        node = table.variable[column]
        rows[count, column] = -row[node] / unit if node >= 0 else 0.0
    for basic in range(count):
        factor = row[table.basic[basic]] / unit
        if factor != 0:
            for column in range(len(row)):
                rows[count, column] -= factor * rows[basic, column]
    return excess / unit, unit


@kernel
def shed_load(tree: Tree, physics: Physics, scale: float, gain: Floats, least: float) -> Shedding:
    """Maximise gain . share within the limits. Gains are by node.

    It stops as soon as that falls below `least`, with limits that may still be broken.
    """
    size = len(gain)
    share = np.empty(size, np.float64)
    largest = 1e-300
    for node in range(size):
        share[node] = 1.0 if gain[node] >= 0 else 0.0
        largest = max(largest, abs(gain[node]))
    limit = worst_limit(tree, physics, scale, share)
    if limit < 0:
        return Shedding(share, np.empty(0, np.int64), np.empty(0, np.float64))

    floats, ints = np.empty((4, size), np.float64), np.empty((2, size + 1), np.int64)
    table, row = _Tableau(ints[0], floats[0], floats[1], floats[2], ints[1]), floats[3]
    for node in range(size):
        table.variable[node], table.way[node] = node, 1 - 2 * share[node]
        # Unequal crumbs keep load that is worth nothing served, and keep the simplex from cycling.
        table.cost[node] = abs(gain[node]) / largest + 1e-12 * (2 - node / size)
    rows = np.empty((8, size), np.float64)
    count = int(np.int64(0))  # a literal would have each callee compiled twice
    for _ in range(1000 + 100 * size):
        leaving, need = -1, 0.0
        for basic in range(count):
            value = share[table.basic[basic]]
            outside = min(max(value, 0.0), 1.0) - value
            if abs(outside) > max(abs(need), _SLACK):
                leaving, need = basic, outside
        if leaving >= 0:
            variable, unit = table.basic[leaving], 1.0
        else:
            total = 0.0
            for node in range(size):
                total += gain[node] * share[node]
            limit = worst_limit(tree, physics, scale, share) if total >= least else -1
            if limit < 0:
                break
            if count == len(rows):
                rows = _doubled(rows)
            bound = limit_row(tree, physics, scale, limit, row)
            need, unit = _add_slack(table, rows, count, share, row, bound)
            leaving, variable = count, ~limit
        column = _enter(table, rows, count, share, leaving, need)
        price = _pivot(table, rows, count, leaving, column)
        count = max(count, leaving + 1)
        table.basic[leaving] = table.variable[column]
        table.variable[column], table.unit[column] = variable, unit
        table.cost[column], table.way[column] = abs(price), 1.0 if need > 0 else -1.0
        if table.basic[leaving] < 0:
            count -= 1
            table.basic[leaving] = table.basic[count]
            for other in range(size):
                rows[leaving, other] = rows[count, other]
    else:
        raise ArithmeticError("load shedding did not converge")

    limits, prices = np.empty(count, np.int64), np.empty(count, np.float64)
    for column in range(size):
        share[column] = 0.0 if share[column] < 1e-12 else share[column]
        share[column] = 1.0 if share[column] > 1 - 1e-12 else share[column]
        if table.variable[column] < 0:
            count -= 1
            limits[count] = ~table.variable[column]
            prices[count] = table.cost[column] * largest / table.unit[column]
    return Shedding(share, limits, prices)


@kernel
def _doubled(rows: Floats) -> Floats:
    larger = np.empty((2 * len(rows), rows.shape[1]), np.float64)
    for row in range(len(rows)):
        for column in range(rows.shape[1]):
            larger[row, column] = rows[row, column]
    return larger
