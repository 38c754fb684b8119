"""The block-based estimation of distribution algorithm of Chang and Chen; see `docs/algorithms/bbeda.md`."""

import math
from typing import ClassVar, Literal, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float, Int, PRNGKeyArray

from jaxsched.algorithms.parameters import parameter, validated
from jaxsched.errors import InputError
from jaxsched.models.assembly import assemble
from jaxsched.models.blocks import Blocks, archive_blocks, mine_blocks
from jaxsched.models.histograms import Histograms
from jaxsched.operators.insertion import scan_work, segment_search
from jaxsched.operators.selection import tournament
from jaxsched.problems.population import Population
from jaxsched.problems.problem import Problem

SEGMENT_WORK = 1_000_000
"""Completion times that a default segment may cost: it keeps generations short on large instances."""


class State(NamedTuple):
    population: Population
    model: Histograms
    blocks: Blocks
    generation: Int[Array, ""]
    moves: Int[Array, ""]


@validated
class BBEDA:
    """Blocks mined from position and edge histograms, assembled and then polished by mEHBSA.

    Jobs are drawn by `(1 - w) P_position + w P_edge`, where w rises in a line over the run.

    >>> import jaxsched as js
    >>> js.solve(js.load("ta001"), js.BBEDA(block_length=3), max_evaluations=5000).objective
    1278
    """

    name: ClassVar[str] = "bbeda"

    population_size: int = parameter(default=100, low=2, high=2**24, doc="Sequences in a generation")
    elite_share: float = parameter(default=0.2, high=1, doc="Best share, which the histograms count")
    reset_interval: int = parameter(default=20, low=1, high=10**9, doc="Generations between resets of them")
    block_interval: int = parameter(default=2, low=1, high=10**9, doc="Generations between minings")
    block_length: int = parameter(default=3, low=1, high=1000, doc="Jobs in a block")
    block_share: float = parameter(default=0.5, high=1, doc="Share of the jobs that the archive may hold")
    ac2_share: float = parameter(default=0.5, high=1, doc="Share built by AC2: 0 is AC1 alone, 1 AC2 alone")
    edge_weight_start: float = parameter(default=0.3, high=1, doc="Weight w of the edges at the start")
    edge_weight_end: float = parameter(default=0.7, high=1, doc="Weight w of the edges at the end")
    local_search: bool = parameter(default=True, doc="Run mEHBSA")
    segment_share: float | None = parameter(
        default=None, high=1, doc="mEHBSA's segment; unset, 0.9 of the jobs, and less on large instances"
    )
    round_start: Literal["best", "last"] = parameter(
        default="best", doc="A round of mEHBSA starts from the best order so far or from the last swap"
    )
    tournament_size: int = parameter(default=2, low=1, high=1000, doc="Entrants in a tournament")

    def init(self, key: PRNGKeyArray, problem: Problem) -> State:
        population = Population.random(key, problem, self.population_size)
        length = min(self.block_length, problem.jobs)
        blocks = Blocks.empty(int(self.block_share * problem.jobs / length), length)
        return State(population, Histograms.empty(problem.jobs), blocks, jnp.int32(0), jnp.int32(0))

    def step(self, key: PRNGKeyArray, state: State, problem: Problem, progress: Float[Array, ""]) -> State:
        mine, build, polish, select = jax.random.split(key, 4)
        parents, size = state.population, self.population_size
        keep = state.generation % self.reset_interval != 0
        elite = parents.best(max(round(self.elite_share * size), 1))
        model = state.model.kept_if(keep).update(elite.sequences)
        edge_weight = self.edge_weight_start + progress * (self.edge_weight_end - self.edge_weight_start)

        def refreshed() -> Blocks:
            slots, length = state.blocks.jobs.shape
            return archive_blocks(mine_blocks(mine, *model.mix(edge_weight), size, length), slots)

        def artificial() -> Int[Array, "population jobs"]:
            return assemble(
                build, *model.mix(edge_weight), blocks, jnp.arange(size) < round(self.ac2_share * size)
            )

        due = (state.generation + 1) % self.block_interval == 0
        blocks = lax.cond(due, refreshed, lambda: state.blocks)
        segment = self.segment_length(problem)
        if segment > 1:
            children = lax.cond(due, artificial, lambda: parents.sequences)
            children = segment_search(polish, problem, children, segment, self.round_start == "best")
        else:  # without mEHBSA, only assembly makes anything new
            children = artificial()
        survivors = tournament(
            select, Population.of(problem, children).join(parents), size, self.tournament_size
        )
        return State(
            survivors, model, blocks, state.generation + 1, jnp.int32(size * segment * (segment - 1))
        )

    def segment_length(self, problem: Problem) -> int:
        """The jobs in a segment of mEHBSA, or 0 without it."""
        if not self.local_search:
            return 0
        if self.segment_share is None:
            length = min(round(0.9 * problem.jobs), math.isqrt(SEGMENT_WORK // scan_work(problem, 1)))
        else:
            length = round(self.segment_share * problem.jobs)
        if self.population_size * length**2 >= 2**31:
            raise InputError("A generation would pass 2^31 moves. Lower segment_share or population_size.")
        return min(max(length, 2), problem.jobs)
