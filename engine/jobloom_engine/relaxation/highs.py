"""The few calls that the engine makes to HiGHS."""

from typing import Any, NamedTuple

import highspy
import numpy as np

from jobloom_engine.arrays import Flags, Floats, Ints
from jobloom_engine.budget import Budget

_MOST_NODES = 2**31 - 1
# Left alone, HiGHS drops whole batches of columns in which one number exceeds 1e15.
_DEFAULTS = {"output_flag": False, "large_matrix_value": np.inf}


class Solution(NamedTuple):
    value: float
    columns: Floats
    duals: Floats  # by row


class Entries(NamedTuple):
    """The nonzeros of some rows, which are numbered from 0, in any order."""

    row: Ints
    column: Ints
    value: Floats


class Model:
    """A minimisation that grows by columns or rows, and starts each solve from the last basis."""

    def __init__(self, lower: Floats, upper: Floats, **options: Any) -> None:
        self._highs = highspy.Highs()
        for name, value in {**_DEFAULTS, **options}.items():
            self._highs.setOptionValue(name, value)
        none = np.zeros(0, dtype=np.int32)
        self._highs.addRows(len(lower), lower, upper, 0, none, none, np.zeros(0))

    def add_columns(self, cost: Floats, rows: Ints, values: Floats) -> None:
        """Variables from 0 up, each with one line of `rows` and of `values`."""
        count, width = rows.shape
        bounds = np.zeros(count), np.full(count, np.inf)
        starts, indices = np.arange(count, dtype=np.int32) * width, rows.astype(np.int32).ravel()
        self._highs.addCols(count, cost, *bounds, rows.size, starts, indices, values.ravel())

    def add_variable(self, cost: float, lower: float, upper: float) -> None:
        """One that is in no row yet."""
        self._highs.addCol(cost, lower, upper, 0, np.zeros(0, dtype=np.int32), np.zeros(0))

    def add_rows(self, entries: Entries, upper: Floats) -> None:
        order, count = np.argsort(entries.row, kind="stable"), len(upper)
        starts = np.searchsorted(entries.row[order], np.arange(count)).astype(np.int32)
        matrix = starts, entries.column[order].astype(np.int32), entries.value[order]
        self._highs.addRows(count, np.full(count, -np.inf), upper, len(order), *matrix)

    def set_upper(self, columns: Ints, upper: Floats) -> None:
        lower = np.zeros(len(columns))
        self._highs.changeColsBounds(len(columns), columns.astype(np.int32), lower, upper)

    def set_row_upper(self, rows: Ints, upper: Floats) -> None:
        lower = np.full(len(rows), -np.inf)
        self._highs.changeRowsBounds(len(rows), rows.astype(np.int32), lower, upper)

    def solve(self, budget: Budget) -> Solution | None:
        """None if no optimum was found in the time left."""
        highs = self._highs
        # HiGHS measures its limit against the time of all its runs together.
        highs.setOptionValue("time_limit", highs.getRunTime() + budget.seconds_left)
        highs.run()
        if highs.getModelStatus() == highspy.HighsModelStatus.kUnknown:
            # Numerical trouble, from a barrier solve or a worn basis: start afresh by simplex.
            highs.clearSolver()
            highs.setOptionValue("solver", "simplex")
            highs.run()
        if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            return None
        solution = highs.getSolution()
        columns, duals = np.array(solution.col_value), np.array(solution.row_dual)
        is_finite = np.isfinite(columns).all() and np.isfinite(duals).all()
        return Solution(highs.getObjectiveValue(), columns, duals) if is_finite else None

    def search(self, whole: Flags, seconds: float, nodes: float) -> tuple[Floats | None, int]:
        """The best solution found with these columns whole, if any, and the nodes it took."""
        highs, columns = self._highs, np.arange(len(whole), dtype=np.int32)
        highs.changeColsIntegrality(len(whole), columns, whole.astype(np.uint8))
        highs.setOptionValue("time_limit", highs.getRunTime() + seconds)
        highs.setOptionValue("mip_max_nodes", int(min(nodes, _MOST_NODES)))
        highs.run()
        info = highs.getInfo()
        found = info.primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible
        values = np.array(highs.getSolution().col_value) if found else None
        return values, max(info.mip_node_count, 0)
