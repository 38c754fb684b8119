"""The block-based estimation of distribution algorithm of Chang and Chen; see `docs/algorithms/bbeda.md`."""

from dataclasses import dataclass
from typing import ClassVar, Literal, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float, Int, PRNGKeyArray

from jaxsched.algorithms.abilities import orders_jobs
from jaxsched.algorithms.operators import Operator, Operators, as_blocks
from jaxsched.algorithms.parameters import (
    Validated,
    interval_parameter,
    parameter,
    population_parameter,
    share_parameter,
)
from jaxsched.kernels.arrays import Sequences
from jaxsched.kernels.batching import in_step
from jaxsched.models.assembly import assemble
from jaxsched.models.blocks import Blocks, archive_blocks, mine_blocks
from jaxsched.models.histograms import Histograms
from jaxsched.models.sampling import FillOrder
from jaxsched.models.sparse import SparseHistograms, is_worth_keeping_sparse
from jaxsched.models.weights import as_matrix
from jaxsched.operators.halves import orders_of, with_drawn_modes
from jaxsched.operators.insertion import mehbsa
from jaxsched.operators.selection import tournament
from jaxsched.problems.population import Population
from jaxsched.problems.problem import Problem

MINING = Operators({"roulette": mine_blocks}, ("key, position, edge, count, length",))


class State(NamedTuple):
    population: Population
    model: Histograms | SparseHistograms
    blocks: Blocks
    generation: Int[Array, ""]
    moves: Int[Array, ""]


@dataclass(frozen=True, kw_only=True)
class BBEDA(Validated):
    """The block-based EDA: blocks mined from position and edge histograms, assembled and improved by mEHBSA.

    After job a, a free job j takes position i in proportion to

        (1 - w) P_position[i, j] + w P_edge[a, j]

    Args:
        population_size: Sequences in a generation.
        elite_share: The best share of the population, which the histograms count.
        reset_interval: Generations between two resets of the histograms.
        block_interval: Generations between two minings of blocks.
        mining: How candidate blocks are found: "roulette"; or a function
            `(key, position, edge, count, length) -> Blocks`, of which those with the best scores are kept.
        block_length: Jobs in a block.
        block_share: The share of the jobs that the archive may hold.
        ac2_share: The share of the children that AC2 builds: 0 is AC1 alone, and 1 is AC2 alone.
        edge_weight_start: The weight w of the edges at the start.
        edge_weight_end: The same at the end.
        bias: Added to every cell, in units of the mean cell. Unset, 0 with mEHBSA and 0.08 without.
        local_search: Run mEHBSA.
        local_search_start: The share of the budget before mEHBSA begins. Unset, it runs from the start.
        segment_share: mEHBSA's segment. Unset, 0.9 of the jobs, and less on large instances.
        round_start: A round of mEHBSA starts from the "best" order so far, or from the "last" swap.
        tournament_size: Entrants in a tournament.
        fill_order: The order in which AC1 and AC2 give positions their jobs: "left-to-right" or "random".
            Unset, the first with mEHBSA and the second without.

    Examples:
        >>> import jaxsched as js
        >>> js.solve(js.load("ta001"), js.BBEDA(block_length=3), max_evaluations=5000).objective
        1278

    References:
        P.-C. Chang and M.-H. Chen, "A block based estimation of distribution algorithm using bivariate model
        for scheduling problems", Soft Computing 18 (2014).
        [doi:10.1007/s00500-013-1136-1](https://doi.org/10.1007/s00500-013-1136-1)
    """

    name: ClassVar[str] = "bbeda"
    fits = staticmethod(orders_jobs)

    population_size: int = population_parameter()
    elite_share: float = share_parameter(0.2)
    reset_interval: int = parameter(default=20, low=1, high=10**9)
    block_interval: int = interval_parameter(2)
    mining: Literal["roulette"] | Operator = parameter(default="roulette", operators=MINING)
    block_length: int = parameter(default=3, low=1, high=1000)
    block_share: float = share_parameter(0.5)
    ac2_share: float = parameter(default=0.5, high=1)
    edge_weight_start: float = parameter(default=0.3, high=1)
    edge_weight_end: float = parameter(default=0.7, high=1)
    bias: float | None = parameter(default=None, high=1000)
    local_search: bool = parameter(default=True)
    local_search_start: float | None = parameter(default=None, high=1)
    segment_share: float | None = share_parameter(None)
    round_start: Literal["best", "last"] = parameter(default="best")
    tournament_size: int = parameter(default=2, low=1, high=1000)
    fill_order: FillOrder | None = parameter(default=None)

    @property
    def _elites(self) -> int:
        return max(round(self.elite_share * self.population_size), 1)

    def init(self, key: PRNGKeyArray, problem: Problem) -> State:
        population = Population.random(key, problem, self.population_size)
        length = min(self.block_length, problem.ordered)
        blocks = Blocks.empty(int(self.block_share * problem.ordered / length), length)
        capacity = self.reset_interval * self._elites
        is_sparse = is_worth_keeping_sparse(capacity, problem.ordered)
        model = (
            SparseHistograms.empty(problem.ordered, capacity)
            if is_sparse
            else Histograms.empty(problem.ordered)
        )
        return State(population, model, blocks, jnp.int32(0), jnp.int32(0))

    def step(self, key: PRNGKeyArray, state: State, problem: Problem, progress: Float[Array, ""]) -> State:
        mining_key, sampling_key, search_key, selection_key = jax.random.split(key, 4)
        parents, size = state.population, self.population_size
        keep = state.generation % self.reset_interval != 0
        elite = parents.best(self._elites).sequences
        model = state.model.kept_if(keep).update(orders_of(problem, elite))
        edge_weight = self.edge_weight_start + progress * (self.edge_weight_end - self.edge_weight_start)
        bias = self.bias if self.bias is not None else None if self.local_search else 0.08
        fill_order: FillOrder = self.fill_order or ("left-to-right" if self.local_search else "random")

        def mined() -> Blocks:
            slots, length = state.blocks.jobs.shape
            position, edge = model.mix(edge_weight, bias)
            if callable(self.mining):  # A user's own way of mining gets matrices.
                position, edge = as_matrix(position), as_matrix(edge)[: problem.ordered]
            candidates = MINING[self.mining](mining_key, position, edge, size, length)
            return archive_blocks(as_blocks(candidates, length), slots)

        def assembled() -> Sequences:
            position, edge = model.mix(edge_weight, bias)
            orders = assemble(
                sampling_key, position, edge, blocks, size, self.ac2_share, fill_order=fill_order
            )
            return with_drawn_modes(sampling_key, problem, orders, elite)

        def with_local_search() -> tuple[Sequences, Array]:
            children = lax.cond(due, assembled, lambda: parents.sequences)
            return mehbsa(search_key, problem, children, self.segment_share, self.round_start == "best")

        def without() -> tuple[Sequences, Array]:
            """Assemble new sequences in every generation, as no local search changes the old ones."""
            return assembled(), jnp.int32(0)

        due = (in_step(state.generation, progress) + 1) % self.block_interval == 0
        blocks = lax.cond(due, mined, lambda: state.blocks)
        if self.local_search and self.local_search_start is not None:
            children, moves = lax.cond(progress >= self.local_search_start, with_local_search, without)
        else:
            children, moves = with_local_search() if self.local_search else without()
        pool = Population.of(problem, children).join(parents)
        return State(
            tournament(selection_key, pool, size, self.tournament_size),
            model,
            blocks,
            state.generation + 1,
            moves,
        )
