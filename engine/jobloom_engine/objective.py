"""What a schedule is judged by."""

from enum import StrEnum


class Objective(StrEnum):
    MAKESPAN = "makespan"
    WEIGHTED_COMPLETION = "weighted-completion"
    WEIGHTED_TARDINESS = "weighted-tardiness"
