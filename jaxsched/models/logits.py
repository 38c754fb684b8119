"""A model that gradients can train: a softmax over the free jobs at each position."""

from typing import NamedTuple, Self

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float, Int, PRNGKeyArray

from jaxsched.kernels.orders import Sequences, positions_of
from jaxsched.kernels.roulette import sample_softmax

CHUNK_CELLS = 2**22
"""Logits that `measure` holds at once, so that its memory does not grow with the population."""


class Logits(NamedTuple):
    """After job a, a free job j takes position i in proportion to `exp(position[i, j] + edge[a, j])`."""

    position: Float[Array, "jobs jobs"]
    edge: Float[Array, "jobs jobs"]

    @classmethod
    def uniform(cls, jobs: int) -> Self:
        return cls(jnp.zeros((jobs, jobs), jnp.float32), jnp.zeros((jobs, jobs), jnp.float32))

    def sample(self, key: PRNGKeyArray, count: int) -> Sequences:
        return sample_softmax(key, self.position, self.edge, count)

    def measure(
        self, sequences: Sequences
    ) -> tuple[Float[Array, " population"], Float[Array, " population"]]:
        """Each sequence's log-likelihood, and the summed entropy of the draws that lead to it."""
        count, jobs = sequences.shape
        steps = jnp.arange(jobs)[:, None]
        edge = jnp.pad(self.edge, ((0, 1), (0, 0)))

        def one(pair: tuple[Int[Array, " jobs"], Int[Array, " jobs"]]) -> tuple[Array, Array]:
            sequence, places = pair
            logits = self.position + edge[jnp.append(jobs, sequence[:-1])]
            free = places >= steps
            logits = jnp.where(
                free,
                logits - lax.stop_gradient(logits.max(1, keepdims=True, where=free, initial=-jnp.inf)),
                0,
            )
            weights = jnp.where(free, jnp.exp(logits), 0)
            total = weights.sum(axis=1)
            normaliser = jnp.log(total).sum()
            chosen = jnp.where(places == steps, logits, 0).sum()
            return chosen - normaliser, normaliser - ((weights * logits).sum(axis=1) / total).sum()

        pairs, chunk = (sequences, positions_of(sequences)), max(CHUNK_CELLS // jobs**2, 1)
        return (
            jax.vmap(one)(pairs) if chunk >= count else lax.map(jax.checkpoint(one), pairs, batch_size=chunk)
        )
