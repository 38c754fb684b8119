"""Enough searches of iterated greedy to fill a GPU, as one island."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, PRNGKeyArray, PyTree

from jaxsched.algorithms.algorithm import Plan
from jaxsched.kernels.line.greedy import Sizes
from jaxsched.problems.population import Population
from jaxsched.problems.problem import Problem

MIGRATION_RATE = 0.02
"""The chance in each generation that a search goes on from the team's best, as often as islands exchange."""


class Team(NamedTuple):
    """The state has a row for each search of `IteratedGreedy`, but one `population` and one `moves`."""

    greedy: Any
    searches: int

    def sizes(self, problem: Problem) -> Sizes:
        return self.greedy.sizes(problem)

    def plan(self, problem: Problem) -> Plan:
        return Plan(1, self.searches * self.sizes(problem).steps)

    def init(self, key: PRNGKeyArray, problem: Problem) -> PyTree:
        first = self.greedy.init(key, problem)
        every = jax.tree.map(lambda leaf: jnp.broadcast_to(leaf, (self.searches, *leaf.shape)), first)
        return every._replace(population=first.population, moves=first.moves)

    def step(self, key: PRNGKeyArray, state: PyTree, problem: Problem, progress: Float[Array, ""]) -> PyTree:
        return self._each(self.greedy.step, key, state, problem, progress)

    def run(
        self, key: PRNGKeyArray, state: PyTree, problem: Problem, progress: Float[Array, ""], steps: Array
    ) -> PyTree:
        return self._each(self.greedy.run, key, state, problem, progress, steps)

    def _each(
        self, advance: Callable[..., PyTree], key: PRNGKeyArray, state: PyTree, *common: object
    ) -> PyTree:
        """An incumbent that none of the searches has found goes to all of them."""
        incumbent, search = state.population, state.search
        migration_key, search_key = jax.random.split(key)
        adopts = jax.random.bernoulli(migration_key, jnp.float32(MIGRATION_RATE), (self.searches,))
        adopts |= incumbent.costs[0] < search.best_cost.min()
        own = Population(
            jnp.where(adopts[:, None], incumbent.sequences, search.best)[:, None],
            jnp.where(adopts, incumbent.costs, search.best_cost)[:, None],
        )
        every = jax.vmap(lambda key, one: advance(key, one, *common))(
            jax.random.split(search_key, self.searches), state._replace(population=own, moves=search.moves)
        )
        found = Population(*(leaf[:, 0] for leaf in every.population))
        return every._replace(
            population=incumbent.join(found).best(1), moves=every.moves.sum(dtype=jnp.int32)
        )
