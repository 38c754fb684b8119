"""Crossovers of permutations. Row p of the result is a child of the rows p of the parents.

The two-parent operators return the child that takes after `first`; swap the parents for its sibling.
"""

from collections.abc import Callable

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Int, PRNGKeyArray
from numpy.typing import ArrayLike

from jaxsched.errors import InputError
from jaxsched.kernels.arrays import Sequences, pick, put
from jaxsched.kernels.permutation.ordering import below, merge_parents, positions_of, rearrange

__all__ = ["cusx", "cx", "ocpx", "ox", "pmx", "pox", "two_point"]

Parents = Int[Array, "parents population jobs"]


def two_point(
    key: PRNGKeyArray, first: Sequences, second: Sequences, cuts: ArrayLike | None = None
) -> Sequences:
    """Two-point crossover: `first`, with the jobs between the cuts in the order that `second` has them.

    Args:
        key: A JAX random key.
        first: One parent of each child, `[population, jobs]`.
        second: The other.
        cuts: The ends of a slice: one pair for all, or `[population, 2]`. By default, random.

    Returns:
        The children, `[population, jobs]`.

    Examples:
        >>> import jax, jax.numpy as jnp, jaxsched as js
        >>> first, second = jnp.array([[0, 1, 2, 3, 4, 5]]), jnp.array([[3, 5, 4, 0, 2, 1]])
        >>> js.operators.crossover.two_point(jax.random.key(0), first, second, cuts=(1, 4)).tolist()
        [[0, 3, 2, 1, 4, 5]]
    """
    start, end = _cuts(key, first, cuts)
    return _refill(first, start, jnp.minimum(end, first.shape[1]) - start, second)


def ocpx(key: PRNGKeyArray, first: Sequences, second: Sequences, cut: ArrayLike | None = None) -> Sequences:
    """Reeves's one-cut-point crossover: `first` up to the cut, and the rest in the order of `second`.

    Args:
        key: A JAX random key.
        first: One parent of each child, `[population, jobs]`.
        second: The other.
        cut: The jobs that come from `first`: one number, or one for each child. By default, random.

    Returns:
        The children, `[population, jobs]`.

    Examples:
        >>> import jax, jax.numpy as jnp, jaxsched as js
        >>> first, second = jnp.array([[0, 1, 2, 3, 4, 5]]), jnp.array([[3, 5, 4, 0, 2, 1]])
        >>> js.operators.crossover.ocpx(jax.random.key(0), first, second, cut=2).tolist()
        [[0, 1, 3, 5, 4, 2]]
    """
    count, jobs = first.shape
    start = (
        1 + below(key, max(jobs - 1, 1), (count, 1))
        if cut is None
        else jnp.reshape(jnp.asarray(cut), (-1, 1))
    )
    return _refill(first, start, jobs - start, second)


def ox(key: PRNGKeyArray, first: Sequences, second: Sequences, cuts: ArrayLike | None = None) -> Sequences:
    """Order crossover: `first` between the cuts, and the other jobs in the order of `second`.

    That order is read and written from the second cut on, and wraps round the end.

    Args:
        key: A JAX random key.
        first: One parent of each child, `[population, jobs]`.
        second: The other.
        cuts: The ends of a slice: one pair for all, or `[population, 2]`. By default, random.

    Returns:
        The children, `[population, jobs]`.

    Examples:
        >>> import jax, jax.numpy as jnp, jaxsched as js
        >>> first, second = jnp.array([[0, 1, 2, 3, 4, 5]]), jnp.array([[3, 5, 4, 0, 2, 1]])
        >>> js.operators.crossover.ox(jax.random.key(0), first, second, cuts=(1, 4)).tolist()
        [[0, 1, 2, 3, 5, 4]]
    """
    start, end = _cuts(key, first, cuts)
    jobs = first.shape[1]
    rotated = pick(second, _wrapped(jnp.arange(jobs, dtype=jnp.int32) + end, jobs))
    return _refill(first, end, jobs - (end - start), rotated)


def pmx(key: PRNGKeyArray, first: Sequences, second: Sequences, cuts: ArrayLike | None = None) -> Sequences:
    """Partially mapped crossover: `second` between the cuts; elsewhere `first`, with repeats mapped.

    Args:
        key: A JAX random key.
        first: One parent of each child, `[population, jobs]`.
        second: The other.
        cuts: The ends of a slice: one pair for all, or `[population, 2]`. By default, random.

    Returns:
        The children, `[population, jobs]`.

    Examples:
        >>> import jax, jax.numpy as jnp, jaxsched as js
        >>> first, second = jnp.array([[0, 1, 2, 3, 4, 5]]), jnp.array([[3, 5, 4, 0, 2, 1]])
        >>> js.operators.crossover.pmx(jax.random.key(0), first, second, cuts=(2, 4)).tolist()
        [[3, 1, 4, 0, 2, 5]]
    """
    inside = _between(first, *_cuts(key, first, cuts))
    replacement = put(jnp.zeros_like(first), second, jnp.where(inside, first, second))
    # A replacement may need replacing too: each doubling follows the chains twice as far.
    replacement = lax.fori_loop(0, _doublings(first), lambda _, to: pick(to, to), replacement)
    return jnp.where(inside, second, pick(replacement, first))


def cx(key: PRNGKeyArray, first: Sequences, second: Sequences) -> Sequences:
    """Cycle crossover: `first` on the cycle through position 0, and `second` elsewhere.

    Args:
        key: Not used.
        first: One parent of each child, `[population, jobs]`.
        second: The other.

    Returns:
        The children, `[population, jobs]`.

    Examples:
        >>> import jax, jax.numpy as jnp, jaxsched as js
        >>> first, second = jnp.array([[0, 1, 2, 3, 4, 5]]), jnp.array([[3, 5, 4, 0, 2, 1]])
        >>> js.operators.crossover.cx(jax.random.key(0), first, second).tolist()
        [[0, 5, 4, 3, 2, 1]]
    """

    def double(_: Array, carry: tuple[Array, Sequences]) -> tuple[Array, Sequences]:
        on_cycle, onward = carry
        return on_cycle | pick(on_cycle, onward), pick(onward, onward)

    start = _between(first, 0, 1), pick(positions_of(first), second)
    return jnp.where(lax.fori_loop(0, _doublings(first), double, start)[0], first, second)


def cusx(key: PRNGKeyArray, parents: Parents) -> Sequences:
    """Controlled uniform scanning: at each position, a random parent gives its first free job.

    Args:
        key: A JAX random key.
        parents: `[parents, population, jobs]`.

    Returns:
        The children, `[population, jobs]`.

    Examples:
        >>> import jax, jax.numpy as jnp, jaxsched as js
        >>> parents = jnp.array([[[0, 1, 2, 3]], [[3, 2, 1, 0]], [[1, 3, 0, 2]]])
        >>> js.operators.crossover.cusx(jax.random.key(3), parents).tolist()
        [[0, 1, 3, 2]]
    """
    size, count, jobs = parents.shape
    return merge_parents(parents, below(key, size, (jobs, count)))


def pox(key: PRNGKeyArray, first: Sequences, second: Sequences) -> Sequences:
    """Precedence-preserving order crossover, for the sequences of a job shop or of a problem with modes.

    A random half of the jobs keep their places and machines of the first parent. The others fill the
    remaining places in the order of the second, with its machines.

    Args:
        key: A JAX random key.
        first: `[population, length]`, with both halves.
        second: The same shape.

    Returns:
        The children.

    Examples:
        >>> import jax, jax.numpy as jnp, jaxsched as js
        >>> first, second = jnp.array([[[0, 0, 1, 2] + [0, 0, 0, 0]], [[2, 1, 0, 0] + [1, 1, 1, 1]]])
        >>> js.operators.crossover.pox(jax.random.key(1), first, second).tolist()
        [[1, 0, 0, 2, 1, 1, 1, 0]]
    """
    if first.shape[1] % 2:
        raise InputError("pox crosses sequences of two halves. For permutations, use ox or two_point.")
    (one, own), (other, others) = (jnp.split(parent, 2, axis=1) for parent in (first, second))
    is_kept = below(key, 2, one.shape) == 1  # There are no more jobs than operations.
    is_open, is_given = ~pick(is_kept, one), ~pick(is_kept, other)
    places = jnp.where(is_given, is_given.cumsum(axis=1, dtype=jnp.int32) - 1, one.shape[1])
    given = pick(put(jnp.zeros_like(other), places, other), is_open.cumsum(axis=1, dtype=jnp.int32) - 1)
    machines = jnp.where(is_kept[:, jnp.sort(one[0])], own, others)
    return jnp.concatenate([jnp.where(is_open, given, one), machines], axis=1)


CROSSOVERS: dict[str, Callable[[PRNGKeyArray, Sequences, Sequences], Sequences]] = {
    "two-point": two_point,
    "ocpx": ocpx,
    "ox": ox,
    "pmx": pmx,
    "cx": cx,
}


def _cuts(key: PRNGKeyArray, like: Sequences, cuts: ArrayLike | None) -> tuple[Array, Array]:
    """Draw the ends of a slice from one uniform position to another, unless they are given."""
    if cuts is not None:
        given = jnp.asarray(cuts, jnp.int32).reshape(-1, 2)
        return given[:, :1], given[:, 1:]
    one, other = below(key, like.shape[1], (2, len(like), 1))
    return jnp.minimum(one, other), jnp.maximum(one, other) + 1


def _between(like: Sequences, start: Array | int, end: Array | int) -> Bool[Array, "population jobs"]:
    positions = jnp.broadcast_to(jnp.arange(like.shape[1]), like.shape)
    return (start <= positions) & (positions < end)


def _refill(sequences: Sequences, start: Array, length: Array, order: Sequences) -> Sequences:
    """Rearrange the jobs of a segment, which may wrap round the end, to follow `order`."""
    count, jobs = sequences.shape
    start, length = (
        jnp.broadcast_to(each, (count, 1))[:, 0].astype(jnp.int32).clip(0, jobs) for each in (start, length)
    )
    children = rearrange(jnp.asarray(sequences, jnp.int32), start, length, jnp.asarray(order, jnp.int32))
    return children.astype(jnp.result_type(sequences))


def _wrapped(positions: Array, jobs: int) -> Array:
    return jnp.where(positions < jobs, positions, positions - jobs)


def _doublings(like: Sequences) -> int:
    return like.shape[1].bit_length()
