"""The insertion heuristic of Nawaz, Enscore and Ham; see `docs/algorithms/neh.md`."""

from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Float, Int, PRNGKeyArray

from jaxsched.algorithms.algorithm import Plan
from jaxsched.algorithms.parameters import Validated
from jaxsched.operators.construction import by_priority, insert_jobs
from jaxsched.operators.insertion import scan_work
from jaxsched.problems.population import Population
from jaxsched.problems.problem import Problem

STEP_WORK = 100_000_000
"""Completion times in one generation: most instances need no second, and large ones can be stopped."""


class State(NamedTuple):
    population: Population
    sequence: Int[Array, " jobs"]
    placed: Int[Array, ""]
    moves: Int[Array, ""]


@dataclass(frozen=True, kw_only=True)
class NEH(Validated):
    """Take the jobs by priority, and insert each where the partial sequence costs least.

    It has no parameters, and ends by itself. For each job in turn:

        position = argmin over p of cost(partial sequence with the job at p)

    Examples:
        >>> import jaxsched as js
        >>> js.solve(js.load("ta001"), js.NEH()).objective
        1286

    References:
        M. Nawaz, E. E. Enscore and I. Ham, "A heuristic algorithm for the m-machine, n-job flow-shop
        sequencing problem", Omega 11 (1983).
        [doi:10.1016/0305-0483(83)90088-9](https://doi.org/10.1016/0305-0483%2883%2990088-9)
    """

    name: ClassVar[str] = "neh"

    @staticmethod
    def fits(problem: Problem) -> bool:
        """True if a sequence holds just the jobs."""
        return problem.length == problem.jobs

    def plan(self, problem: Problem) -> Plan:
        return Plan(1, 1, generations=(problem.jobs - 1) // _batch(problem))

    def init(self, key: PRNGKeyArray, problem: Problem) -> State:
        return _extend(problem, by_priority(problem), jnp.int32(0))

    def step(self, key: PRNGKeyArray, state: State, problem: Problem, progress: Float[Array, ""]) -> State:
        return _extend(problem, state.sequence, state.placed)


def _extend(problem: Problem, sequence: Int[Array, " jobs"], placed: Int[Array, ""]) -> State:
    """Insert the next batch of jobs. `sequence` has the `placed` ones, and then the rest by priority."""
    end = jnp.minimum(placed + _batch(problem), problem.jobs)
    sequence = insert_jobs(problem, sequence, placed, _batch(problem))
    moves = (end * (end + 1) - placed * (placed + 1)) // 2
    return State(Population.of(problem, sequence[None]), sequence, end, moves)


def _batch(problem: Problem) -> int:
    return min(max(STEP_WORK // scan_work(problem, problem.jobs), 1), problem.jobs)
