"""Sequences drawn by roulette, without replacement, from a position matrix and an edge matrix."""

from typing import Literal, get_args

import jax
import jax.numpy as jnp
from jaxtyping import Array, Int, PRNGKeyArray

from jaxsched.errors import unknown
from jaxsched.kernels.arrays import Sequences
from jaxsched.kernels.backends.random import bits_from
from jaxsched.kernels.permutation.ordering import shuffled
from jaxsched.kernels.permutation.sampling import Roulette, Urn, draw_jobs
from jaxsched.models.weights import AnyWeights, wheel_of

FillOrder = Literal["left-to-right", "random"]


def sample_sequences(
    key: PRNGKeyArray,
    position: AnyWeights | None,
    edge: AnyWeights | None,
    count: int,
    fill_order: FillOrder = "left-to-right",
) -> Sequences:
    """Draw permutations, one position after another.

    After job a, a free job j takes position i in proportion to `position[i, j] + edge[a, j]`. Weights need
    not sum to 1, and a negative one counts as 0. If all free jobs weigh 0, they have equal chances. Either
    matrix may be `SparseWeights`.

    Args:
        key: A JAX random key.
        position: `position[i, j]` weighs job j at position i. None if only edges count.
        edge: `edge[a, j]` weighs job j right after job a. None if only positions count.
        count: How many to draw.
        fill_order: The order in which positions get their jobs: "left-to-right", or "random", which is
            another for each sequence. Edges count only where the position to the left has its job already.

    Returns:
        The sequences, `[count, jobs]`.

    Examples:
        >>> import jax, jax.numpy as jnp, jaxsched as js
        >>> position = js.models.count_positions(jnp.array([[3, 0, 5, 1, 4, 2]]))
        >>> js.models.sample_sequences(jax.random.key(0), position, None, 2).tolist()
        [[3, 0, 5, 1, 4, 2], [3, 0, 5, 1, 4, 2]]
    """
    wheel, jobs = wheel_of(position, edge)
    return fill(key, wheel, empty(count, jobs), fill_order)


def empty(count: int, jobs: int) -> Sequences:
    """Make sequences that have a gap, -1, at every position."""
    return jnp.full((count, jobs), -1, jnp.int32)


def fill(
    key: PRNGKeyArray,
    wheel: Roulette | Urn,
    partial: Sequences,
    fill_order: FillOrder,
    block_at: Int[Array, "jobs length"] | None = None,
    must_be_drawn: bool = False,
) -> Sequences:
    """Draw a job for each gap of the `partial` sequences, with the blocks of `draw_jobs`."""
    count, jobs = partial.shape
    if fill_order == "random":
        key, order_key = jax.random.split(key)
        order = shuffled(order_key, count, jobs)
    elif fill_order == "left-to-right":
        order = jnp.arange(jobs, dtype=jnp.int32)[None]
    else:
        raise unknown("fill_order", fill_order, get_args(FillOrder))
    return draw_jobs(wheel, bits_from(key, count), order, partial, block_at, must_be_drawn=must_be_drawn)
