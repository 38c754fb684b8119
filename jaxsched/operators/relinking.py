"""Path relinking between a job shop's solutions, and the distances that keep a population of them apart."""

from typing import NamedTuple, Self

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float, Int, PRNGKeyArray

from jaxsched.kernels.job_shop.decoder import PerOperation
from jaxsched.kernels.permutation.ordering import below
from jaxsched.operators.routing import Sequences

MACHINE_SHARE = 16
"""An operation on another machine is as far away as one that has passed one in so many of all operations."""

AT_ONCE = 16
"""Members whose distances are found together."""


class Ranked(NamedTuple):
    """Solutions whose sequences list the operations in the order of time."""

    ranks: PerOperation
    """Each operation's place in the sequence."""
    machines: PerOperation

    @classmethod
    def of(cls, sequences: Sequences) -> Self:
        jobs, machines = jnp.split(sequences, 2, axis=1)
        return cls(jnp.argsort(jobs, axis=1, stable=True).astype(jnp.int32), machines)

    def distances(self) -> Float[Array, "population population"]:
        """For each pair of members, add up the places by which their operations differ."""
        operations = len(self.ranks[0])
        detour, unit = operations // MACHINE_SHARE + 1, operations**2 // 2**31 + 1

        def to_all(one: Self) -> Array:
            apart = abs(self.ranks - one.ranks) + detour * (self.machines != one.machines)
            return (apart // unit).sum(axis=1, dtype=jnp.uint32).astype(jnp.float32)

        return lax.map(to_all, self, batch_size=min(len(self.ranks), AT_ONCE))

    def between(self, key: PRNGKeyArray, parents: Int[Array, " 2"]) -> tuple[Array, Array]:
        """Find the order and the machines of a solution near the middle of the path between two parents.

        The order is that of a weighted mean of their ranks. As the weight goes from one parent to the other,
        neighbours swap, and only those that the parents order differently: so this relinks the two.
        """
        weight_key, donor_key = jax.random.split(key)
        ranks, machines, weight = self.ranks[parents], self.machines[parents], 6 + below(weight_key, 5, ())
        order = jnp.argsort(weight * ranks[0] + (16 - weight) * ranks[1], stable=True).astype(jnp.int32)
        return order, jnp.where(below(donor_key, 16, order.shape) < weight, machines[0], machines[1])


def most_dispensable(
    distances: Float[Array, "population population"], size: Array, least: Array
) -> Int[Array, ""]:
    """Of the best `size` members, choose the nearest to a better one if within `least`, or else the last."""
    rank = jnp.arange(len(distances), dtype=jnp.int32)
    nearest = distances.min(axis=1, where=(rank < rank[:, None]) & (rank[:, None] < size), initial=jnp.inf)
    return jnp.where(nearest.min() <= least, nearest.argmin().astype(jnp.int32), size - 1)
