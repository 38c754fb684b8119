"""The default solver; see `docs/algorithms/auto.md`."""

from typing import Any, ClassVar

from jaxtyping import Array, Float, PRNGKeyArray

from jaxsched.algorithms.algorithm import Plan, is_job_shop, plan_of
from jaxsched.algorithms.bbeda import BBEDA
from jaxsched.algorithms.parameters import validated
from jaxsched.algorithms.tabu import Tabu
from jaxsched.problems.problem import Problem


@validated
class Auto:
    """The strongest search for each problem and size, with nothing to tune."""

    name: ClassVar[str] = "auto"
    is_parallel: ClassVar[bool] = True

    def plan(self, problem: Problem) -> Plan:
        return plan_of(_choice(problem), problem)

    def init(self, key: PRNGKeyArray, problem: Problem) -> Any:
        return _choice(problem).init(key, problem)

    def step(self, key: PRNGKeyArray, state: Any, problem: Problem, progress: Float[Array, ""]) -> Any:
        return _choice(problem).step(key, state, problem, progress)


def _choice(problem: Problem) -> Any:
    return Tabu() if is_job_shop(problem) else BBEDA()
