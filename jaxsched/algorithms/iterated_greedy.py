"""Iterated greedy on lanes; see `docs/algorithms/iterated-greedy.md`."""

import math
from dataclasses import dataclass, replace
from functools import partial
from typing import ClassVar, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int, PRNGKeyArray

from jaxsched.algorithms.abilities import GpuCapacity, IslandCount, has_permutations
from jaxsched.algorithms.algorithm import Plan
from jaxsched.algorithms.allowance import UNLIMITED
from jaxsched.algorithms.parameters import Validated, parameter
from jaxsched.algorithms.team import Team
from jaxsched.kernels.line.greedy import (
    TOLERANCES,
    Search,
    Settings,
    Sizes,
)
from jaxsched.kernels.line.rules import Blocking, NoWait
from jaxsched.operators.construction import by_priority
from jaxsched.operators.insertion import is_accelerated, width_of
from jaxsched.operators.line_search import (
    LANES,
    SUM_LANES,
    has_scan,
    has_scenario_scan,
    has_sum_twin,
    rules_of,
    searched,
    tries_swaps,
)
from jaxsched.problems.line.line_shop import LineShop
from jaxsched.problems.population import Population
from jaxsched.problems.problem import Problem

GENERATION_WORK, STEP_WORK = 50_000_000, 10_000_000
"""Completion times. They keep generations short at any size."""

BLOCK = 256
"""A search of a GPU's team tries at most so many jobs in a step."""

PRUNING = 8
"""Under a sum, the C++ twin's bounds save at least this factor."""

MAX_STEPS = 2000
QUANTILES = -np.log((np.arange(TOLERANCES, dtype=np.float32) + 0.5) / TOLERANCES)
"""These are quantiles of the exponential distribution."""


class State(NamedTuple):
    population: Population
    """The best sequence."""
    search: Search
    log_loss: Float[Array, ""]
    """The running mean of the logarithm of a local optimum's loss: the unit of temperature."""
    losses: Int[Array, ""]
    moves: Int[Array, ""]


@dataclass(frozen=True, kw_only=True)
class IteratedGreedy(Validated):
    """Take a few jobs out, put them back greedily, and descend, with many jobs tried side by side.

    A local optimum that is worse than the current one replaces it with the chance

        exp(-loss / temperature)

    Args:
        removals: Jobs that are taken out. Unset, 2 to 6, by the objective and the rules.
        temperature: At the start, in typical losses of an iteration.
        final_temperature: At the end of the budget.
        lanes: Jobs that a step tries to move. Unset, by the size.
        steps: Steps in a generation, each of which counts as one evaluation. Unset, by the size.

    Examples:
        >>> import jaxsched as js
        >>> js.solve(js.load("ta001"), js.IteratedGreedy(), max_generations=5).objective
        1278

    References:
        R. Ruiz and T. Stützle, "A simple and effective iterated greedy algorithm for the permutation flowshop
        scheduling problem", European Journal of Operational Research 177 (2007).
        [doi:10.1016/j.ejor.2005.12.009](https://doi.org/10.1016/j.ejor.2005.12.009)
    """

    name: ClassVar[str] = "iterated-greedy"
    allowance: ClassVar[int] = UNLIMITED
    fits = staticmethod(has_permutations)

    removals: int | None = parameter(default=None, low=1, high=1000)
    temperature: float = parameter(default=0.4, high=1e6)
    final_temperature: float = parameter(default=0.1, high=1e6)
    lanes: int | None = parameter(default=None, low=1, high=4096)
    steps: int | None = parameter(default=None, low=1, high=10**6)

    def plan(self, problem: Problem) -> Plan:
        sizes = self.sizes(problem)
        moves = min(sizes.lanes, problem.ordered) * sizes.reach
        return Plan(1, min(sizes.steps, self.allowance), moves_per_evaluation=moves)

    def init(self, key: PRNGKeyArray, problem: Problem) -> State:
        """Insert all jobs as NEH does; for a large makespan, the first generations finish that."""
        population = Population.of(problem, by_priority(problem)[None])
        order, cost = population.sequences[0], population.costs[0]
        search, zero = Search.building(order, cost.dtype), jnp.int32(0)
        steps = min(problem.ordered, 4 * self.sizes(problem).steps)
        # For a sum, building a large sequence takes longer than improving a dispatch rule's, and ends worse.
        if not isinstance(problem, LineShop) or (steps < problem.ordered and not is_accelerated(problem)):
            search = search.restarted(order, cost)
        state = State(population, search, jnp.float32(0), zero, zero)
        return self.run(key, state, problem, jnp.float32(0), steps)

    def step(self, key: PRNGKeyArray, state: State, problem: Problem, progress: Float[Array, ""]) -> State:
        return self.run(key, state, problem, progress, jnp.minimum(self.sizes(problem).steps, self.allowance))

    def run(
        self,
        key: PRNGKeyArray,
        state: State,
        problem: Problem,
        progress: Float[Array, ""],
        steps: Array | int,
    ) -> State:
        """Run a generation of this many steps. If they are traced, they are at most those of `sizes`."""
        population, search, log_loss = state.population, state.search, state.log_loss
        sequence, cost = population.sequences[0], population.costs[0]
        is_beaten = search.is_built & (cost < search.best_cost)  # A warm start or a migrant may win.
        search = jax.tree.map(partial(jnp.where, is_beaten), search.restarted(sequence, cost), search)
        temperature = self.temperature + (self.final_temperature - self.temperature) * progress
        tolerances = jnp.minimum(
            temperature * jnp.exp(log_loss) * (state.losses > 0) * QUANTILES, _ceiling(cost.dtype)
        )
        settings = Settings(
            tolerances.astype(cost.dtype), jax.random.bits(key, (), jnp.uint32), jnp.int32(steps)
        )
        search = search._replace(loss=jnp.zeros_like(cost), moves=jnp.int32(0))
        sizes = self.sizes(problem)
        search = searched(
            problem, settings, search, sizes._replace(steps=steps) if isinstance(steps, int) else sizes
        )

        found = jnp.where(search.is_built, search.best, search.sequence)
        population = Population.of(problem, found[None]).join(population).best(1)
        has_lost = (search.loss > 0) & jnp.isfinite(search.loss)
        sample = jnp.where(has_lost, jnp.log(search.loss.astype(jnp.float32)), log_loss)
        losses = jnp.minimum(state.losses + has_lost, 100)
        log_loss += (sample - log_loss) / jnp.maximum(losses, 1)
        return State(population, search, log_loss, losses, search.moves)

    def for_gpu(self, problem: Problem, capacity: GpuCapacity) -> IslandCount | None:
        has_twin = isinstance(problem, LineShop) and (
            problem.instance.weights is None or problem.instance.is_sum
        )
        return IslandCount(self.team(problem, capacity)) if has_twin else None

    def team(self, problem: Problem, capacity: GpuCapacity) -> Team:
        """A block of threads is much slower than a core, so each search tries more jobs at once."""
        by_lane = has_scan(problem)  # Then each job has a thread; otherwise each move has one.
        wide = replace(self, lanes=self.lanes or min(max(problem.ordered, LANES), BLOCK)) if by_lane else self
        sizes = wide.sizes(problem)
        lanes, reach = sizes.lanes, sizes.reach
        threads = min(LANES * math.ceil(lanes * (1 if by_lane else reach) / LANES), BLOCK)
        searches = min(
            capacity.threads // threads, capacity.memory // (16 * problem.ordered * (width_of(problem) + 2))
        )
        countable = 2**31 // (2 * lanes * reach + 1)  # Steps of all searches whose moves fit 32 bits.
        searches = max(min(searches, countable), 1)
        return Team(replace(wide, steps=max(min(sizes.steps, countable // searches), 1)), searches)

    def sizes(self, problem: Problem) -> Sizes:
        jobs, is_shop = problem.ordered, isinstance(problem, LineShop)
        cells, (run, passes) = jobs * max(width_of(problem), 8), _runs(problem)
        if has_scenario_scan(problem):
            steps = self.steps or min(math.ceil(GENERATION_WORK / (2 * cells * (self.lanes or 1))), MAX_STEPS)
            return Sizes(self.lanes or 1, jobs, min(self.removals or 3, jobs - 1), steps)
        if has_scan(problem):
            reach, lanes = jobs, self.lanes or LANES
            work = lanes * (
                cells if is_accelerated(problem) else 2 * cells + tries_swaps(problem) * jobs**2 // 2
            )
            work *= 1 + run // 8
        else:
            cells *= 1 if is_shop else 3  # There are three kinds of move.
            reach = min(jobs, max(STEP_WORK // cells, 16))
            lanes = self.lanes or (SUM_LANES if is_shop else min(max(128 // reach, 1), jobs))
            work = math.ceil(lanes * reach * cells / (PRUNING if _is_pruned(problem) else 1))
        steps = self.steps or min(math.ceil(GENERATION_WORK / work), MAX_STEPS)
        steps = min(steps, 2**31 // (12 * lanes * reach))  # So that the moves fit 32 bits.
        if not is_shop:
            return Sizes(lanes, reach, 0, steps, kicks=self.removals or 3)
        removals = self.removals or (2 if is_accelerated(problem) and run == 1 else 4 if passes < 10 else 6)
        return Sizes(lanes, reach, min(removals, jobs - 1), steps, run=run, passes=passes)


def _runs(problem: Problem) -> tuple[int, int]:
    """Choose the most jobs that move together, and the passes that end a descent.

    Where much of the cost arises between neighbours, as in a tour, good runs are worth keeping.
    """
    rules = rules_of(problem)
    if rules.setups is None and not isinstance(rules.flow, Blocking | NoWait):
        return 1, 1
    return (8, 2) if width_of(problem) > 1 else (24, 2 if is_accelerated(problem) else 12)


def _is_pruned(problem: Problem) -> bool:
    return isinstance(problem, LineShop) and has_sum_twin(problem) and not rules_of(problem).is_rigid


def _ceiling(cost_type: np.dtype) -> float:
    return math.inf if jnp.issubdtype(cost_type, jnp.floating) else float(jnp.iinfo(cost_type).max // 2)
