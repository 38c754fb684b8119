"""Operators on the two halves of a flexible job shop's sequences."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int, PRNGKeyArray

from jaxsched.kernels.arrays import pick
from jaxsched.kernels.job_shop.decoder import Choices, PerOperation, Routes
from jaxsched.kernels.permutation.ordering import shuffled_by_sort
from jaxsched.kernels.permutation.sampling import spin_plain

Sequences = Int[Array, "population length"]
Draw = Callable[[PRNGKeyArray, Routes, Any, int], PerOperation]


def _losses(choices: Choices, slack: float) -> Float[Array, " choices"]:
    """Measure how much slower each choice is than its operation's fastest, in `slack` mean operations."""
    unit = jnp.maximum(slack * choices.least(choices.time).astype(jnp.float32).mean(), 1e-9)
    return choices.excess.astype(jnp.float32) / unit


def near_fastest(routes: Routes, slack: float) -> Float[Array, "operations machines"]:
    """Give each machine a chance that falls by e for each `slack` of a mean operation that it is slower."""
    return jax.nn.softmax(routes.choices.dense(-_losses(routes.choices, slack)), axis=1, where=routes.allowed)


def draw_machines(key: PRNGKeyArray, routes: Routes, weights: Array, count: int) -> PerOperation:
    uniforms = jax.random.uniform(key, (count, len(weights)), jnp.float32)
    return spin_plain(uniforms, weights, routes.allowed)


def draw_near_fastest(key: PRNGKeyArray, routes: Routes, slack: float, count: int) -> PerOperation:
    """Draw machines by the chances of `near_fastest`, without its table."""
    choices, machines = routes.choices, routes.size[1]
    noise = jax.random.gumbel(key, (count, len(choices.time)), jnp.float32)
    # A score and its machine are one word. XLA may round a float in two ways, so no score is looked up again.
    scores = (_losses(choices, slack) - noise + 32).clip(0, 63) * (2**24 // machines // 4)
    return jax.vmap(choices.least)(scores.astype(jnp.int32) * machines + choices.machine) % machines


def first_sequences(
    key: PRNGKeyArray, routes: Routes, draw: Draw, how: Array | float, count: int
) -> Sequences:
    """Draw random orders, with the machines that `draw` gives for its weights or slack."""
    order_key, machine_key = jax.random.split(key)
    jobs = routes.job[shuffled_by_sort(order_key, count, len(routes.job))]
    return jnp.concatenate([jobs, draw(machine_key, routes, how, count)], axis=1)


def reorder_blocks(
    key: PRNGKeyArray, jobs: Int[Array, " operations"], cuts: Array, rate: float, count: int
) -> PerOperation:
    """Copy `jobs`, and move each block between `cuts` to a random place at this `rate`."""
    block = jnp.pad(cuts.cumsum(dtype=jnp.int32), (1, 0))
    whether, where = jax.random.uniform(key, (2, count, len(jobs)), jnp.float32)
    blocks = jnp.broadcast_to(block, whether.shape)
    places = jnp.where(pick(whether, blocks) < rate, pick(where, blocks) * (block[-1] + 2) - 1, blocks)
    return jobs[jnp.argsort(places, axis=1, stable=True)]
