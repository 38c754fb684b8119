"""Mutations of permutations. Each sequence mutates with the chance `rate`, at two different positions."""

import jax
import jax.numpy as jnp
from jaxtyping import Array, PRNGKeyArray

from jaxsched.kernels.arrays import Sequences, pick
from jaxsched.kernels.line.greedy.reference import INSERT, SWAP, rearranged
from jaxsched.kernels.line.insertion import move
from jaxsched.kernels.permutation.ordering import below, uniform
from jaxsched.operators.halves import has_choices, orders_of, with_orders
from jaxsched.problems.problem import Problem
from jaxsched.shop.data import JOB_SHOP

__all__ = ["exchange", "inversion", "reassign", "shift"]


def exchange(key: PRNGKeyArray, sequences: Sequences, rate: float = 1) -> Sequences:
    """Swap two jobs.

    Args:
        key: A JAX random key.
        sequences: `[population, jobs]`.
        rate: The chance that a sequence mutates.

    Returns:
        The sequences after it.

    Examples:
        >>> import jax, jax.numpy as jnp, jaxsched as js
        >>> js.operators.mutation.exchange(jax.random.key(1), jnp.arange(8)[None]).tolist()
        [[0, 1, 3, 2, 4, 5, 6, 7]]
    """
    one, other = _positions(key, sequences, rate)
    at = jnp.arange(sequences.shape[1])
    return jnp.where(
        at == one, pick(sequences, other), jnp.where(at == other, pick(sequences, one), sequences)
    )


def shift(key: PRNGKeyArray, sequences: Sequences, rate: float = 1) -> Sequences:
    """Move one job to another position.

    Args:
        key: A JAX random key.
        sequences: `[population, jobs]`.
        rate: The chance that a sequence mutates.

    Returns:
        The sequences after it.

    Examples:
        >>> import jax, jax.numpy as jnp, jaxsched as js
        >>> js.operators.mutation.shift(jax.random.key(1), jnp.arange(8)[None]).tolist()
        [[0, 1, 3, 2, 4, 5, 6, 7]]
    """
    source, target = _positions(key, sequences, rate)
    return move(sequences.T, pick(sequences, source)[:, 0], source[:, 0], target[:, 0]).T


def inversion(key: PRNGKeyArray, sequences: Sequences, rate: float = 1) -> Sequences:
    """Reverse the jobs between two positions: on a tour, a move of 2-opt.

    Args:
        key: A JAX random key.
        sequences: `[population, jobs]`.
        rate: The chance that a sequence mutates.

    Returns:
        The sequences after it.

    Examples:
        >>> import jax, jax.numpy as jnp, jaxsched as js
        >>> js.operators.mutation.inversion(jax.random.key(1), jnp.arange(8)[None]).tolist()
        [[0, 1, 3, 2, 4, 5, 6, 7]]
    """
    one, other = _positions(key, sequences, rate)
    at = jnp.arange(sequences.shape[1], dtype=jnp.int32)
    is_inside = (jnp.minimum(one, other) <= at) & (at <= jnp.maximum(one, other))
    return pick(sequences, jnp.where(is_inside, one + other - at, at))


def reassign(key: PRNGKeyArray, problem: Problem, sequences: Sequences, rate: float = 1) -> Sequences:
    """Draw the machine of one operation anew, or the mode of one job. It may be the same again.

    Args:
        key: A JAX random key.
        problem: A job shop, or a problem with modes.
        sequences: `[population, length]`.
        rate: The chance that a sequence mutates.

    Returns:
        The sequences after it.

    Examples:
        >>> import jax, jax.numpy as jnp, jaxsched as js
        >>> shop = js.FlexibleJobShop([[{0: 3, 1: 4}]])
        >>> changed = js.operators.mutation.reassign(jax.random.key(0), shop, jnp.zeros((50, 2), int))
        >>> jnp.unique(changed, axis=0).tolist()
        [[0, 0], [0, 1]]
    """
    rate_key, entry_key, choice_key = jax.random.split(key, 3)
    entries = below(entry_key, problem.ordered, (len(sequences), 1))
    with problem.precision():
        choices = problem.random_choices(choice_key, entries)
    is_drawn = (jnp.arange(problem.length) == problem.ordered + entries) & (
        uniform(rate_key, *entries.shape) < rate
    )
    return jnp.where(is_drawn, choices, sequences)


MUTATIONS = {"exchange": exchange, "shift": shift, "inversion": inversion}


def any_move(key: PRNGKeyArray, sequences: Sequences, rate: float = 1) -> Sequences:
    """Apply one of the three mutations to each sequence, at random."""
    choice_key, move_key = jax.random.split(key)
    choice = below(choice_key, len(MUTATIONS), (len(sequences), 1))
    moved = [mutate(move_key, sequences, rate).astype(sequences.dtype) for mutate in MUTATIONS.values()]
    return jnp.select([choice == at for at in range(len(moved))], moved)


def nearby(key: PRNGKeyArray, problem: Problem, sequences: Sequences) -> Sequences:
    """Make one random move in each sequence: a shift or a swap, mostly over a short way; or a new choice."""
    (order_key, choice_key), count = jax.random.split(key), problem.ordered
    kind, place, way, side = uniform(order_key, 4, len(sequences))
    sources, distances = (place * count).astype(jnp.int32), (count**way).astype(jnp.int32)
    targets = (sources + jnp.where(side < 0.5, distances, -distances)).clip(0, count - 1)
    orders = jax.vmap(rearranged)(
        orders_of(problem, sequences), jnp.where(kind < 0.3, SWAP, INSERT), sources, targets
    )
    if not has_choices(problem):
        return orders
    is_reassigned = (kind[:, None] > 0.55) & (problem.kind != JOB_SHOP or problem.is_flexible)  # type: ignore[attr-defined]
    return jnp.where(is_reassigned, reassign(choice_key, problem, sequences), with_orders(sequences, orders))


def _positions(key: PRNGKeyArray, sequences: Sequences, rate: float) -> tuple[Array, Array]:
    """Draw two positions for each sequence. They are the same if it is not mutated."""
    count, jobs = sequences.shape
    whether, first, distance = uniform(key, 3, count, 1)
    one = (first * jobs).astype(jnp.int32)
    return one, jnp.where(whether < rate, (one + 1 + (distance * (jobs - 1)).astype(jnp.int32)) % jobs, one)
