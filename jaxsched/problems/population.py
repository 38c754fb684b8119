"""Sequences together with their costs."""

from typing import NamedTuple, Self

import jax
import jax.numpy as jnp
from jaxtyping import Array, Int, PRNGKeyArray, Real

from jaxsched.kernels.orders import repeats
from jaxsched.problems.problem import Problem


class Population(NamedTuple):
    sequences: Int[Array, "population jobs"]
    costs: Real[Array, " population"]

    @classmethod
    def of(cls, problem: Problem, sequences: Int[Array, "population jobs"]) -> Self:
        """Evaluate `sequences`."""
        return cls(sequences.astype(jnp.int32), problem.cost(sequences))

    @classmethod
    def random(cls, key: PRNGKeyArray, problem: Problem, size: int) -> Self:
        """`size` sequences, each a uniform draw from all permutations."""
        jobs = jnp.broadcast_to(jnp.arange(problem.jobs, dtype=jnp.int32), (size, problem.jobs))
        return cls.of(problem, jax.random.permutation(key, jobs, axis=1, independent=True))

    @property
    def size(self) -> int:
        return len(self.costs)

    def take(self, indices: Int[Array, " chosen"]) -> Self:
        return type(self)(self.sequences[indices], self.costs[indices])

    def join(self, other: Self) -> Self:
        return jax.tree.map(lambda mine, theirs: jnp.concatenate([mine, theirs]), self, other)

    def best(self, count: int) -> Self:
        """The `count` of least cost, best first; among equals, the earlier."""
        return self.take(jnp.argmin(self.costs)[None] if count == 1 else jnp.argsort(self.costs)[:count])

    def best_distinct(self, count: int) -> Self:
        """`best` without repeats, unless they are needed to fill up."""
        if count <= 1:
            return self.best(count)
        return self.take(jnp.lexsort((self.costs, repeats(self.sequences)))[:count])
