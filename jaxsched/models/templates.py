"""Tsutsui's sampling with a template: most of a parent stays, and the rest is drawn from a histogram."""

import jax
import jax.numpy as jnp
from jaxtyping import PRNGKeyArray

from jaxsched.kernels.arrays import Sequences
from jaxsched.kernels.permutations import below, positions_of, shuffled
from jaxsched.kernels.sampling import Weights
from jaxsched.models.sampling import resample


def draw_from_templates(
    key: PRNGKeyArray, position: Weights, edge: Weights | None, templates: Sequences, cuts: int
) -> Sequences:
    """Redraw as many jobs of each template as lie in one of the arcs between `cuts` random points on a ring.

    With edges, these are a segment, which may wrap round, drawn from left to right. Without, they are any
    positions, drawn in random order. One cut redraws all.
    """
    count, jobs = templates.shape
    length_key, choice_key, draw_key = jax.random.split(key, 3)
    share = jax.random.uniform(length_key, (count, cuts - 1), jnp.float32).min(
        axis=1, keepdims=True, initial=1
    )
    length = jnp.maximum(jnp.ceil(share * jobs), 2)  # one job alone could only go back to its place
    order = shuffled(choice_key, count, jobs) if edge is None else None
    if order is not None and cuts == 1:
        return resample(draw_key, position, None, order)
    turn = (
        (jnp.arange(jobs) + below(choice_key, jobs, (count, 1))) % jobs
        if order is None
        else positions_of(order)
    )
    return resample(draw_key, position, edge, order, jnp.where(turn < length, -1, templates))
