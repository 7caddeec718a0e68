"""The problem: jobs, unrelated machines and an objective, in integer ticks."""

from collections.abc import Iterator
from functools import cached_property
from math import gcd

import numpy as np
from numpy.typing import ArrayLike

from jobloom_engine.arrays import TIME_LIMIT, Instance, Ints
from jobloom_engine.errors import ProblemError
from jobloom_engine.objective import Objective

# A common factor is nearly always ruled out by the first few numbers.
_FACTOR_PROBE = 64


class Problem:
    """Jobs that each run once, without preemption, on one eligible machine.

    durations: [job, machine]; 0 means that the job cannot run there.
    weights: by job; 1 if left out.
    release: the earliest start of each job.
    ready: the earliest start on each machine.
    min_makespan: the end of work already under way, below which the makespan cannot fall.

    Arrays that are already of type int64 are not copied, and must not change afterwards.
    """

    def __init__(
        self,
        durations: ArrayLike,
        *,
        objective: Objective | str = Objective.WEIGHTED_COMPLETION,
        weights: ArrayLike | None = None,
        release: ArrayLike | None = None,
        ready: ArrayLike | None = None,
        min_makespan: int = 0,
    ) -> None:
        self.durations = whole_numbers("durations", durations)
        if self.durations.ndim != 2:
            raise ProblemError("durations must have a row a job and a column a machine")
        self.jobs: int = self.durations.shape[0]
        self.machines: int = self.durations.shape[1]
        self.objective = Objective(objective)
        self.weights = _vector("weights", weights, self.jobs, 1)
        self.release = _vector("release", release, self.jobs, 0)
        self.ready = _vector("ready", ready, self.machines, 0)
        self.min_makespan = int(whole_numbers("min_makespan", [min_makespan])[0])
        self._validate()

    def _validate(self) -> None:
        longest = self.durations.max(axis=1, initial=0)
        if not longest.all():
            raise ProblemError(f"job {longest.argmin()} can run on no machine")
        latest = max(self.release.max(initial=0), self.ready.max(initial=0))
        if latest + longest.sum(dtype=float) >= TIME_LIMIT:
            raise ProblemError("the work could last past 2**53 ticks; count in longer ticks")

    @classmethod
    def identical(
        cls, durations: ArrayLike, machines: int, objective: Objective | str = Objective.MAKESPAN
    ) -> "Problem":
        """A problem in which every job takes the same time on each machine."""
        return cls.uniform(durations, np.ones(machines), objective)

    @classmethod
    def uniform(
        cls, sizes: ArrayLike, speeds: ArrayLike, objective: Objective | str = Objective.MAKESPAN
    ) -> "Problem":
        """A problem in which a job takes its size over the machine's speed, rounded up."""
        if not (np.asarray(speeds) > 0).all():
            raise ProblemError("speeds must be positive")
        return cls(np.ceil(np.divide.outer(sizes, speeds)), objective=objective)

    @cached_property
    def instance(self) -> Instance:
        return Instance(self.durations, self.weights.astype(float), self.release, self.ready)

    @cached_property
    def features(self) -> frozenset[str]:
        """What this problem has beyond durations and weights; methods declare what they cover."""
        present = {"ready times": self.ready.any(), "release dates": self.release.any()}
        return frozenset(name for name, found in present.items() if found)

    @property
    def is_plain(self) -> bool:
        """Whether the assignment alone decides the value, given ratio order on each machine."""
        return self.features <= {"ready times"}

    @cached_property
    def time_step(self) -> int:
        """The common factor of all times. Some optimal schedule uses only its multiples."""
        step = 0
        for times in self._times():
            step = _common_factor(times, step)
        return max(step, 1)

    @cached_property
    def value_step(self) -> int:
        """The optimum is a multiple of this, so bounds may be rounded up to one."""
        if self.objective is Objective.MAKESPAN:
            return self.time_step
        return self.time_step * max(_common_factor(self.weights, 0), 1)

    @cached_property
    def shortest(self) -> Ints:
        """Each job's least duration."""
        # Unsigned, a 0 less 1 wraps round to the greatest number and drops out of the minimum.
        least = (self.durations - 1).view(np.uint64).min(axis=1, initial=TIME_LIMIT)
        return np.asarray(least + 1, dtype=np.int64)

    def same_as(self, other: "Problem") -> bool:
        """Whether a bound for one holds for the other because nothing differs."""
        mine, theirs = (self.weights, *self.instance), (other.weights, *other.instance)
        return (
            self.objective is other.objective
            and self.min_makespan == other.min_makespan
            and all(map(np.array_equal, mine, theirs))
        )

    def _times(self) -> Iterator[Ints]:
        yield from (self.ready, self.release, self.durations.ravel())
        if self.objective is Objective.MAKESPAN:
            yield np.array([self.min_makespan])


def whole_numbers(name: str, values: ArrayLike, least: int = 0) -> Ints:
    """Convert to the one array type that the kernels are compiled for."""
    try:
        array = np.asarray(values)
    except ValueError:
        raise ProblemError(f"the rows of {name} differ in length") from None
    kind = array.dtype.kind
    if kind not in "iubf" or (kind == "f" and (array != np.floor(array)).any()):
        raise ProblemError(f"{name} must be whole numbers")
    if array.size and not least <= array.min() <= array.max() < TIME_LIMIT:
        raise ProblemError(f"{name} must lie between {least} and 2**53")
    return np.require(array, np.int64, ["C", "W"])


def _vector(name: str, values: ArrayLike | None, size: int, default: int) -> Ints:
    if values is None:
        return np.full(size, default, dtype=np.int64)
    vector = whole_numbers(name, values)
    if vector.shape != (size,):
        raise ProblemError(f"{name} must hold {size} numbers, not shape {vector.shape}")
    return vector


def _common_factor(numbers: Ints, factor: int) -> int:
    for part in (numbers[:_FACTOR_PROBE], numbers[_FACTOR_PROBE:]):
        if factor != 1 and part.size:
            factor = gcd(factor, int(np.gcd.reduce(part)))
    return factor
