"""The block-based estimation of distribution algorithm of Chang and Chen; see `docs/algorithms/bbeda.md`."""

from typing import ClassVar, Literal, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float, Int, PRNGKeyArray

from jaxsched.algorithms.algorithm import has_permutations
from jaxsched.algorithms.parameters import parameter, population_parameter, segment_parameter, validated
from jaxsched.kernels.batching import in_step
from jaxsched.models.assembly import assemble
from jaxsched.models.blocks import Blocks, archive_blocks, mine_blocks
from jaxsched.models.histograms import Histograms
from jaxsched.operators.insertion import polish
from jaxsched.operators.selection import tournament
from jaxsched.problems.population import Population
from jaxsched.problems.problem import Problem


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
    fits = staticmethod(has_permutations)

    population_size: int = population_parameter()
    elite_share: float = parameter(default=0.2, high=1, doc="Best share, which the histograms count")
    reset_interval: int = parameter(default=20, low=1, high=10**9, doc="Generations between resets of them")
    block_interval: int = parameter(default=2, low=1, high=10**9, doc="Generations between minings")
    block_length: int = parameter(default=3, low=1, high=1000, doc="Jobs in a block")
    block_share: float = parameter(default=0.5, high=1, doc="Share of the jobs that the archive may hold")
    ac2_share: float = parameter(default=0.5, high=1, doc="Share built by AC2: 0 is AC1 alone, 1 AC2 alone")
    edge_weight_start: float = parameter(default=0.3, high=1, doc="Weight w of the edges at the start")
    edge_weight_end: float = parameter(default=0.7, high=1, doc="Weight w of the edges at the end")
    bias: float | None = parameter(
        default=None,
        high=1000,
        doc="Added to every cell, in units of the mean cell; unset, 0.08 without mEHBSA",
    )
    local_search: bool = parameter(default=True, doc="Run mEHBSA")
    segment_share: float | None = segment_parameter()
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
        mining_key, sampling_key, search_key, selection_key = jax.random.split(key, 4)
        parents, size = state.population, self.population_size
        keep = state.generation % self.reset_interval != 0
        elite = parents.best(max(round(self.elite_share * size), 1))
        model = state.model.kept_if(keep).update(elite.sequences)
        edge_weight = self.edge_weight_start + progress * (self.edge_weight_end - self.edge_weight_start)
        bias = self.bias if self.bias is not None else 0 if self.local_search else 0.08

        def refreshed() -> Blocks:
            slots, length = state.blocks.jobs.shape
            return archive_blocks(mine_blocks(mining_key, *model.mix(edge_weight, bias), size, length), slots)

        def artificial() -> Int[Array, "population jobs"]:
            return assemble(
                sampling_key,
                *model.mix(edge_weight, bias),
                blocks,
                jnp.arange(size) < round(self.ac2_share * size),
            )

        due = (in_step(state.generation, progress) + 1) % self.block_interval == 0
        blocks = lax.cond(due, refreshed, lambda: state.blocks)
        if self.local_search:
            children = lax.cond(due, artificial, lambda: parents.sequences)
            children, moves = polish(
                search_key, problem, children, self.segment_share, self.round_start == "best"
            )
        else:  # without mEHBSA, only assembly makes anything new
            children, moves = artificial(), state.moves
        pool = Population.of(problem, children).join(parents)
        return State(
            tournament(selection_key, pool, size, self.tournament_size),
            model,
            blocks,
            state.generation + 1,
            moves,
        )
