"""Sequences together with their costs."""

from functools import partial
from typing import NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Int, PRNGKeyArray, Real

from jaxsched.kernels.permutation import dominance
from jaxsched.kernels.permutation.ordering import ascending, positions_of, repeats
from jaxsched.problems.problem import Problem


class Population(NamedTuple):
    """Sequences together with their costs. Its methods work under `jit`, and return new populations.

    Args:
        sequences: `[population, length]`.
        costs: One for each, as `Problem.cost` gives them. With several objectives, a row for each.

    Examples:
        >>> import jax.numpy as jnp, jaxsched as js
        >>> shop = js.FlowShop([[3, 2], [1, 4], [2, 2]])
        >>> population = js.Population.of(shop, jnp.array([[0, 1, 2], [1, 2, 0]]))
        >>> population.costs.tolist(), population.best(1).sequences.tolist()
        ([11, 9], [[1, 2, 0]])
    """

    sequences: Int[Array, "population jobs"]
    costs: Real[Array, "population *objectives"]

    @classmethod
    def of(cls, problem: Problem, sequences: Int[Array, "population jobs"]) -> Self:
        """Evaluate sequences.

        Args:
            problem: Any problem.
            sequences: Valid ones, `[population, length]`.

        Returns:
            The sequences with their costs.
        """
        return cls(sequences.astype(jnp.int32), problem.cost(sequences))

    @classmethod
    def random(cls, key: PRNGKeyArray, problem: Problem, size: int) -> Self:
        """Draw sequences with equal chance from all that there are, and evaluate them.

        Args:
            key: A JAX random key.
            problem: Any problem.
            size: How many.

        Returns:
            The sequences with their costs.
        """
        return cls.of(problem, problem.sample(key, size))

    @property
    def size(self) -> int:
        """How many members it has."""
        return len(self.costs)

    def take(self, indices: Int[Array, " chosen"]) -> Self:
        """Choose members.

        Args:
            indices: Theirs; one may come several times.

        Returns:
            Those members, in that order.
        """
        return type(self)(self.sequences[indices], self.costs[indices])

    def join(self, other: Self) -> Self:
        """Put two populations together.

        Args:
            other: One of the same problem.

        Returns:
            These members and then the others.
        """
        return jax.tree.map(lambda *both: jnp.concatenate(both), self, other)

    def with_row(self, index: Int[Array, ""], one: Self) -> Self:
        """Replace one member.

        Args:
            index: Its place.
            one: A population of one.

        Returns:
            The population with the new member.
        """
        return jax.tree.map(lambda rows, new: rows.at[index].set(new[0]), self, one)

    def admit(self, one: Self) -> Self:
        """Take in a migrant.

        Args:
            one: A population of one. With several objectives it may be larger, and `front` then chooses.

        Returns:
            The population with it in the place of the worst, if it is better than that and new.
        """
        if self.costs.ndim > 1:
            return self.join(one).front(self.size)
        worst = jnp.argmax(self.costs)
        is_wanted = (one.costs[0] < self.costs[worst]) & (self.sequences != one.sequences).any(axis=1).all()
        return jax.tree.map(partial(jnp.where, is_wanted), self.with_row(worst, one), self)

    def best(self, count: int) -> Self:
        """Choose by cost.

        Args:
            count: How many.

        Returns:
            Those of the least cost, best first; among equals, the earlier. With several objectives, the order
            is NSGA-II's: by Pareto rank, and then by the greatest crowding distance.
        """
        if self.costs.ndim > 1:
            return self.take(dominance.crowded_order(self.costs)[:count])
        return self.take(jnp.argmin(self.costs)[None] if count == 1 else ascending(self.costs)[:count])

    def best_distinct(self, count: int) -> Self:
        """Choose by cost, and pass over repeats unless they are needed to fill up.

        Args:
            count: How many.

        Returns:
            The distinct ones, best first, and then any repeats.
        """
        if count <= 1:
            return self.best(count)
        return self.take(ascending(repeats(self.sequences), self.standing)[:count])

    @property
    def standing(self) -> Real[Array, " population"]:
        """Each member's cost or, with several objectives, its place in the order of `best`."""
        return (
            positions_of(dominance.crowded_order(self.costs)[None])[0] if self.costs.ndim > 1 else self.costs
        )

    def front(self, count: int) -> Self:
        """Keep an archive for several objectives. Of members with equal costs, only the first counts.

        Args:
            count: The size of the archive.

        Returns:
            The members that none dominates, the least crowded first; and then others to fill up.
        """
        is_other = (~dominance.is_efficient(self.costs)).astype(jnp.int32)
        return self.take(ascending(is_other, -dominance.crowding(self.costs, is_other))[:count])


def first_occurrences(sequences: np.ndarray) -> list[int]:
    """List the rows that repeat no earlier one. `np.unique` takes seconds for that on long sequences."""
    firsts: dict[bytes, int] = {}
    for row, sequence in enumerate(sequences):
        firsts.setdefault(sequence.tobytes(), row)
    return list(firsts.values())
