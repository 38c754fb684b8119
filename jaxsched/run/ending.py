"""How a run ended, and its results."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from jaxsched.algorithms.algorithm import Plan, name_of, parameters_of
from jaxsched.problems.population import Population
from jaxsched.run.batch import Batch
from jaxsched.run.budget import Budget
from jaxsched.run.generations import Record
from jaxsched.run.log import Log
from jaxsched.run.loop import Loop
from jaxsched.run.result import Result, Solution
from jaxsched.run.shares import Shares
from jaxsched.run.winners import Allowance, winners
from jaxsched.version import __version__


@dataclass(frozen=True)
class Ending:
    leaders: Population
    """Each seed's."""
    log: Log
    plan: Plan
    facts: dict[str, Any]
    """The fields that the results of all seeds share."""

    @classmethod
    def of(cls, loop: Loop, stopped_by: str, on_gpu: Batch | None) -> "Ending":
        batch = loop.batch
        facts = {
            "islands": batch.islands.count + (on_gpu.islands.count if on_gpu else 0),
            "lower_bound": loop.lower_bound,
            "generations": loop.position.generation,
            "seconds": loop.seconds,
            "compile_seconds": batch.compile_seconds,
            "stopped_by": stopped_by,
            "backend": (on_gpu or batch).backend,
            "device": (on_gpu or batch).device.device_kind,
        }
        return cls(loop.leaders(), loop.log, batch.plan, facts)

    @classmethod
    def unsearched(cls, leaders: Population, lower_bound: Any, seconds: float, stopped_by: str) -> "Ending":
        """Of a run that ended while it compiled, with `leaders` that were found on the host."""
        best, nothing = leaders.costs[:, 0], np.zeros(len(leaders.costs), np.int32)
        log = Log.starting_with(Record._make([best, best, nothing, nothing, nothing]))
        facts = {"islands": 1, "lower_bound": lower_bound, "generations": 0, "stopped_by": stopped_by}
        times = {"seconds": seconds, "compile_seconds": seconds}
        return cls(leaders, log, Plan(1, 1), facts | times | {"backend": "numpy-cpu", "device": "cpu"})

    def results(self, shares: Shares, budget: Budget) -> list[Result]:
        problem, algorithm, generations = shares.problem, shares.algorithm, self.facts["generations"]
        # Only calls of the host can be counted by a user, or can cost much.
        is_metered = budget.max_evaluations and getattr(problem, "calls_host", False)
        left = (budget.max_evaluations or 0) - self.plan.evaluations(generations) if is_metered else math.inf
        results = []
        for index, (seed, *leaders) in enumerate(zip(shares.seeds, *self.leaders, strict=True)):
            found = winners(problem, Population(*leaders), Allowance(shares.top_k, left))
            history = self.log.history(index, generations, problem, self.plan)
            # The search's numbers may be rounded, or its function changed: the history ends at the result.
            is_last = history.best == history.best[-1]
            history = replace(
                history,
                best=np.where(is_last, found[0].objective, np.maximum(history.best, found[0].objective)),
            )
            result = Result(
                **vars(found[0]),
                **self.facts,
                algorithm=name_of(algorithm),
                parameters=parameters_of(algorithm),
                seed=seed,
                best_known=problem.origin.best_known,
                evaluations=int(history.evaluations[-1]),
                moves=int(history.moves[-1]),
                version=__version__,
                solutions=tuple(Solution(each.objective, each.sequence) for each in found),
                history=history,
            )
            results.append(result)
        return results
