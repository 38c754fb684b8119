"""The block-based evolutionary algorithm; see `docs/algorithms/bbea.md`."""

import math
from dataclasses import dataclass
from typing import ClassVar, Literal, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int, PRNGKeyArray

from jaxsched.algorithms.abilities import orders_jobs
from jaxsched.algorithms.operators import MUTATION, MutationName, Operator, Operators, as_blocks, mutated
from jaxsched.algorithms.parameters import (
    Validated,
    interval_parameter,
    parameter,
    population_parameter,
    share_parameter,
)
from jaxsched.kernels.permutation.sampling import Weights
from jaxsched.models.assembly import assemble
from jaxsched.models.blocks import Blocks, archive_blocks, branch_blocks, mine_blocks
from jaxsched.models.sampling import FillOrder
from jaxsched.models.sparse import SparseWeights
from jaxsched.models.weights import AnyWeights, as_matrix
from jaxsched.operators.halves import orders_of, with_drawn_modes
from jaxsched.operators.mutation import exchange
from jaxsched.operators.selection import proportional, tournament
from jaxsched.problems.population import Population
from jaxsched.problems.problem import Problem


def _by_roulette(key: PRNGKeyArray, position: Weights, count: int, length: int) -> Blocks:
    return mine_blocks(key, position, None, count, length)


MINING = Operators({"roulette": _by_roulette, "best-first": branch_blocks}, ("key, position, count, length",))


class State(NamedTuple):
    population: Population
    blocks: Blocks
    stalled: Int[Array, ""]
    """Generations without gain since the last restart."""


@dataclass(frozen=True, kw_only=True)
class BBEA(Validated):
    """The block-based evolutionary algorithm: children are built around an archive of blocks, and mutated.

    With the position matrix P, a block that puts the jobs `j[0], j[1], ...` from position s on has

        score = P[s, j[0]] P[s + 1, j[1]] ...

    Args:
        population_size: Sequences in a generation.
        model_share: The share of the population that is drawn by fitness, and that the matrix counts.
        mining: How a candidate block grows: "best-first" or "roulette"; or a function
            `(key, position, count, length) -> Blocks`.
        block_length: Jobs in a block. Unset, the square root of their number.
        block_share: The share of the jobs that the archive may hold.
        archive: How blocks enter it: the "best" first, or by "roulette" in proportion to their scores.
        r1_share_start: The share of the children that R1 builds at the start: it places all blocks first.
        r1_share_end: The same at the end.
        mutation: "exchange", "shift" or "inversion"; or a function `(key, sequences, rate) -> sequences`.
        mutation_rate: The chance that a child mutates.
        elite_share: The best share of parents and children, which survives.
        tournament_size: Entrants in each tournament for the other places.
        restart_after: Generations without gain, after which the archive is mined anew: the paper's h.
        block_mutation_rate: The chance that a restart mutates a block.
        fill_order: The order in which positions get their jobs: "left-to-right" or "random".

    Examples:
        >>> import jaxsched as js
        >>> js.solve(js.load("ta001"), js.BBEA(mining="roulette"), max_evaluations=5000).objective
        1297

    References:
        "A block-based evolutionary algorithm for flow-shop scheduling problem", Applied Soft Computing
        (2013).
        [doi:10.1016/j.asoc.2013.07.018](https://doi.org/10.1016/j.asoc.2013.07.018)
    """

    name: ClassVar[str] = "bbea"
    fits = staticmethod(orders_jobs)

    population_size: int = population_parameter()
    model_share: float = share_parameter(0.2)
    mining: Literal["roulette", "best-first"] | Operator = parameter(default="best-first", operators=MINING)
    block_length: int | None = parameter(default=None, low=1, high=1000)
    block_share: float = share_parameter(0.5)
    archive: Literal["best", "roulette"] = parameter(default="best")
    r1_share_start: float = parameter(default=0.2, high=1)
    r1_share_end: float = parameter(default=0.8, high=1)
    mutation: MutationName | Operator = parameter(default="shift", operators=MUTATION)
    mutation_rate: float = parameter(default=0.8, high=1)
    elite_share: float = share_parameter(0.01)
    tournament_size: int = parameter(default=4, low=1, high=1000)
    restart_after: int = interval_parameter(20)
    block_mutation_rate: float = parameter(default=0.5, high=1)
    fill_order: FillOrder = parameter(default="left-to-right")

    def init(self, key: PRNGKeyArray, problem: Problem) -> State:
        length = min(self.block_length or math.isqrt(problem.ordered), problem.ordered)
        blocks = Blocks.empty(int(self.block_share * problem.ordered / length), length)
        return State(Population.random(key, problem, self.population_size), blocks, jnp.int32(0))

    def step(self, key: PRNGKeyArray, state: State, problem: Problem, progress: Float[Array, ""]) -> State:
        model_key, mining_key, sampling_key, mutation_key, selection_key = jax.random.split(key, 5)
        parents, size = state.population, self.population_size
        chosen = proportional(model_key, parents.costs, max(round(self.model_share * size), 1))
        position = SparseWeights.of_positions(orders_of(problem, parents.sequences[chosen]))
        restart = state.stalled >= self.restart_after
        blocks = self.evolve(mining_key, position, state.blocks, restart)

        r1_share = self.r1_share_start + progress * (self.r1_share_end - self.r1_share_start)
        children = assemble(sampling_key, position, None, blocks, size, r1_share, False, self.fill_order)
        children = mutated(self.mutation, mutation_key, children, self.mutation_rate)
        children = with_drawn_modes(sampling_key, problem, children, parents.sequences[chosen])
        pool = Population.of(problem, children).join(parents)
        survivors = tournament(
            selection_key, pool, size, self.tournament_size, math.ceil(self.elite_share * size)
        )
        gained = pool.costs.min() < parents.costs.min()
        return State(survivors, blocks, jnp.where(gained | restart, 0, state.stalled + 1))

    def evolve(self, key: PRNGKeyArray, position: AnyWeights, archive: Blocks, restart: Array) -> Blocks:
        """Choose disjoint blocks from the archive and new candidates. A restart keeps none, and mutates."""
        mining_key, mutation_key = jax.random.split(key)
        slots, length = archive.jobs.shape
        # A user's own way of mining gets the matrix of counts.
        weights = position if isinstance(self.mining, str) else as_matrix(position).astype(jnp.int32)
        candidates = as_blocks(MINING[self.mining](mining_key, weights, self.population_size, length), length)
        archive = archive._replace(scores=jnp.where(restart, -jnp.inf, archive.scores))
        pool = candidates.join(archive).scored_by_product(position)
        if self.archive == "roulette":  # The best of logarithms plus Gumbel noise is a draw in proportion.
            noise = jax.random.gumbel(jax.random.fold_in(key, 2), pool.scores.shape, jnp.float32)
            pool = pool._replace(scores=pool.scores + noise)
        chosen = archive_blocks(pool, slots)
        mutants = exchange(mutation_key, chosen.jobs, self.block_mutation_rate)
        return chosen._replace(jobs=jnp.where(restart, mutants, chosen.jobs))
