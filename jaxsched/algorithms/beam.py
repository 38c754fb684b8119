"""Beam searches of growing width, for flow shops; see `docs/algorithms/beam.md`."""

from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Float, Int, PRNGKeyArray

from jaxsched.algorithms.abilities import GpuCapacity, IslandCount
from jaxsched.algorithms.algorithm import Plan
from jaxsched.algorithms.beam_guides import Prices, guide_of, sides_of
from jaxsched.algorithms.parameters import Validated, parameter
from jaxsched.kernels.line import beam as kernel
from jaxsched.kernels.line.beam import NARROWEST
from jaxsched.operators.construction import by_priority
from jaxsched.problems.line.flow_shop import FlowShop
from jaxsched.problems.population import Population
from jaxsched.problems.problem import Problem

Share = Float[Array, ""]
Flag = Bool[Array, ""]

GENERATION_WORK = 30_000_000
"""Completion times. A generation has at least one level."""

DEFAULT_BYTES, DEFAULT_WIDTH = 2**25, 2**14
"""The default limits on the memory and the number of a level's nodes. They are the same on every device."""

GPU_SPEED = 64
"""A generation on a GPU does up to so many times that work."""

PACING = 0.02
"""The share of the budget that it takes to know the pace."""

GROWTH = 3

LEARNING_PASSES, LEARNING_SHARE = 30, 0.1
"""Where there are prices to learn, so many passes stay narrow, within this share of the budget."""

SPREAD = 0.7
"""Each pass multiplies the weight of idle time by a random power of two, up to this one either way."""


class State(NamedTuple):
    population: Population
    """The best sequence."""
    beam: kernel.Beam
    width: Float[Array, ""]
    """What this pass aims for. It narrows if it would not end in time."""
    idle_factor: Float[Array, ""]
    """This pass's factor on the weight of idle time."""
    began: Float[Array, ""]
    effort: Float[Array, ""]
    """The effort since the first pass `began`. With the progress since then, it gives the pace."""
    moves: Int[Array, ""]
    prices: Prices | None


@dataclass(frozen=True, kw_only=True)
class Beam(Validated):
    """Flow shops: build many sequences job by job, keep the most promising, and repeat with a wider beam.

    For a plain makespan, a level keeps the nodes of the least

        guide = idle_weight (weighted idle time) - (soft minimum of the machines' slacks)

    Args:
        max_width: The most nodes in a level. Unset, by the size.
        idle_weight: A factor on the guide's weight of idle time.

    Examples:
        >>> import jaxsched as js
        >>> js.solve(js.load("ta001"), js.Beam(), max_generations=5).objective
        1278

    References:
        L. Libralesso, P. A. Focke, A. Secardin and V. Jost, "Iterative beam search algorithms for the
        permutation flowshop", European Journal of Operational Research 301 (2022).
        [doi:10.1016/j.ejor.2021.10.015](https://doi.org/10.1016/j.ejor.2021.10.015)
    """

    name: ClassVar[str] = "beam"
    proves: ClassVar[bool] = True

    max_width: int | None = parameter(default=None, low=1, high=kernel.MAX_CAPACITY)
    idle_weight: float = parameter(default=1.0, high=1e6)

    @staticmethod
    def fits(problem: Problem) -> bool:
        return isinstance(problem, FlowShop)

    def plan(self, problem: FlowShop) -> Plan:
        return Plan(1, 1)

    def for_gpu(self, problem: FlowShop, capacity: GpuCapacity) -> IslandCount:
        return IslandCount(self.widened(problem, capacity))

    def widened(self, problem: FlowShop, capacity: GpuCapacity) -> "Beam":
        return _OnGPU(
            max_width=self.max_width or _widest(problem, capacity.memory), idle_weight=self.idle_weight
        )

    def init(self, key: PRNGKeyArray, problem: FlowShop) -> State:
        capacity, zero = 1 << (self._max_width(problem) - 1).bit_length(), jnp.float32(0)
        jobs, machines = problem.arrays.times.shape
        beam = kernel.Beam.empty(jobs, machines, sides_of(problem), capacity)
        population = Population.of(problem, by_priority(problem)[None])
        return State(population, beam, zero, zero, zero, zero, jnp.int32(0), Prices.of(problem))

    def step(self, key: PRNGKeyArray, state: State, problem: FlowShop, progress: Float[Array, ""]) -> State:
        return self.run(key, state, problem, progress, 1.0, jnp.float32(1))[0]

    def run(
        self,
        key: PRNGKeyArray,
        state: State,
        problem: FlowShop,
        progress: Share,
        deadline: float,
        share: Share,
    ) -> tuple[State, Share]:
        """Do about this `share` of a generation's work, and say what share it took. At 0 the beam rests."""
        is_on = share > 0
        state = self._begun_if(is_on & state.beam.is_over, key, state, problem, progress, deadline)
        width = jnp.maximum(
            jnp.minimum(state.width, _affordable(state, problem, progress, deadline)), self._narrowest
        )
        width = jnp.minimum(width, self._max_width(problem)).astype(jnp.int32)
        work = GENERATION_WORK * min(self._narrowest // NARROWEST, GPU_SPEED)
        allowance = work // (sides_of(problem) * (problem.arrays.times.shape[1] + 2))
        guide = guide_of(
            problem, state.population.costs[0], state.prices, self.idle_weight, state.idle_factor
        )
        beam, tally = kernel.deepen(guide, width, jnp.ceil(share * allowance).astype(jnp.int32), state.beam)

        def after_pass() -> tuple[Population, Prices | None]:
            sequence = beam.best_sequence(by_makespan=problem.objective == "makespan")
            population = state.population.join(Population.of(problem, sequence[None])).best(1)
            return population, state.prices and state.prices.after(problem, sequence)

        has_ended = is_on & beam.is_over & (beam.alive > 0)
        population, prices = lax.cond(has_ended, after_pass, lambda: (state.population, state.prices))
        effort = tally.effort.astype(jnp.float32)
        state = state._replace(
            population=population,
            beam=beam,
            effort=state.effort + effort,
            moves=tally.children,
            prices=prices,
        )
        return state, effort / allowance

    def can_finish(self, state: State, problem: FlowShop, progress: Share) -> Flag:
        """True if the narrowest pass would end within the budget. An unfinished pass gains nothing."""
        is_paced = (state.effort > 0) & (progress > state.began + PACING)
        is_first = state.width <= self._narrowest  # A later one has shown that passes end.
        return ~(is_paced & is_first) | (_affordable(state, problem, progress, 1.05) >= self._narrowest)

    def _begun_if(
        self,
        is_due: Flag,
        key: PRNGKeyArray,
        state: State,
        problem: FlowShop,
        progress: Share,
        deadline: float,
    ) -> State:
        """Begin a new and wider pass. If no still wider one could follow, it takes all the time left."""
        state = state._replace(
            beam=state.beam.rooted_if(is_due), began=jnp.where(state.effort == 0, progress, state.began)
        )
        wider = jnp.maximum(GROWTH * state.width, self._narrowest)
        if state.prices is not None:
            is_learning = (state.prices.passes < LEARNING_PASSES) & (progress < LEARNING_SHARE)
            wider = jnp.where(is_learning, self._narrowest, wider)
        affordable = _affordable(state, problem, progress, deadline)
        width = jnp.minimum(
            jnp.where(affordable < GROWTH * wider, affordable, wider), self._max_width(problem)
        )
        idle_factor = 2 ** jax.random.uniform(key, (), jnp.float32, -SPREAD, SPREAD)
        return state._replace(
            width=jnp.where(is_due, width, state.width),
            idle_factor=jnp.where(is_due, idle_factor, state.idle_factor),
        )

    def _max_width(self, problem: FlowShop) -> int:
        return self.max_width or min(_widest(problem, DEFAULT_BYTES), DEFAULT_WIDTH)

    @property
    def _narrowest(self) -> int:
        return NARROWEST


class _OnGPU(Beam):
    """A level of a few thousand nodes takes a GPU no longer than one of a few, so no pass is narrower."""

    @property
    def _narrowest(self) -> int:
        return max((self.max_width or 0) // 32, NARROWEST)


def _widest(problem: FlowShop, memory: int) -> int:
    """Find the greatest power of two of nodes that fit in this many bytes, and that a level can have."""
    node_bytes = 4 * problem.jobs + 8 * sides_of(problem) * problem.arrays.times.shape[1]
    fitting = min(max(memory // node_bytes, NARROWEST), kernel.MAX_CAPACITY, 4**problem.jobs)
    return 1 << (fitting.bit_length() - 1)


def _affordable(state: State, problem: FlowShop, progress: Share, deadline: float) -> Float[Array, ""]:
    """Find the width at which the pass would end at the `deadline`, at its pace so far."""
    pace = jnp.where(progress > state.began, state.effort / (progress - state.began), jnp.inf)
    left = jnp.maximum(problem.jobs - state.beam.depth, 1).astype(jnp.float32)
    return (
        pace
        * jnp.maximum(0.95 * (deadline - progress), 1e-6)
        / (left * kernel.effort(problem.jobs, left / 2))
    )
