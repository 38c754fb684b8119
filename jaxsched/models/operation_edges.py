"""What `operation-eda` learns: which operation follows which, and where each runs."""

from typing import NamedTuple, Self

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int, PRNGKeyArray

from jaxsched.kernels.job_shop.decoder import PerOperation, Routes, operations_of
from jaxsched.kernels.permutation.sampling import draw_operations


class OperationModel(NamedTuple):
    """`edge[a, b]` weighs operation b right after a, and `machine[a, k]` machine k for operation a."""

    edge: Float[Array, "operations operations"]
    machine: Float[Array, "operations machines"]

    def learn(self, elite: Int[Array, "elite length"], keep: Array | float, gain: Array | float) -> Self:
        """Set each weight to `keep` times itself, plus `gain` times its share of the elite."""
        jobs, machines = jnp.split(elite, 2, axis=1)
        order, every = operations_of(jobs), jnp.arange(jobs.shape[1])
        share = jnp.float32(gain / len(elite))
        return type(self)(
            (keep * self.edge).at[order[:, :-1], order[:, 1:]].add(share),
            (keep * self.machine).at[every, machines].add(share),
        )

    def draw_orders(self, key: PRNGKeyArray, routes: Routes, count: int) -> PerOperation:
        """Start with a random job, and go on by roulette over each job's next operation."""
        return draw_operations(
            self.edge, routes.first, jax.random.uniform(key, (len(self.edge), count), jnp.float32)
        )

    def weak_links(self, jobs: Int[Array, " operations"], threshold: float) -> Bool[Array, " operations-1"]:
        """Flag the neighbours in a sequence whose edge weighs at most `threshold`."""
        order = operations_of(jobs[None])[0]
        return self.edge[order[:-1], order[1:]] <= threshold
