"""The search of `auto` for a Pareto front; see `docs/algorithms/auto.md`."""

from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float, Int, PRNGKeyArray, PyTree

from jaxsched.algorithms.algorithm import Plan
from jaxsched.algorithms.iterated_greedy import QUANTILES, IteratedGreedy
from jaxsched.kernels.arrays import Sequences
from jaxsched.kernels.permutation.dominance import covers, is_efficient
from jaxsched.kernels.permutation.ordering import ascending, below
from jaxsched.operators.mutation import nearby
from jaxsched.operators.scalarising import Aim, descent, greedy_for_sum, sum_beside_makespan
from jaxsched.problems.multi_objective import MultiObjective
from jaxsched.problems.population import Population

Progress = Float[Array, ""]

ARCHIVE, NEWCOMERS = 256, 64
"""The most points that an island keeps, and the most neighbours that enter in a generation."""

NEIGHBOUR_WORK = 2**17
"""A generation's neighbours have about so many entries in all."""

STEPS_PER_JOB, LANES, REMOVALS = 6, 16, 1
"""These size a run of iterated greedy."""

DESCENT_WORK = 20_000_000
"""Completion times of a generation's descents."""


class State(NamedTuple):
    population: Population
    """The front, and then any other sequences."""
    ends: tuple[PyTree, ...]
    """The state of each search for one objective."""
    moves: Int[Array, ""]


class ParetoSearch(NamedTuple):
    """First each objective's own search finds an end of the front. Then short searches aim between the ends.

    Every generation also tries random neighbours of the front's members, as Pareto local search does.

    Attributes:
        ends: The search for each objective, or None for one that has none.
        share: The share of the budget for all of those.
        temperature: Of iterated greedy, in mean processing times for each job.
    """

    ends: tuple[Any, ...]
    share: float = 0.2
    temperature: float = 0.3

    def plan(self, problem: MultiObjective) -> Plan:
        return Plan(_capacity(problem), _neighbours(problem))

    def init(self, key: PRNGKeyArray, problem: MultiObjective) -> State:
        states = tuple(
            own and own.init(key, part) for own, part in zip(self.ends, problem.parts, strict=True)
        )
        bests = [own.population.best(1).sequences for own in states if own]
        sequences = jnp.concatenate([*bests, problem.sample(key, _capacity(problem) - len(bests))])
        moves = sum(jnp.int32(getattr(own, "moves", 0)) for own in states)
        return State(Population.of(problem, sequences).front(_capacity(problem)), states, jnp.int32(moves))

    def step(self, key: PRNGKeyArray, state: State, problem: MultiObjective, progress: Progress) -> State:
        search_key, member_key, move_key = jax.random.split(key, 3)
        front = state.population
        size = is_efficient(front.costs).sum(dtype=jnp.int32)
        searched = [at for at, own in enumerate(self.ends) if own]
        phase = progress * (len(searched) / self.share)

        def between() -> tuple[Sequences, PyTree, Array]:
            found, moves = self._between(search_key, problem, front, size)
            return found, state.ends, moves

        def at_end(turn: int, at: int) -> tuple[Sequences, PyTree, Array]:
            own = self.ends[at].step(search_key, state.ends[at], problem.parts[at], phase - turn)
            found = own.population.best(1).sequences.repeat(count, axis=0)
            return found, (*state.ends[:at], own, *state.ends[at + 1 :]), jnp.int32(getattr(own, "moves", 0))

        count = len(jax.eval_shape(between)[0])
        branches: list[Any] = [*(partial(at_end, *each) for each in enumerate(searched)), between]
        found, ends, moves = lax.switch(phase.astype(jnp.int32), branches)
        members = front.sequences[below(member_key, size, (_neighbours(problem) - count,))]
        met = Population.of(problem, jnp.concatenate([found, nearby(move_key, problem, members)]))
        # One that only ties may enter too, so that the front drifts.
        is_covered, is_tied = (covers(front.costs, met.costs), covers(met.costs, front.costs).T)
        newcomers = met.take(
            ascending((is_covered & ~is_tied).any(axis=0), is_covered.any(axis=0))[:NEWCOMERS]
        )
        return State(newcomers.join(front).front(front.size), ends, moves)

    def _between(
        self, key: PRNGKeyArray, problem: MultiObjective, front: Population, size: Array
    ) -> tuple[Sequences, Array]:
        if (at := sum_beside_makespan(problem)) is not None:
            shop = problem.parts[at]
            usual = IteratedGreedy().sizes(shop)
            steps, removals = min(STEPS_PER_JOB * shop.jobs, 16 * usual.steps), min(REMOVALS, usual.removals)
            sizes = usual._replace(steps=steps, lanes=LANES, removals=removals)
            searches = min(max(usual.steps // sizes.steps, 1), 32)
            unit = shop.instance.weights.sum(dtype=jnp.float32) * shop.arrays.times.mean(dtype=jnp.float32)

            def search(key: PRNGKeyArray) -> tuple[Sequences, Array]:
                aim = Aim.drawn(jax.random.fold_in(key, 1), front, size, at)
                return greedy_for_sum(
                    key, problem, at, aim, aim.start(front), sizes, self.temperature * unit * QUANTILES
                )

        else:
            work = (
                128
                * problem.length
                * (
                    1
                    if problem.length > problem.ordered
                    else problem.ordered * max(problem.machines, 1) // 8 + 1
                )
            )
            steps = min(max(DESCENT_WORK // work, 1), 32)
            searches = min(max(DESCENT_WORK // (work * steps), 1), 8)

            def search(key: PRNGKeyArray) -> tuple[Sequences, Array]:
                free_key, aim_key, key = jax.random.split(key, 3)
                aim = Aim.drawn(aim_key, front, size, below(free_key, len(self.ends), ()))
                return descent(key, problem, aim, aim.start(front), steps)

        found, moves = lax.map(search, jax.random.split(key, searches))
        return found.reshape(-1, problem.length), moves.sum(dtype=jnp.int32)


def _capacity(problem: MultiObjective) -> int:
    return min(max(2**20 // problem.length, 16), ARCHIVE)


def _neighbours(problem: MultiObjective) -> int:
    return min(max(NEIGHBOUR_WORK // problem.length, 2 * NEWCOMERS), 512)
