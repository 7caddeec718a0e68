"""The few calls that the engine makes to HiGHS."""

from typing import Any, NamedTuple

import highspy
import numpy as np

from jobloom_engine.arrays import Floats, Ints
from jobloom_engine.budget import Budget


class Solution(NamedTuple):
    value: float
    columns: Floats
    duals: Floats  # by row


class Model:
    """A minimisation that grows by columns, and starts each solve from the last basis."""

    def __init__(self, lower: Floats, upper: Floats, **options: Any) -> None:
        self._highs = highspy.Highs()
        for name, value in {"output_flag": False, **options}.items():
            self._highs.setOptionValue(name, value)
        none = np.zeros(0, dtype=np.int32)
        self._highs.addRows(len(lower), lower, upper, 0, none, none, np.zeros(0))

    def add_columns(self, cost: Floats, rows: Ints, values: Floats) -> None:
        """Variables from 0 up, each with one line of `rows` and of `values`."""
        count, width = rows.shape
        bounds = np.zeros(count), np.full(count, np.inf)
        starts, indices = np.arange(count, dtype=np.int32) * width, rows.astype(np.int32).ravel()
        self._highs.addCols(count, cost, *bounds, rows.size, starts, indices, values.ravel())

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
        if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            return None
        solution = highs.getSolution()
        columns, duals = np.array(solution.col_value), np.array(solution.row_dual)
        return Solution(highs.getObjectiveValue(), columns, duals)
