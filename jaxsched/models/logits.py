"""A model that gradients can train: a softmax over the free jobs at each position."""

from functools import partial
from typing import NamedTuple, Self

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float, PRNGKeyArray

from jaxsched.kernels.arrays import Sequences
from jaxsched.kernels.permutation.ordering import positions_of
from jaxsched.kernels.permutation.sampling import draw_by_softmax

CPU_CELLS, ACCELERATOR_CELLS = 2**18, 2**26
"""Logits that `measure` holds at once: what a CPU keeps in its cache, and a bound on memory elsewhere."""


class Logits(NamedTuple):
    """After job a, a free job j takes position i in proportion to `exp(position[i, j] + edge[a, j])`.

    It is a pytree, so optax can train it.

    Args:
        position: `[positions, jobs]`.
        edge: `[earlier job, later job]`.

    Examples:
        >>> import jax, jax.numpy as jnp, jaxsched as js
        >>> model = js.models.Logits.uniform(3)
        >>> sequences = model.sample(jax.random.key(0), 8)
        >>> gradient = jax.grad(lambda model: model.measure(sequences)[0].mean())(model)
        >>> gradient.position.shape, round(float(1 / jnp.exp(model.measure(sequences)[0][0])))
        ((3, 3), 6)
    """

    position: Float[Array, "jobs jobs"]
    edge: Float[Array, "jobs jobs"]

    @classmethod
    def uniform(cls, jobs: int) -> Self:
        """Start with all sequences equally likely.

        Args:
            jobs: The length of a sequence.

        Returns:
            Logits of zero.
        """
        return cls(jnp.zeros((jobs, jobs), jnp.float32), jnp.zeros((jobs, jobs), jnp.float32))

    def sample(self, key: PRNGKeyArray, count: int) -> Sequences:
        """Draw sequences from left to right.

        Args:
            key: A JAX random key.
            count: How many.

        Returns:
            A sequence in each row.
        """
        position, edge = (jnp.nan_to_num(logits.astype(jnp.float32)).clip(-1e30, 1e30) for logits in self)
        uniforms = jax.random.uniform(key, (len(position), count), jnp.float32)
        return draw_by_softmax(position, edge, uniforms)

    def measure(
        self, sequences: Sequences
    ) -> tuple[Float[Array, " population"], Float[Array, " population"]]:
        """Score sequences under the model. Both results are differentiable.

        Args:
            sequences: `[population, jobs]`.

        Returns:
            Each one's log-likelihood, and the summed entropy of the draws that lead to it, in nats.
        """
        count, jobs = sequences.shape
        steps = jnp.arange(jobs)[:, None]
        edge = jnp.pad(self.edge, ((0, 1), (0, 0)))

        def one(pair: tuple[Array, ...]) -> tuple[Array, Array]:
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

        def in_chunks(cells: int, *pairs: Array) -> tuple[Array, Array]:
            if (chunk := max(cells // jobs**2, 1)) >= count:
                return jax.vmap(one)(pairs)
            return lax.map(jax.checkpoint(one), pairs, batch_size=chunk)

        cpu, other = partial(in_chunks, CPU_CELLS), partial(in_chunks, ACCELERATOR_CELLS)
        return lax.platform_dependent(sequences, positions_of(sequences), cpu=cpu, default=other)
