"""The search of `auto` for the makespan of several factories; see `docs/algorithms/auto.md`."""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int, PRNGKeyArray

from jaxsched.algorithms.algorithm import Plan
from jaxsched.algorithms.allowance import UNLIMITED
from jaxsched.algorithms.iterated_greedy import GENERATION_WORK, MAX_STEPS, QUANTILES
from jaxsched.kernels.line.factories import Search, search_factories
from jaxsched.kernels.line.greedy import Settings
from jaxsched.operators.construction import by_priority
from jaxsched.problems.line.distributed import DistributedFlowShop
from jaxsched.problems.population import Population

PASSES = 4
"""A step's two descents try each job about so many times in all."""


class State(NamedTuple):
    population: Population
    """The best sequence."""
    search: Search
    moves: Int[Array, ""]


class FactoryGreedy(NamedTuple):
    """Iterated greedy on two factories at a time. Temperatures are in mean processing times."""

    temperature: float = 0.3
    final_temperature: float = 0.07
    allowance: int = UNLIMITED

    def plan(self, problem: DistributedFlowShop) -> Plan:
        moves = PASSES * math.ceil(problem.jobs / problem.factories) ** 2
        steps = min(math.ceil(4 * GENERATION_WORK / (moves * problem.machines)), MAX_STEPS)
        return Plan(1, min(steps, self.allowance), moves_per_evaluation=moves)

    def init(self, key: PRNGKeyArray, problem: DistributedFlowShop) -> State:
        population = Population.of(problem, by_priority(problem)[None])
        return State(population, _starting_at(population, problem), jnp.int32(0))

    def step(
        self, key: PRNGKeyArray, state: State, problem: DistributedFlowShop, progress: Float[Array, ""]
    ) -> State:
        population, times = state.population, problem.arrays.times
        is_beaten = population.costs[0] < state.search.best_cost  # A warm start or a migrant may win.
        search = jax.lax.cond(is_beaten, lambda: _starting_at(population, problem), lambda: state.search)
        temperature = self.temperature * (self.final_temperature / self.temperature) ** progress
        settings = Settings(
            (temperature * times.mean(dtype=jnp.float32) * QUANTILES).astype(jnp.int32),
            jax.random.bits(key, (), jnp.uint32),
            jnp.minimum(FactoryGreedy().plan(problem).evaluations_per_generation, jnp.int32(self.allowance)),
        )
        search = search_factories(times, settings, search._replace(moves=jnp.int32(0)), clock=problem.clock)
        return State(
            Population(problem.sequence_of(search.best)[None], search.best_cost[None]), search, search.moves
        )


def _starting_at(population: Population, problem: DistributedFlowShop) -> Search:
    orders = problem.orders_of(population.sequences[0])
    return Search(orders, orders, population.costs[0], jnp.int32(0))
