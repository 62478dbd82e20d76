"""Linear and mixed-integer programs, built row by row and solved by HiGHS. All maximise."""

import math
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

import highspy
import numpy as np
from numpy.typing import NDArray

from basestation.errors import InputError
from basestation.selection import highs_run
from basestation.selection.deadline import Deadline
from basestation.selection.highs_run import Outcome

if TYPE_CHECKING:
    from scipy.sparse import csc_array

Vector = NDArray[np.float64]
Terms = Mapping[int, float]
"""Coefficients by variable or by row."""

_MOST_ENTRIES_IN_PROCESS = 3000  # of the matrix, for the solvers that are hard to stop
_NEARLY_OVER_S = 0.5  # HiGHS has its own clock, and may stop a little early


class Program:
    """Solving again after a change starts from the last basis.

    With a `deadline`, adding to the program after it raises `OutOfTime`.
    """

    def __init__(self, deadline: Deadline | None = None) -> None:
        self._deadline = deadline
        self._highs = highspy.Highs()
        self._highs.setOptionValue("output_flag", False)
        self._highs.changeObjectiveSense(highspy.ObjSense.kMaximize)
        self._integral = False
        self.variables = self.rows = 0

    def add_rows(self, least: Vector, most: Vector) -> range:
        """Many at once, all empty."""
        self._highs.addRows(len(least), least, most, 0, [], [], [])
        self.rows += len(least)
        return range(self.rows - len(least), self.rows)

    def add_variables(self, gains: Vector, matrix: "csc_array") -> range:
        """Many at once, with a column of `matrix` each."""
        count, entries = len(gains), (matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data)
        _check(
            self._highs.addCols(count, gains, np.zeros(count), np.full(count, math.inf), *entries)
        )
        self.variables += count
        return range(self.variables - count, self.variables)

    def variable(
        self,
        gain: float = 0.0,
        most: float = math.inf,
        integral: bool = False,
        rows: Terms | None = None,
    ) -> int:
        if self._deadline:
            self._deadline.check()
        _check(self._highs.addCol(gain, 0.0, most, *_arrays(rows or {})))
        if integral:
            self.make_integral([self.variables])
        self.variables += 1
        return self.variables - 1

    def binary(self, gain: float = 0.0) -> int:
        return self.variable(gain, 1.0, True)

    def row(self, terms: Terms, least: float = -math.inf, most: float = math.inf) -> int:
        if self._deadline:
            self._deadline.check()
        _check(self._highs.addRow(least, most, *_arrays(terms)))
        self.rows += 1
        return self.rows - 1

    def make_integral(self, variables: Iterable[int]) -> None:
        for variable in variables:
            self._highs.changeColIntegrality(variable, highspy.HighsVarType.kInteger)
            self._integral = True

    def relax(self) -> None:
        """Let every variable take fractions."""
        every = np.arange(self.variables, dtype=np.int32)
        self._highs.changeColsIntegrality(len(every), every, np.zeros(len(every), np.uint8))
        self._integral = False

    def set_gains(self, gains: Terms) -> None:
        self._highs.changeColsCost(*_arrays(gains))

    def limit_variable(self, variable: int, least: float, most: float) -> None:
        self._highs.changeColBounds(variable, least, most)

    def limit_row(self, row: int, least: float, most: float) -> None:
        self._highs.changeRowBounds(row, least, most)

    def solve_by(self, deadline: Deadline, **options: Any) -> Outcome:
        """Keeps the deadline and heeds Ctrl-C, however large the program."""
        if deadline.passed():
            return Outcome.nothing(self.rows)
        arguments = (self._highs, self._integral, deadline.left_s(), options)
        hard_to_stop = self._integral or options.get("solver") == "ipm"
        if hard_to_stop and self._highs.getNumNz() > _MOST_ENTRIES_IN_PROCESS:
            outcome = highs_run.run_in_child(*arguments)
        else:
            with highs_run.stopped_by_ctrl_c(self._highs):
                outcome = highs_run.run(*arguments)
        if not outcome.finished and deadline.left_s() < _NEARLY_OVER_S:
            deadline.note_cut_short()
        return outcome

    def solve(self, seconds: float = math.inf, **options: Any) -> Outcome:
        outcome = highs_run.run(self._highs, self._integral, seconds, options)
        if outcome.x is None and seconds == math.inf:
            # After many changes, a start from the last basis can end in numerical trouble.
            self._highs.clearSolver()
            outcome = highs_run.run(self._highs, self._integral, seconds, options)
        return outcome


def _check(status: highspy.HighsStatus) -> None:
    """HiGHS refuses a coefficient of 1e15 or more, and would go on without that row or variable."""
    if status == highspy.HighsStatus.kError:
        raise InputError(
            "the costs and energies are too far apart in size; give an empty node an energy of 0, "
            "and leave out a link that is not to be used"
        )


def _arrays(terms: Terms) -> tuple[int, NDArray[np.int32], Vector]:
    size = len(terms)
    return size, np.fromiter(terms, np.int32, size), np.fromiter(terms.values(), np.float64, size)
