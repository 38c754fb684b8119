"""The two limits at which each seed of a batch ends by itself: its target, and its count of schedules.

Both are read off the log, so a seed ends at the same generation alone, in a batch and resumed.
"""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from jaxsched.algorithms.algorithm import Plan
from jaxsched.errors import InputError
from jaxsched.problems.problem import Problem
from jaxsched.run.budget import Budget
from jaxsched.run.log import Log


class Stops:
    """Methods answer for each seed, or for each generation and seed."""

    def __init__(self, budget: Budget, plan: Plan, problems: Sequence[Problem], log: Log) -> None:
        self._plan, self._problems, self._log = plan, problems, log
        self._most = budget.max_schedules or math.inf
        self._targets = [] if budget.target is None else [budget.target_for(each) for each in problems]
        if (first := self._schedules(0).max()) > self._most:
            raise InputError(
                f"max_schedules is {self._most:,}, but the first population alone takes {first:,}. Raise it."
            )

    def has_hit(self, generations: int | slice) -> NDArray[np.bool_]:
        best = self._log.rows["best"][generations]
        if not self._targets:
            return np.zeros(best.shape, bool)
        own = zip(self._problems, best.T, self._targets, strict=True)
        return np.array([problem.to_objective(costs) <= target for problem, costs, target in own]).T

    def affordable(self, generation: int) -> NDArray[np.float64]:
        """Count the further generations that fit the budget, if they make as many moves as the last one.

        A seed that has ended has none.
        """
        rows = self._log.rows
        has_ended = self.has_hit(generation) | (rows["generation"][generation] < generation)
        return np.where(has_ended, 0, self._fitting(np.array([generation]))[0])

    def kept(self, done: int, length: int) -> NDArray[np.int64]:
        """Count the generations of a chunk that belong to each seed's run, as the rest came after its end."""
        before = np.arange(done, done + length)
        is_last = self.has_hit(slice(done, done + length)) | (self._fitting(before) < 1)
        is_last |= self._schedules(before + 1) > self._most
        return np.where(is_last.any(axis=0), is_last.argmax(axis=0), length)

    def _schedules(self, generations: int | NDArray[np.int64]) -> NDArray[np.int64]:
        rows = self._log.rows[generations]
        return self._plan.evaluations(rows["generation"]) + rows["moves"]

    def _fitting(self, generations: NDArray[np.int64]) -> NDArray[np.float64]:
        moves, evaluations = self._log.rows["moves"], self._plan.evaluations
        each = moves[generations] - moves[np.maximum(generations - 1, 0)]
        each += (evaluations(generations + 1) - evaluations(generations))[:, None]
        return np.floor((self._most - self._schedules(generations)) / np.maximum(each, 1))
