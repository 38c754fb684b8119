"""When a run ends, and how far along it is."""

import math
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray

from jaxsched.algorithms.algorithm import Plan
from jaxsched.errors import InputError, real_number, whole_number
from jaxsched.io.text import JsonObject
from jaxsched.problems.problem import Problem

DEFAULT_SECONDS = 10.0
PATIENCE = 0.6
"""A default run has stalled after so many seconds without a gain, times the problem's `search_effort`."""
FINISHED_PER_SECOND = 40_000
"""The jobs or operations of a result that the host can time, check and label in a second."""


@dataclass(frozen=True)
class Budget:
    time_limit: float | None
    max_evaluations: int | None
    max_generations: int | None
    is_default: bool = field(default=False, repr=False)
    """Under the default budget, the run also ends when it has stalled."""
    is_for_search: bool = field(default=False, repr=False)
    """Whether the time limit leaves out compilation, as a replan's default budget does."""

    @classmethod
    def of(cls, time_limit: float | None, max_evaluations: int | None, max_generations: int | None) -> Self:
        """Check the limits; without any, the budget is ten seconds."""
        if time_limit is not None and real_number("time_limit", time_limit) == 0:
            raise InputError("time_limit must be more than 0 seconds.")
        if time_limit is None and max_evaluations is None and max_generations is None:
            return cls(DEFAULT_SECONDS, None, None, is_default=True)
        return cls(
            None if time_limit is None else float(time_limit),
            None if max_evaluations is None else whole_number("max_evaluations", max_evaluations, 1),
            None if max_generations is None else whole_number("max_generations", max_generations),
        )

    def less_finishing(self, problem: Problem) -> Self:
        """Keep the end of a time limit, but at most a third, for making the result."""
        if self.time_limit is None or self.is_for_search:
            return self
        kept = min(problem.ordered / FINISHED_PER_SECOND, self.time_limit / 3)
        return replace(self, time_limit=self.time_limit - kept)

    def after(self, seconds: float) -> Self:
        """Count the time limit from the start of a run that took so long to compile."""
        return replace(self, time_limit=(self.time_limit or 0) + seconds) if self.is_for_search else self

    def limits(self) -> JsonObject:
        return {name: getattr(self, name) for name in ("time_limit", "max_evaluations", "max_generations")}

    def patience(self, problem: Problem) -> float:
        """Choose the seconds without a gain after which the search has stalled, by the problem's size."""
        return PATIENCE * max(problem.search_effort, 1) if self.is_default else math.inf

    @property
    def is_counted(self) -> bool:
        """Whether a count, and not the clock, paces the run. Then a seed fixes the result."""
        return self.max_evaluations is not None or self.max_generations is not None

    def last_generation(self, plan: Plan) -> tuple[float, str]:
        """Find the most generations that the counts allow, and the name of the count that binds."""
        affordable = None
        if self.max_evaluations is not None:
            if self.max_evaluations < plan.initial_evaluations:
                raise InputError(
                    f"max_evaluations is {self.max_evaluations:,}, but the first population alone takes "
                    f"{plan.initial_evaluations:,}. Raise it, or lower population_size."
                )
            affordable = (self.max_evaluations - plan.initial_evaluations) // plan.evaluations_per_generation
            affordable += plan.evaluations(affordable) < (plan.most_evaluations or 0)
        limits = {
            "finished": plan.generations,
            "max_generations": self.max_generations,
            "max_evaluations": affordable,
        }
        return min(
            ((math.inf if n is None else n, name) for name, n in limits.items()), key=lambda limit: limit[0]
        )

    def progress(
        self, generations: NDArray[np.int64], last: float, seconds: NDArray[np.float64], began: float
    ) -> NDArray[np.float32]:
        """Give a progress from 0 to 1 to the steps after these `generations`, at these `seconds`."""
        if self.is_counted:
            return counted_progress(generations, last)
        share = (seconds - began) / max((self.time_limit or 1) - began, 1e-9)
        return np.clip(share, 0, 1).astype(np.float32)


def counted_progress(generations: NDArray[np.int64], last: float) -> NDArray[np.float32]:
    return np.clip(generations / max(last - 1, 1), 0, 1).astype(np.float32)
