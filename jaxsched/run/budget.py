"""When a run ends, and how far along it is."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self, cast

import numpy as np
from numpy.typing import NDArray

from jaxsched.algorithms.algorithm import Plan
from jaxsched.analysis.targets import as_target, target_value
from jaxsched.errors import InputError, real_number, whole_number
from jaxsched.io.text import JsonObject
from jaxsched.problems.problem import Problem

DEFAULT_SECONDS = 10.0
PATIENCE = 0.6
"""A default run has stalled after so many seconds without a gain, times the problem's `search_effort`."""
FINISHED_PER_SECOND = 40_000
"""The jobs or operations of a result that the host can time, check and label in a second."""


LIMITS = "time_limit", "max_evaluations", "max_generations", "max_schedules", "target"
"""The options that end a run."""


@dataclass(frozen=True)
class Budget:
    time_limit: float | None = None
    max_evaluations: int | None = None
    max_generations: int | None = None
    max_schedules: int | None = None
    target: float | str | None = None
    """An objective, or a gap to the best known value such as "1%"."""
    is_default: bool = field(default=False, repr=False)
    """Under the default budget, a run without a target also ends when it has stalled."""
    is_for_search: bool = field(default=False, repr=False)
    """Whether the time limit leaves out compilation, as a replan's default budget does."""

    @classmethod
    def of(cls, limits: Mapping[str, Any]) -> Self:
        """Check the `LIMITS`. Without a time limit or a count, the budget is ten seconds."""
        seconds, target = limits.get("time_limit"), limits.get("target")
        if seconds is not None and real_number("time_limit", seconds) == 0:
            raise InputError("time_limit must be more than 0 seconds.")
        counts = {
            name: whole_number(name, limits[name], least)
            for name, least in {"max_evaluations": 1, "max_generations": 0, "max_schedules": 1}.items()
            if limits.get(name) is not None
        }
        target = None if target is None else as_target(target)
        if seconds is None and not counts:
            return cls(DEFAULT_SECONDS, target=target, is_default=True)
        return cls(None if seconds is None else float(seconds), **counts, target=target)  # type: ignore[arg-type]

    def target_for(self, problem: Problem) -> float:
        return target_value(cast(float | str, self.target), problem.best_known)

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
        return {name: getattr(self, name) for name in LIMITS}

    def patience(self, problem: Problem) -> float:
        """Choose the seconds without a gain after which the search has stalled, by the problem's size."""
        return (
            PATIENCE * max(problem.search_effort, 1) if self.is_default and self.target is None else math.inf
        )

    @property
    def is_counted(self) -> bool:
        """Whether a count, and not the clock, paces the run. Then a seed fixes the result."""
        return self.most_evaluations is not None or self.max_generations is not None

    @property
    def most_evaluations(self) -> int | None:
        """Each evaluation is also a schedule, so both counts limit them."""
        return min(filter(None, [self.max_evaluations, self.max_schedules]), default=None)

    @property
    def ends_seeds_apart(self) -> bool:
        return self.max_schedules is not None or self.target is not None

    def left_after(self, evaluations: int, moves: int) -> float:
        """Count the further evaluations that both counts allow."""
        left = (self.max_evaluations or math.inf) - evaluations
        return min(left, (self.max_schedules or math.inf) - evaluations - moves)

    def expected_evaluations(self, plan: Plan) -> int | None:
        """Estimate the evaluations that the counts leave room for beside the moves."""
        if self.max_schedules is None:
            return self.max_evaluations
        later = (self.max_schedules - plan.initial_evaluations - plan.initial_moves) // (
            1 + plan.moves_per_evaluation
        )
        return min(plan.initial_evaluations + later, self.max_evaluations or self.max_schedules)

    def last_generation(self, plan: Plan) -> tuple[float, str]:
        """Find the most generations that the counts allow, and the name of the count that binds."""
        limits = {
            "finished": plan.generations,
            "max_generations": self.max_generations,
            "max_evaluations": _affordable(plan, "max_evaluations", self.max_evaluations),
            "max_schedules": _affordable(plan, "max_schedules", self.max_schedules),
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


def _affordable(plan: Plan, name: str, evaluations: int | None) -> int | None:
    """Count the generations that so many evaluations allow."""
    if evaluations is None:
        return None
    if evaluations < plan.initial_evaluations:
        raise InputError(
            f"{name} is {evaluations:,}, but the first population alone takes {plan.initial_evaluations:,}. "
            "Raise it, or lower population_size."
        )
    whole = (evaluations - plan.initial_evaluations) // plan.evaluations_per_generation
    return whole + (plan.evaluations(whole) < (plan.most_evaluations or 0))


def counted_progress(generations: NDArray[np.int64], last: float) -> NDArray[np.float32]:
    return np.clip(generations / max(last - 1, 1), 0, 1).astype(np.float32)
