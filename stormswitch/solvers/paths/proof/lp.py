"""Linear programs in HiGHS, each solved from the basis of an earlier one."""

import time
from typing import Any, NamedTuple, Self

import highspy
import numpy as np

from stormswitch.model.kernels import Flags, Floats, Ints

INFINITY = highspy.kHighsInf
_STATUS = highspy.HighsBasisStatus
_COLUMN_STATUS = np.array([_STATUS.kLower, _STATUS.kBasic], object)
_ROW_STATUS = np.array([_STATUS.kBasic, _STATUS.kUpper], object)


class Solved(NamedTuple):
    """An optimum, with its basis."""

    cost: float
    values: Floats
    reduced_costs: Floats
    duals: Floats
    basic: Flags  # by column
    tight: Flags  # by row


class LinearProgram:
    """`effort_us` is its work, at about a microsecond a unit. It is counted, so answers repeat."""

    def __init__(self, lower: Floats, upper: Floats) -> None:
        self.highs, self.effort_us = highspy.Highs(), 0.0
        self.highs.setOptionValue("output_flag", False)
        self.highs.setOptionValue("threads", 1)
        self.highs.setOptionValue("simplex_dual_edge_weight_strategy", 1)  # Devex
        self.highs.addVars(len(lower), lower, upper)

    @classmethod
    def from_bases(cls) -> Self:
        """One for `solve_afresh`, whose programs are small and come scaled."""
        lp = cls(np.empty(0), np.empty(0))
        lp.highs.setOptionValue("presolve", "off")
        lp.highs.setOptionValue("simplex_scale_strategy", 0)
        lp.highs.setOptionValue("simplex_strategy", 0)  # primal if only columns are new
        return lp

    def set_costs(self, costs: Floats) -> None:
        self.highs.changeColsCost(len(costs), np.arange(len(costs), dtype=np.int32), costs)

    def add_rows(
        self, low: float | Floats, high: float, *terms: tuple[Ints, Ints, float | Floats]
    ) -> None:
        """Rows from terms, each of which is (rows, columns, coefficients)."""
        rows, columns = (np.concatenate([term[k] for term in terms]) for k in (0, 1))
        if len(rows) == 0:
            return
        values = np.concatenate([np.full(len(term[0]), term[2], float) for term in terms])
        order, count = np.argsort(rows, kind="stable"), rows.max() + 1
        bounds = np.full(count, low, float), np.full(count, high, float)
        starts = np.searchsorted(rows[order], np.arange(count))
        self.highs.addRows(count, *bounds, len(rows), starts, columns[order], values[order])

    def _run(self, stop_at: float) -> bool:
        highs, left_s = self.highs, max(stop_at - time.monotonic(), 0.0)
        highs.setOptionValue("time_limit", highs.getRunTime() + left_s)  # its clock runs on
        highs.run()
        pivots = int(highs.getInfoValue("simplex_iteration_count")[1])
        self.effort_us += 600 + (pivots + 200) * highs.getNumNz() / 700
        return highs.getModelStatus() == highspy.HighsModelStatus.kOptimal

    def solve(self, stop_at: float) -> tuple[float, Floats] | None:
        """The least cost and the values. None if HiGHS found none."""
        if not self._run(stop_at):
            return None
        return self.highs.getObjectiveValue(), np.array(self.highs.getSolution().col_value)

    def solve_afresh(
        self,
        costs: Floats,
        upper: Floats,
        row_bounds: tuple[Floats, Floats],
        matrix: tuple[Ints, Ints, Floats],
        start: tuple[Flags, Flags],
        stop_at: float,
    ) -> Solved | None:
        """Replace the program by one with a matrix by columns. `start` is as in `Solved`."""
        highs: Any = self.highs  # its stubs lack the calls that take arrays
        (basic, tight), zeros = start, np.zeros(len(costs))
        shape = len(costs), len(tight), len(matrix[1])
        form = int(highspy.MatrixFormat.kColwise), int(highspy.ObjSense.kMinimize), 0.0
        highs.passModel(*shape, *form, costs, zeros, upper, *row_bounds, *matrix, zeros)
        if basic.any():
            basis = highspy.HighsBasis()
            basis.col_status = _COLUMN_STATUS[1 * basic].tolist()
            basis.row_status = _ROW_STATUS[1 * tight].tolist()
            basis.valid, basis.alien = True, bool(basic.sum() != tight.sum())
            highs.setBasis(basis)
        if not self._run(stop_at):
            return None
        found, members = highs.getSolution(), highs.getBasicVariables()[1]
        basic, tight = np.zeros_like(basic), np.ones_like(tight)
        basic[members[members >= 0]], tight[~members[members < 0]] = True, False
        values, reduced, duals = map(np.array, (found.col_value, found.col_dual, found.row_dual))
        return Solved(highs.getObjectiveValue(), values, reduced, duals, basic, tight)
