"""Tabu search with path relinking, for job shops; see `docs/algorithms/tabu.md`."""

from dataclasses import dataclass
from functools import partial
from typing import ClassVar, NamedTuple, cast

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Float, Int, PRNGKeyArray, UInt32

from jaxsched.algorithms.abilities import GpuCapacity, IslandCount
from jaxsched.algorithms.algorithm import Plan
from jaxsched.algorithms.allowance import UNLIMITED
from jaxsched.algorithms.job_orders import JobOrder
from jaxsched.algorithms.parameters import Validated, interval_parameter, parameter
from jaxsched.kernels.job_shop.decoder import Routes, Tardiness
from jaxsched.kernels.job_shop.tabu import THREADS, Graph, Settings, Walk, tabu_search
from jaxsched.kernels.permutation.ordering import below
from jaxsched.operators.job_shop_search import best_of, graph_of, is_staged, tabu_settings
from jaxsched.operators.relinking import Ranked, most_dispensable
from jaxsched.operators.routing import draw_near_fastest, first_sequences
from jaxsched.problems.job_shop.job_shop import FlexibleJobShop
from jaxsched.problems.population import Population
from jaxsched.problems.problem import Problem

Progress = Float[Array, ""]

MACHINE_SLACK = 0.15

STAGED_PATIENCE = 5
"""A tabu search may go this many times longer without a gain if jobs pass groups of machines in order."""

DIVERSITY = 0.4
"""Members stay this share of the first round's mean distance apart, times the budget that is left."""

FIRST_ROUND = 0.08
"""The share of the budget after which the first round ends, so that a large shop has few members."""

MOST_WAITS = 1000
"""A turn ends after so many times its patience, however large the budget is."""

TIE_SHARE = 0.02
"""Where the makespan breaks ties, only it may gain in this last share of the budget."""

MOST_ISLANDS = 1024
"""A GPU runs no more islands than this, as the host looks at each whenever they exchange."""


class Turn(NamedTuple):
    number: Int[Array, ""]
    """Turns count from 1."""
    owner: Int[Array, ""]
    """The member whose place this turn's best will take."""
    last_gain: Progress
    """When its walk last gained, or else when the turn began."""
    size: Int[Array, ""]
    """So many of the best members take part: as many as had a turn in the first round."""
    spread: Float[Array, ""]
    """The members' mean distance after the first round."""


class State(NamedTuple):
    population: Population
    turn: Turn
    job_order: JobOrder
    walk: Walk
    settings: Settings
    patience_factor: Float[Array, ""]
    moves: Int[Array, ""]


@dataclass(frozen=True, kw_only=True)
class Tabu(Validated):
    """Job shops: tabu searches that move critical operations, and restart on paths between their bests.

    A step makes the move, within a critical block or to another machine, of the least estimate of

        head(v) + time(v) + tail(v)

    over the operations v that it shifts. Under a sum over the jobs, it makes the best of some random moves
    on the critical path of a late job.

    Args:
        population_size: Solutions that an island keeps; fewer take part if the budget is short.
        patience: Steps without gain that end a turn, at least.
        patience_share: The share of the budget without gain that ends a turn, at least.
        steps: Steps in a generation, each of which counts as one evaluation.
        lanes: Critical operations that a step tries on other machines; under a sum, all moves that it tries.

    Examples:
        >>> import jaxsched as js
        >>> js.solve(js.load("workshop"), js.Tabu(), max_generations=5).objective
        170

    References:
        Its changes of machine are those of M. Mastrolilli and L. M. Gambardella, "Effective neighbourhood
        functions for the flexible job shop problem", Journal of Scheduling 3 (2000).
        `doi:10.1002/(SICI)1099-1425(200001/02)3:1<3::AID-JOS32>3.0.CO;2-Y`
    """

    name: ClassVar[str] = "tabu"
    allowance: ClassVar[int] = UNLIMITED

    population_size: int = parameter(default=8, low=1, high=10_000)
    patience: int = interval_parameter(1000)
    patience_share: float = parameter(default=0.003, high=1)
    steps: int = parameter(default=250, low=1, high=10_000)
    lanes: int = parameter(default=32, low=1, high=64)

    @staticmethod
    def fits(problem: Problem) -> bool:
        """The graph of this search knows no constraints but release dates."""
        return isinstance(problem, FlexibleJobShop) and problem.routes.constraints is None

    def plan(self, problem: FlexibleJobShop) -> Plan:
        return Plan(
            self.population_size, min(self.steps + 1, self.allowance), moves_per_evaluation=2 * self.lanes
        )

    def for_gpu(self, problem: FlexibleJobShop, capacity: GpuCapacity) -> IslandCount:
        """Each island is one block of threads."""
        words = len(problem.routes.choices.time) * self.population_size + 32 * problem.operations + 2**14
        return IslandCount(
            self, max(min(capacity.threads // THREADS, capacity.memory // (4 * words), MOST_ISLANDS), 1)
        )

    def init(self, key: PRNGKeyArray, problem: FlexibleJobShop) -> State:
        routes, zero = problem.routes, jnp.int32(0)
        sequences = first_sequences(key, routes, draw_near_fastest, MACHINE_SLACK, self.population_size)
        # The first step begins the first turn, so that a warm start has its place by then.
        unknown = jax.eval_shape(lambda: Walk.starting_at(Graph.of(routes, routes.job, routes.job), routes))
        job_order, walk = JobOrder.unused(routes), jax.tree.map(jnp.zeros_like, unknown)
        turn = Turn(zero, zero, jnp.float32(0), jnp.int32(self.population_size), jnp.float32(0))
        patience = jnp.where(is_staged(routes), jnp.float32(STAGED_PATIENCE), 1)
        population = Population.of(problem, sequences)
        return State(population, turn, job_order, walk, tabu_settings(routes), patience, zero)

    def step(self, key: PRNGKeyArray, state: State, problem: FlexibleJobShop, progress: Progress) -> State:
        turn_key, search_key = jax.random.split(key)
        breaks_tie = _breaks_tie(state, problem.routes, progress)
        state = lax.cond(
            (self._is_over(state, progress) & ~breaks_tie) | (state.turn.number == 0),
            lambda: self._next_turn(turn_key, state, problem, progress),
            lambda: state,
        )
        seed = jax.random.bits(search_key, (), jnp.uint32)
        state = state._replace(
            job_order=state.job_order._replace(done=jnp.maximum(state.job_order.done, breaks_tie))
        )
        return lax.cond(state.job_order.done < 1, self._anneal, self._walk, seed, state, problem, progress)

    @property
    def _steps(self) -> Int[Array, ""]:
        """One more evaluation scores what these steps have found."""
        return jnp.minimum(self.steps, self.allowance - 1).astype(jnp.int32)

    def _is_over(self, state: State, progress: Progress) -> Bool[Array, ""]:
        waits = (state.walk.age - state.walk.best.age) // self.patience
        share = state.patience_factor * self.patience_share
        has_waited = (waits >= 1) & (progress - state.turn.last_gain >= share)
        return has_waited | (waits >= MOST_WAITS)

    def _next_turn(
        self, key: PRNGKeyArray, state: State, problem: FlexibleJobShop, progress: Progress
    ) -> State:
        """In the first round each member starts from itself, the best first. Then a child replaces one."""
        first_key, second_key, path_key, order_key = jax.random.split(key, 4)
        routes, count, size = problem.routes, state.turn.number, state.turn.size
        population = lax.cond(count == 0, lambda: state.population, lambda: _with_find(state, problem))
        population = population.best(population.size)
        size = jnp.where((progress >= FIRST_ROUND) & (count >= 2), jnp.minimum(size, count), size)
        members, is_active = Ranked.of(population.sequences), jnp.arange(population.size) < size
        distances = members.distances()
        mean_distance = distances.mean(where=is_active & is_active[:, None])
        spread = jnp.where(count == size, mean_distance, state.turn.spread)

        first = below(first_key, size, ())
        parents = jnp.stack([first, (first + 1 + below(second_key, jnp.maximum(size - 1, 1), ())) % size])
        owner = most_dispensable(distances, size, DIVERSITY * spread * (1 - progress))
        parents, owner = (jnp.where(count < size, count, each) for each in (parents, owner))
        walk = Walk.starting_at(Graph.of(routes, *members.between(path_key, parents)), routes)
        job_order = state.job_order.restarted(order_key, routes, count < size)
        turn = Turn(count + 1, owner, progress, size, spread)
        return state._replace(population=population, turn=turn, job_order=job_order, walk=walk)

    def _anneal(
        self, seed: UInt32[Array, ""], state: State, problem: FlexibleJobShop, progress: Progress
    ) -> State:
        steps, most = (self._steps + 3) // 4, (self.steps + 3) // 4  # Each takes as long as four of a walk.
        job_order = state.job_order.annealed(
            seed, problem.routes, steps, most, progress - state.turn.last_gain
        )

        def from_job_order() -> Walk:
            """Start the walk from the job order's schedule, unless the member is better."""
            graph, cost = job_order.best(problem.routes)
            is_better = cost < state.population.costs[state.turn.owner]
            graph = jax.tree.map(partial(jnp.where, is_better), graph, state.walk.graph)
            return Walk.starting_at(graph, problem.routes)

        walk = lax.cond(job_order.done < 1, lambda: state.walk, from_job_order)
        return state._replace(job_order=job_order, walk=walk, moves=jnp.int32(steps))

    def _walk(
        self, seed: UInt32[Array, ""], state: State, problem: FlexibleJobShop, progress: Progress
    ) -> State:
        # Many islands on a GPU take both branches, so each must rest while it is the other's time.
        steps = jnp.where(state.job_order.done < 1, 0, self._steps)
        routes, breaks_tie = problem.routes, _breaks_tie(state, problem.routes, progress)
        if routes.tie is not None:
            terms, walk = lax.cond(
                breaks_tie, lambda: _for_makespan(state, routes), lambda: (routes.tardiness, state.walk)
            )
            routes, state = routes._replace(tardiness=terms), state._replace(walk=walk)
        walk, moves = tabu_search(
            routes, state.walk, state.settings, seed, steps, most=self.steps, lanes=self.lanes
        )
        has_gained = walk.best.cost < state.walk.best.cost
        turn = state.turn._replace(last_gain=jnp.where(has_gained, progress, state.turn.last_gain))
        state = state._replace(turn=turn, walk=walk, moves=moves)
        is_record = has_gained & (
            breaks_tie | (walk.best.cost < state.population.costs.min() // routes.levels)
        )
        population = lax.cond(is_record, lambda: _with_find(state, problem), lambda: state.population)
        return state._replace(population=population)


def _breaks_tie(state: State, routes: Routes, progress: Progress) -> Bool[Array, ""]:
    """True once no job is late, or the budget is nearly spent."""
    is_time = (state.population.costs.min() < routes.levels) | (progress >= 1 - TIE_SHARE)
    return is_time & (routes.levels > 1)


def _for_makespan(state: State, routes: Routes) -> tuple[Tardiness, Walk]:
    """Start a walk from the best member, under terms that ask for a shorter makespan at no greater cost."""
    graph, ends = graph_of(routes, state.population.best(1).sequences[0])
    return cast(Tardiness, routes.tardiness).for_makespan(ends[routes.last]), Walk.starting_at(graph, routes)


def _with_find(state: State, problem: FlexibleJobShop) -> Population:
    """Replace the turn's member by the walk's best, unless that would lose the best of all."""
    population, sequence = state.population, best_of(problem.routes, state.walk)
    changed = population.with_row(state.turn.owner, Population.of(problem, sequence[None]))
    is_loss = changed.costs.min() > population.costs.min()
    return jax.tree.map(partial(jnp.where, is_loss), population, changed)
