"""Iterated greedy on lanes; see `docs/algorithms/iterated-greedy.md`."""

import math
from functools import partial
from typing import Any, ClassVar, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int, PRNGKeyArray

from jaxsched.algorithms.algorithm import Plan, has_permutations
from jaxsched.algorithms.parameters import parameter, validated
from jaxsched.kernels.greedy import (
    TOLERANCES,
    Orders,
    Search,
    search_any,
    search_deviation,
    search_makespan,
    search_tardiness,
)
from jaxsched.kernels.lanes import breadth
from jaxsched.operators.construction import by_priority
from jaxsched.operators.insertion import is_accelerated
from jaxsched.problems.ordered_shop import OrderedShop
from jaxsched.problems.population import Population
from jaxsched.problems.problem import Problem
from jaxsched.problems.single_machine import SingleMachine

GENERATION_WORK, STEP_WORK = 50_000_000, 10_000_000
"""Completion times, times the device's breadth. They keep generations short at any size."""

MAX_STEPS = 2000
MOST_TO_SWAP = 300
"""Jobs up to which a single machine also tries swaps: each costs as much as all of a job's insertions."""

QUANTILES = -np.log((np.arange(TOLERANCES, dtype=np.float32) + 0.5) / TOLERANCES)
"""Of the exponential distribution."""


class State(NamedTuple):
    population: Population
    """The best sequence."""
    search: Search
    log_loss: Float[Array, ""]
    """The running mean of the logarithm of a local optimum's loss: the unit of temperature."""
    losses: Int[Array, ""]
    moves: Int[Array, ""]


class Sizes(NamedTuple):
    lanes: int
    reach: int
    steps: int


@validated
class IteratedGreedy:
    """Take a few jobs out, put them back greedily, and descend, with many jobs tried side by side.

    >>> import jaxsched as js
    >>> js.solve(js.load("ta001"), js.IteratedGreedy(), max_generations=5).objective
    1278
    """

    name: ClassVar[str] = "iterated-greedy"
    is_parallel: ClassVar[bool] = True
    fits = staticmethod(has_permutations)

    removals: int | None = parameter(
        default=None, low=1, high=1000, doc="Jobs taken out; unset, 2 for the makespan and else 4"
    )
    temperature: float = parameter(
        default=0.4, high=1e6, doc="At the start, in typical losses of an iteration"
    )
    final_temperature: float = parameter(default=0.1, high=1e6, doc="At the end of the budget")
    lanes: int | None = parameter(
        default=None, low=1, high=4096, doc="Jobs that a step tries to move; unset, by size and device"
    )
    steps: int | None = parameter(
        default=None, low=1, high=10**6, doc="Steps in a generation, each one evaluation; unset, by size"
    )

    def plan(self, problem: Problem) -> Plan:
        return Plan(1, self.sizes(problem).steps)

    def init(self, key: PRNGKeyArray, problem: Problem) -> State:
        """Insert all jobs as NEH does; on a large instance, the first generations finish that."""
        population = Population.of(problem, by_priority(problem)[None])
        (order,), (cost,) = population
        search, zero = Search.building(order, cost.dtype), jnp.int32(0)
        if not isinstance(problem, OrderedShop):  # whose partial sequences have no cost
            search = search.restarted(order, cost)
        state = State(population, search, jnp.float32(0), zero, zero)
        return self.run(key, state, problem, jnp.float32(0), min(problem.jobs, 4 * self.sizes(problem).steps))

    def step(self, key: PRNGKeyArray, state: State, problem: Problem, progress: Float[Array, ""]) -> State:
        return self.run(key, state, problem, progress, self.sizes(problem).steps)

    def run(
        self,
        key: PRNGKeyArray,
        state: State,
        problem: Problem,
        progress: Float[Array, ""],
        steps: Array | int,
    ) -> State:
        """A generation of this many steps."""
        population, search, log_loss, losses, _ = state
        (sequence,), (cost,) = population
        is_outdone = search.is_built & (cost < search.best_cost)  # by a warm start, a migrant or a beam
        search = jax.tree.map(partial(jnp.where, is_outdone), search.restarted(sequence, cost), search)
        temperature = self.temperature + (self.final_temperature - self.temperature) * progress
        tolerances = jnp.minimum(
            temperature * jnp.exp(log_loss) * (losses > 0) * QUANTILES, _ceiling(cost.dtype)
        )
        orders = Orders(tolerances.astype(cost.dtype), jax.random.bits(key, (), jnp.uint32), jnp.int32(steps))
        search = self._search(problem, orders, search._replace(loss=jnp.zeros_like(cost), moves=jnp.int32(0)))

        found = jnp.where(search.is_built, search.best, search.sequence)
        population = Population.of(problem, found[None]).join(population).best(1)
        has_lost = (search.loss > 0) & jnp.isfinite(search.loss)
        sample = jnp.where(has_lost, jnp.log(search.loss.astype(jnp.float32)), log_loss)
        losses = jnp.minimum(losses + has_lost, 100)
        log_loss += (sample - log_loss) / jnp.maximum(losses, 1)
        return State(population, search, log_loss, losses, search.moves)

    def sizes(self, problem: Problem) -> Sizes:
        jobs, scale = problem.jobs, breadth()
        cells = jobs * max(problem.machines, 8)
        if is_accelerated(problem) or isinstance(problem, SingleMachine):
            reach, lanes = jobs, self.lanes or min(32 * scale, max(jobs, 32))
            work = lanes * (cells if is_accelerated(problem) else 2 * cells + _swaps(problem) * jobs**2 // 2)
        else:
            cells *= 1 if isinstance(problem, OrderedShop) else 3  # kinds of move
            reach = min(jobs, max(scale * STEP_WORK // cells, 16))
            lanes = self.lanes or min(max(128 * scale // reach, 1), jobs)
            work = lanes * reach * cells
        steps = self.steps or min(math.ceil(scale * GENERATION_WORK / work), MAX_STEPS)
        return Sizes(lanes, reach, min(steps, 2**31 // (12 * lanes * reach)))  # so that the moves fit 32 bits

    def _removals(self, problem: Problem) -> int:
        return min(self.removals or (2 if is_accelerated(problem) else 4), max(problem.jobs - 1, 0))

    def _search(self, problem: Any, orders: Orders, search: Search) -> Search:
        (lanes, reach, _), removals = self.sizes(problem), self._removals(problem)
        if is_accelerated(problem):
            return search_makespan(
                problem.arrays.times.astype(problem.clock), orders, search, lanes, removals
            )
        if isinstance(problem, SingleMachine):
            return search_deviation(problem.table, orders, search, lanes, removals, _swaps(problem))
        if problem.kind == "flowshop":
            times, due, weights, *_ = problem.arrays
            return search_tardiness(
                times, due, weights, orders, search, lanes, reach, removals, problem.clock
            )
        return search_any(problem.cost, orders, search, lanes, reach, 0, kicks=self.removals or 3)


def _swaps(problem: Problem) -> bool:
    return problem.jobs <= MOST_TO_SWAP


def _ceiling(cost_type: Any) -> float:
    return math.inf if jnp.issubdtype(cost_type, jnp.floating) else float(jnp.iinfo(cost_type).max // 2)
