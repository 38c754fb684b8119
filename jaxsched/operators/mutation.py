"""Mutations of permutations. Each sequence mutates with the chance `rate`, at two different positions."""

import jax
import jax.numpy as jnp
from jaxtyping import Array, PRNGKeyArray

from jaxsched.kernels.arrays import Sequences, pick
from jaxsched.kernels.line.insertion import move
from jaxsched.kernels.permutation.ordering import below, uniform
from jaxsched.problems.problem import Problem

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


def _positions(key: PRNGKeyArray, sequences: Sequences, rate: float) -> tuple[Array, Array]:
    """Draw two positions for each sequence. They are the same if it is not mutated."""
    count, jobs = sequences.shape
    whether, first, distance = uniform(key, 3, count, 1)
    one = (first * jobs).astype(jnp.int32)
    return one, jnp.where(whether < rate, (one + 1 + (distance * (jobs - 1)).astype(jnp.int32)) % jobs, one)
