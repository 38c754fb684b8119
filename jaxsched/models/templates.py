"""Tsutsui's sampling with a template: most of a parent stays, and the rest is drawn from a histogram."""

import jax
import jax.numpy as jnp
from jaxtyping import PRNGKeyArray

from jaxsched.errors import InputError
from jaxsched.kernels.arrays import Sequences
from jaxsched.kernels.permutation.ordering import below, shuffled, uniform
from jaxsched.models.sampling import FillOrder, empty, fill
from jaxsched.models.weights import AnyWeights, wheel_of


def draw_from_templates(
    key: PRNGKeyArray,
    position: AnyWeights | None,
    edge: AnyWeights | None,
    templates: Sequences,
    cuts: int = 2,
) -> Sequences:
    """Tsutsui's sampling with a template: keep most of each sequence, and draw the rest anew.

    With edges, that part is a segment, which may wrap round the end, and is drawn from left to right.
    Without, it is any positions, drawn in random order.

    Args:
        key: A JAX random key.
        position: `position[i, j]` weighs job j at position i. None if only edges count.
        edge: `edge[a, j]` weighs job j right after job a. None if only positions count.
        templates: The sequences, `[population, jobs]`.
        cuts: The part is as long as one of the arcs between so many random points on a ring, and has at
            least two jobs. With 1, all is drawn.

    Returns:
        A new sequence for each template.

    Examples:
        >>> import jax, jax.numpy as jnp, jaxsched as js
        >>> position = js.models.count_positions(jnp.array([[3, 0, 5, 1, 4, 2]]))
        >>> templates = jnp.arange(6)[None]
        >>> js.models.draw_from_templates(jax.random.key(1), position, None, templates, cuts=3).tolist()
        [[1, 0, 2, 3, 4, 5]]
    """
    (wheel, weighed), (count, jobs) = wheel_of(position, edge), templates.shape
    if jobs != weighed or cuts < 1:
        raise InputError(f"Give templates of {weighed} jobs and at least 1 cut, not {jobs} and {cuts}.")
    fill_order: FillOrder = "random" if edge is None else "left-to-right"
    if cuts == 1:
        return fill(key, wheel, empty(count, jobs), fill_order)
    length_key, choice_key, draw_key = jax.random.split(key, 3)
    share = uniform(length_key, count, cuts - 1).min(axis=1, keepdims=True)
    length = jnp.maximum(jnp.ceil(share * jobs), 2)  # One job alone could only go back to its place.
    if edge is None:
        turn = shuffled(choice_key, count, jobs)
    else:
        turn = jnp.arange(jobs, dtype=jnp.int32) - below(choice_key, jobs, (count, 1))
        turn = jnp.where(turn < 0, turn + jobs, turn)
    return fill(draw_key, wheel, jnp.where(turn < length, -1, jnp.asarray(templates, jnp.int32)), fill_order)
