"""The insertion heuristic of Nawaz, Enscore and Ham; see `docs/algorithms/neh.md`."""

from typing import ClassVar, NamedTuple

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float, Int, PRNGKeyArray

from jaxsched.algorithms.algorithm import Plan
from jaxsched.algorithms.parameters import validated
from jaxsched.operators.insertion import insert_best, scan_work
from jaxsched.problems.flowshop import FlowShop
from jaxsched.problems.population import Population

STEP_WORK = 100_000_000
"""Completion times in one generation: most instances need no second, and large ones can be stopped."""


class State(NamedTuple):
    population: Population
    sequence: Int[Array, " jobs"]
    placed: Int[Array, ""]
    moves: Int[Array, ""]


@validated
class NEH:
    """Take the jobs by priority and insert each where the partial sequence costs least.

    >>> import jaxsched as js
    >>> js.solve(js.load("ta001"), js.NEH()).objective
    1286
    """

    name: ClassVar[str] = "neh"

    def plan(self, problem: FlowShop) -> Plan:
        return Plan(1, 1, generations=(problem.jobs - 1) // _batch(problem))

    def init(self, key: PRNGKeyArray, problem: FlowShop) -> State:
        return _extend(problem, _by_priority(problem), jnp.int32(0))

    def step(self, key: PRNGKeyArray, state: State, problem: FlowShop, progress: Float[Array, ""]) -> State:
        return _extend(problem, state.sequence, state.placed)


def _by_priority(problem: FlowShop) -> Int[Array, " jobs"]:
    """Most work first for the makespan; else by due date, and then least work first."""
    work = problem.arrays.times.sum(axis=1, dtype=jnp.promote_types(problem.clock, jnp.int32))
    due_dates = problem.arrays.due_dates
    return jnp.lexsort((-work,) if due_dates is None else (work, due_dates)).astype(jnp.int32)


def _extend(problem: FlowShop, sequence: Int[Array, " jobs"], placed: Int[Array, ""]) -> State:
    """Insert the next batch of jobs. `sequence` has the `placed` ones, and then the rest by priority."""
    positions = jnp.arange(problem.jobs)
    end = jnp.minimum(placed + _batch(problem), problem.jobs)
    partial = jnp.where(positions < placed, sequence, problem.jobs)
    partial = lax.fori_loop(
        placed, end, lambda i, built: insert_best(problem, built, i, sequence[i]), partial
    )
    sequence = jnp.where(positions < end, partial, sequence)
    moves = (end * (end + 1) - placed * (placed + 1)) // 2
    return State(Population.of(problem, sequence[None]), sequence, end, moves)


def _batch(problem: FlowShop) -> int:
    return min(max(STEP_WORK // scan_work(problem, problem.jobs), 1), problem.jobs)
