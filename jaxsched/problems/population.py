"""Sequences together with their costs."""

from functools import partial
from typing import NamedTuple, Self

import jax
import jax.numpy as jnp
from jaxtyping import Array, Int, PRNGKeyArray, Real

from jaxsched.kernels.permutations import repeats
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
        """`size` sequences, each a uniform draw from all that there are."""
        return cls.of(problem, problem.sample(key, size))

    @property
    def size(self) -> int:
        return len(self.costs)

    def take(self, indices: Int[Array, " chosen"]) -> Self:
        return type(self)(self.sequences[indices], self.costs[indices])

    def join(self, other: Self) -> Self:
        return jax.tree.map(lambda mine, theirs: jnp.concatenate([mine, theirs]), self, other)

    def with_row(self, index: Int[Array, ""], one: Self) -> Self:
        """With the only member of `one` in the place of this `index`."""
        return jax.tree.map(lambda mine, theirs: mine.at[index].set(theirs[0]), self, one)

    def admit(self, one: Self) -> Self:
        """With the only member of `one` in the place of the worst, if it is better than that and new."""
        worst = jnp.argmax(self.costs)
        is_wanted = (one.costs[0] < self.costs[worst]) & (self.sequences != one.sequences).any(axis=1).all()
        return jax.tree.map(partial(jnp.where, is_wanted), self.with_row(worst, one), self)

    def best(self, count: int) -> Self:
        """The `count` of least cost, best first; among equals, the earlier."""
        return self.take(jnp.argmin(self.costs)[None] if count == 1 else jnp.argsort(self.costs)[:count])

    def best_distinct(self, count: int) -> Self:
        """`best` without repeats, unless they are needed to fill up."""
        if count <= 1:
            return self.best(count)
        return self.take(jnp.lexsort((self.costs, repeats(self.sequences)))[:count])
