"""The edge-histogram EDA of He, Zeng, Xue and Wang; see `docs/algorithms/operation-eda.md`."""

from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float, Int, PRNGKeyArray

from jaxsched.algorithms.abilities import is_job_shop
from jaxsched.algorithms.parameters import (
    Validated,
    interval_parameter,
    parameter,
    population_parameter,
    share_parameter,
)
from jaxsched.models.operation_edges import OperationModel
from jaxsched.operators.routing import draw_machines, first_sequences, near_fastest, reorder_blocks
from jaxsched.problems.job_shop.job_shop import FlexibleJobShop
from jaxsched.problems.population import Population


class State(NamedTuple):
    population: Population
    model: OperationModel
    generation: Int[Array, ""]
    stalled: Int[Array, ""]
    """Generations without gain; past `patience`, it counts the rounds of block optimisation."""


@dataclass(frozen=True, kw_only=True)
class OperationEDA(Validated):
    """Flexible job shops: operations drawn from an edge histogram, and blocks reordered when that stalls.

    With the share F[a, b] of the elite that has operation b right after a, each generation sets

        P[a, b] = (1 - learning_rate) P[a, b] + learning_rate F[a, b]

    Args:
        population_size: Sequences in a generation.
        elite_share: The best share of the population, from which the model learns.
        learning_rate: The weight of one generation's elite: the paper's alpha.
        machine_slack: How much slower than the fastest a first machine may be, in mean operations.
        survivor_share: The best distinct share of the parents, which survives; at least one does.
        patience: Generations without gain before block optimisation.
        block_rounds: Its rounds, each of which is one generation.
        block_threshold: Edges above this weight join a block.
        block_move_rate: The chance that a block moves in a round.

    Examples:
        >>> import jaxsched as js
        >>> js.solve(js.load("workshop"), js.OperationEDA(), max_generations=50).objective
        170

    References:
        X. He, J. Zeng, S. Xue and L. Wang, "An new estimation of distribution algorithm based edge histogram
        model for flexible job-shop problem", CSEEE 2011, Communications in Computer and Information Science
        158, 315-320.
    """

    name: ClassVar[str] = "operation-eda"
    fits = staticmethod(is_job_shop)

    population_size: int = population_parameter(50)
    elite_share: float = share_parameter(0.3)
    learning_rate: float = parameter(default=0.15, high=1)
    machine_slack: float = parameter(default=0.35, high=1000)
    survivor_share: float = share_parameter(0.3)
    patience: int = interval_parameter(5)
    block_rounds: int = parameter(default=5, high=10**9)
    block_threshold: float = parameter(default=0.85, high=2)
    block_move_rate: float = parameter(default=0.2, high=1)

    def init(self, key: PRNGKeyArray, problem: FlexibleJobShop) -> State:
        count, machines = problem.operations, near_fastest(problem.routes, self.machine_slack)
        sequences = first_sequences(key, problem.routes, draw_machines, machines, self.population_size)
        model = OperationModel(jnp.full((count, count), 1 / count, jnp.float32), machines)
        return State(Population.of(problem, sequences), model, jnp.int32(0), jnp.int32(0))

    def step(
        self, key: PRNGKeyArray, state: State, problem: FlexibleJobShop, progress: Float[Array, ""]
    ) -> State:
        size, routes, rate = self.population_size, problem.routes, self.learning_rate
        parents = state.population.best(size)
        order_key, machine_key = jax.random.split(key)
        is_block_round = (state.stalled >= self.patience) & (self.block_rounds > 0)

        def sample() -> tuple[OperationModel, Array, Array]:
            elite = parents.sequences[: max(round(self.elite_share * size), 1)]
            model = state.model.learn(elite, 1 - rate, jnp.where(state.generation == 0, 1, rate))  # Eqs. 1, 3
            return (
                model,
                model.draw_orders(order_key, routes, size),
                draw_machines(machine_key, routes, model.machine, size),
            )

        def move_blocks() -> tuple[OperationModel, Array, Array]:
            jobs, machines = jnp.split(parents.sequences[0], 2)
            cuts = state.model.weak_links(jobs, self.block_threshold)
            orders = reorder_blocks(order_key, jobs, cuts, self.block_move_rate, size)
            return state.model, orders, jnp.tile(machines, (size, 1))

        model, orders, machines = lax.cond(is_block_round, move_blocks, sample)
        children = Population.of(problem, jnp.concatenate([orders, machines], axis=1))
        survivors = min(max(round(self.survivor_share * size), 1), size - 1)
        population = lax.cond(
            is_block_round,
            lambda: children.join(parents).best(1).join(parents.take(jnp.arange(1, size))),
            lambda: children.best(size - survivors).join(parents.best_distinct(survivors)),
        )
        gained = children.costs.min() < parents.costs[0]
        stalled = jnp.where(
            gained & ~is_block_round, 0, (state.stalled + 1) % (self.patience + self.block_rounds)
        )
        return State(population, model, state.generation + 1, stalled)
