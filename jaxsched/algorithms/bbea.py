"""The block-based evolutionary algorithm; see `docs/algorithms/bbea.md`."""

import math
from typing import ClassVar, Literal, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int, PRNGKeyArray

from jaxsched.algorithms.algorithm import has_permutations
from jaxsched.algorithms.parameters import parameter, population_parameter, validated
from jaxsched.kernels.sampling import Weights
from jaxsched.models.assembly import assemble
from jaxsched.models.blocks import Blocks, archive_blocks, branch_blocks, mine_blocks
from jaxsched.models.histograms import count_positions
from jaxsched.operators.mutation import MUTATIONS, exchange
from jaxsched.operators.selection import proportional, tournament
from jaxsched.problems.population import Population
from jaxsched.problems.problem import Problem


class State(NamedTuple):
    population: Population
    blocks: Blocks
    stalled: Int[Array, ""]
    """Generations without gain since the last restart."""


@validated
class BBEA:
    """An archive of blocks that evolves with a position matrix; children are built around it and mutated.

    >>> import jaxsched as js
    >>> js.solve(js.load("ta001"), js.BBEA(mining="roulette"), max_evaluations=5000).objective
    1297
    """

    name: ClassVar[str] = "bbea"
    fits = staticmethod(has_permutations)

    population_size: int = population_parameter()
    model_share: float = parameter(default=0.2, high=1, doc="Share drawn by fitness, which the matrix counts")
    mining: Literal["roulette", "best-first"] = parameter(
        default="best-first", doc="How a candidate block grows"
    )
    block_length: int | None = parameter(
        default=None, low=1, high=1000, doc="Jobs in a block; unset, sqrt(n)"
    )
    block_share: float = parameter(default=0.5, high=1, doc="Share of the jobs that the archive may hold")
    r1_share_start: float = parameter(default=0.2, high=1, doc="Share built by R1 at the start")
    r1_share_end: float = parameter(default=0.8, high=1, doc="Share built by R1 at the end")
    mutation: Literal["exchange", "shift"] = parameter(default="shift", doc="Operator")
    mutation_rate: float = parameter(default=0.8, high=1, doc="Chance that a child mutates")
    elite_share: float = parameter(default=0.01, high=1, doc="Best share, which survives")
    tournament_size: int = parameter(default=4, low=1, high=1000, doc="Entrants in a tournament")
    restart_after: int = parameter(default=20, low=1, high=10**9, doc="Generations without gain: h")
    block_mutation_rate: float = parameter(default=0.5, high=1, doc="Chance that a restart mutates a block")

    def init(self, key: PRNGKeyArray, problem: Problem) -> State:
        length = min(self.block_length or math.isqrt(problem.jobs), problem.jobs)
        blocks = Blocks.empty(int(self.block_share * problem.jobs / length), length)
        return State(Population.random(key, problem, self.population_size), blocks, jnp.int32(0))

    def step(self, key: PRNGKeyArray, state: State, problem: Problem, progress: Float[Array, ""]) -> State:
        model_key, mining_key, sampling_key, mutation_key, selection_key = jax.random.split(key, 5)
        parents, size = state.population, self.population_size
        chosen = proportional(model_key, parents.costs, max(round(self.model_share * size), 1))
        position = count_positions(parents.sequences[chosen])
        restart = state.stalled >= self.restart_after
        blocks = self.evolve(mining_key, position, state.blocks, restart)

        r1_share = self.r1_share_start + progress * (self.r1_share_end - self.r1_share_start)
        children = assemble(
            sampling_key,
            position,
            None,
            blocks,
            jnp.arange(size) + 0.5 < r1_share * size,
            must_be_drawn=False,
        )
        pool = Population.of(
            problem, MUTATIONS[self.mutation](mutation_key, children, self.mutation_rate)
        ).join(parents)
        survivors = tournament(
            selection_key, pool, size, self.tournament_size, math.ceil(self.elite_share * size)
        )
        gained = pool.costs.min() < parents.costs.min()
        return State(survivors, blocks, jnp.where(gained | restart, 0, state.stalled + 1))

    def evolve(self, key: PRNGKeyArray, position: Weights, archive: Blocks, restart: Array) -> Blocks:
        """The best disjoint blocks of the archive and new candidates. A restart keeps none, and mutates."""
        mining_key, mutation_key = jax.random.split(key)
        slots, length = archive.jobs.shape
        if self.mining == "roulette":
            candidates = mine_blocks(mining_key, position, None, self.population_size, length)
        else:
            candidates = branch_blocks(mining_key, position, self.population_size, length)
        archive = archive._replace(scores=jnp.where(restart, -jnp.inf, archive.scores))
        best = archive_blocks(candidates.join(archive).scored_by_product(position), slots)
        return best._replace(
            jobs=jnp.where(restart, exchange(mutation_key, best.jobs, self.block_mutation_rate), best.jobs)
        )
