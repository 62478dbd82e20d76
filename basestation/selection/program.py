"""Linear and mixed-integer programs, built row by row and solved by HiGHS. All maximise."""

import math
import time
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import highspy
import numpy as np
from numpy.typing import NDArray

Vector = NDArray[np.float64]
Terms = Mapping[int, float]
"""Coefficients by variable or by row."""


@dataclass(frozen=True)
class Outcome:
    x: Vector | None  # None: no feasible point was found
    value: float
    bound: float  # -inf if the program is infeasible
    duals: Vector
    finished: bool


class Program:
    """Solving again after a change starts from the last basis."""

    def __init__(self) -> None:
        self._highs = highspy.Highs()
        self._highs.setOptionValue("output_flag", False)
        self._highs.changeObjectiveSense(highspy.ObjSense.kMaximize)
        self._integral = False
        self.variables = self.rows = 0

    def variable(
        self,
        gain: float = 0.0,
        most: float = math.inf,
        integral: bool = False,
        rows: Terms | None = None,
    ) -> int:
        self._highs.addCol(gain, 0.0, most, *_arrays(rows or {}))
        if integral:
            self.make_integral([self.variables])
        self.variables += 1
        return self.variables - 1

    def binary(self, gain: float = 0.0) -> int:
        return self.variable(gain, 1.0, True)

    def row(self, terms: Terms, least: float = -math.inf, most: float = math.inf) -> int:
        self._highs.addRow(least, most, *_arrays(terms))
        self.rows += 1
        return self.rows - 1

    def make_integral(self, variables: Iterable[int]) -> None:
        for variable in variables:
            self._highs.changeColIntegrality(variable, highspy.HighsVarType.kInteger)
            self._integral = True

    def relax(self) -> None:
        """Let every variable take fractions."""
        for variable in range(self.variables):
            self._highs.changeColIntegrality(variable, highspy.HighsVarType.kContinuous)
        self._integral = False

    def set_gains(self, gains: Terms) -> None:
        self._highs.changeColsCost(*_arrays(gains))

    def limit_variable(self, variable: int, least: float, most: float) -> None:
        self._highs.changeColBounds(variable, least, most)

    def limit_row(self, row: int, least: float, most: float) -> None:
        self._highs.changeRowBounds(row, least, most)

    def solve_by(self, deadline: float, **options: Any) -> Outcome:
        return self.solve(deadline - time.monotonic(), **options)

    def solve(self, seconds: float = math.inf, **options: Any) -> Outcome:
        highs = self._highs
        # HiGHS counts the limit of an LP over all its runs.
        spent_s = 0.0 if self._integral else highs.getRunTime()
        settings = {
            "time_limit": spent_s + max(seconds, 0.01),
            "mip_rel_gap": 1e-7,
            "mip_abs_gap": 0.0,
        }
        for name, setting in (settings | options).items():
            highs.setOptionValue(name, setting)
        highs.run()
        status, info, solution = highs.getModelStatus(), highs.getInfo(), highs.getSolution()
        statuses = highspy.HighsModelStatus
        if status == statuses.kInfeasible:
            return Outcome(None, -math.inf, -math.inf, np.zeros(self.rows), True)
        finished = status in (statuses.kOptimal, statuses.kModelEmpty)
        found = finished or info.primal_solution_status == highspy.kSolutionStatusFeasible
        value = info.objective_function_value if found else -math.inf
        bound = info.mip_dual_bound if self._integral else value if finished else math.inf
        x = np.array(solution.col_value) if found else None
        return Outcome(x, value, bound, np.array(solution.row_dual), finished)


def _arrays(terms: Terms) -> tuple[int, NDArray[np.int32], Vector]:
    size = len(terms)
    return size, np.fromiter(terms, np.int32, size), np.fromiter(terms.values(), np.float64, size)
