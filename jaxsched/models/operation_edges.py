"""What `operation-eda` learns: which operation follows which, and where each runs."""

from typing import NamedTuple, Self

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Float, Int, PRNGKeyArray

from jaxsched.kernels.gaps import PerOperation, Routes, operations_of
from jaxsched.kernels.roulette import spin_plain


class OperationModel(NamedTuple):
    """`edge[a, b]` weighs operation b right after a, and `machine[a, k]` machine k for operation a."""

    edge: Float[Array, "operations operations"]
    machine: Float[Array, "operations machines"]

    def learn(self, elite: Int[Array, "elite length"], keep: Array | float, gain: Array | float) -> Self:
        """`keep` times each weight, plus `gain` times the share of the elite that has the same."""
        jobs, machines = jnp.split(elite, 2, axis=1)
        order, every = operations_of(jobs), jnp.arange(jobs.shape[1])
        share = jnp.float32(gain / len(elite))
        return type(self)(
            (keep * self.edge).at[order[:, :-1], order[:, 1:]].add(share),
            (keep * self.machine).at[every, machines].add(share),
        )

    def draw_orders(self, key: PRNGKeyArray, routes: Routes, count: int) -> PerOperation:
        """Start with a random job, and go on by roulette over each job's next operation."""
        operations, jobs = len(self.edge), jnp.arange(len(routes.first))
        past_last = jnp.append(routes.first[1:], jnp.int32(operations))

        def place(carry: tuple[Array, Array], chance: Array) -> tuple[tuple[Array, Array], Array]:
            waiting, previous = carry
            weights = self.edge.at[previous[:, None], waiting].get(mode="clip")
            job = spin_plain(chance, jnp.where(previous[:, None] < 0, 1, weights), waiting < past_last)
            is_drawn = jobs == job[:, None]
            return (waiting + is_drawn, (waiting * is_drawn).sum(axis=1, dtype=jnp.int32)), job

        start = jnp.tile(routes.first, (count, 1)), jnp.full(count, -1, jnp.int32)
        return lax.scan(place, start, jax.random.uniform(key, (operations, count), jnp.float32))[1].T

    def weak_links(self, jobs: Int[Array, " operations"], threshold: float) -> Bool[Array, " operations-1"]:
        """Between which neighbours of a sequence the edge weighs at most `threshold`."""
        order = operations_of(jobs[None])[0]
        return self.edge[order[:-1], order[1:]] <= threshold
