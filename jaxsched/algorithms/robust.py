"""Searches under uncertain times that begin on, or stay with, the shop's own times."""

from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float, Int, PRNGKeyArray, PyTree

from jaxsched.algorithms.abilities import fits, plan_of
from jaxsched.algorithms.algorithm import Algorithm, PlainState, Plan
from jaxsched.algorithms.allowance import UNLIMITED, allowing
from jaxsched.operators.local_search import RANDOM_LANES, improve
from jaxsched.problems.population import Population
from jaxsched.problems.problem import Problem
from jaxsched.problems.stochastic import Stochastic

Progress = Float[Array, ""]

GENERATION_WORK = 200_000_000
"""Completion times, over all scenarios."""


class State(NamedTuple):
    population: Population
    inner: PyTree
    moves: Int[Array, ""]


class OnOwnTimes(NamedTuple):
    """Run a search that needs fixed times on the shop's own, and judge each generation's best by its risk."""

    search: Any
    allowance: int = UNLIMITED

    def plan(self, problem: Stochastic) -> Plan:
        return plan_of(allowing(self.search, self.allowance), problem.shop)

    def init(self, key: PRNGKeyArray, problem: Stochastic) -> State:
        return _judged(self.search.init(key, problem.shop), problem)

    def step(self, key: PRNGKeyArray, state: State, problem: Stochastic, progress: Progress) -> State:
        return _judged(
            allowing(self.search, self.allowance).step(key, state.inner, problem.shop, progress), problem
        )


def fitted(algorithm: Algorithm, problem: Problem) -> Algorithm:
    """Wrap an algorithm that cannot search under uncertain times itself."""
    return (
        OnOwnTimes(algorithm)
        if isinstance(problem, Stochastic) and not fits(algorithm, problem)
        else algorithm
    )


def _judged(inner: PyTree, problem: Stochastic) -> State:
    best = problem.in_start_order(inner.population.best(1).sequences)
    return State(Population.of(problem, best), inner, jnp.int32(getattr(inner, "moves", 0)))


class Descent(NamedTuple):
    """Random moves from one sequence, each taken unless it loses."""

    def plan(self, problem: Stochastic) -> Plan:
        return Plan(1, 1, moves_per_evaluation=self._steps(problem) * RANDOM_LANES)

    def init(self, key: PRNGKeyArray, problem: Stochastic) -> PlainState:
        return PlainState.random(key, problem, 1)

    def step(
        self, key: PRNGKeyArray, state: PlainState, problem: Stochastic, progress: Progress
    ) -> PlainState:
        sequences, moves = improve(key, problem, state.population.sequences, self._steps(problem))
        return PlainState(Population.of(problem, sequences), moves)

    def _steps(self, problem: Stochastic) -> int:
        return min(
            max(GENERATION_WORK // (RANDOM_LANES * problem.ordered * problem.work_factor * 16), 1), 200
        )


class TwoStages(NamedTuple):
    """The `first` search finds a start on the shop's own times, and the `second` lowers its risk."""

    first: OnOwnTimes
    second: Any
    handover: float = 0.25
    allowance: int = UNLIMITED

    def plan(self, problem: Stochastic) -> Plan:
        return plan_of(allowing(self.second, self.allowance), problem)

    def init(self, key: PRNGKeyArray, problem: Stochastic) -> State:
        first, second = self.first.init(key, problem), self.second.init(key, problem)
        return State(
            first.population.join(second.population).best(1), (first, second), first.moves + second.moves
        )

    def step(self, key: PRNGKeyArray, state: State, problem: Stochastic, progress: Progress) -> State:
        first, second = state.inner

        def on_own_times() -> State:
            own, others = (
                plan_of(each, problem).evaluations_per_generation for each in (self.first, self.second)
            )
            allowance = jnp.ceil(own * jnp.minimum(self.allowance / others, 1)).astype(jnp.int32).clip(min=2)
            after = allowing(self.first, allowance).step(key, first, problem, progress / self.handover)
            return State(state.population.join(after.population).best(1), (after, second), after.moves)

        def on_scenarios() -> State:
            share, before = (
                (progress - self.handover) / (1 - self.handover),
                second._replace(population=state.population),
            )
            after = allowing(self.second, self.allowance).step(key, before, problem, share)
            return State(after.population, (first, after), after.moves)

        return lax.cond(progress < self.handover, on_own_times, on_scenarios)
