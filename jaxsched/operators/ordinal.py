"""Decoders: gene i, from 0 to `jobs - i - 1`, picks one of the jobs still on a list.

Any mix of such chromosomes is valid, so plain crossovers serve. Row p of a result comes from the rows p.
"""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int, PRNGKeyArray

from jaxsched.kernels.arrays import Sequences
from jaxsched.kernels.permutation.ordering import below, from_ordinals, positions_of, to_ordinals

__all__ = ["big_creep", "decode", "encode", "fbsx", "obsx", "opx", "usx", "ux"]

Genes = Int[Array, "population jobs"]
Parents = Int[Array, "parents population jobs"]


def decode(genes: Genes, jobs: Int[Array, " jobs"] | None = None) -> Sequences:
    """Turn genes into sequences.

    Args:
        genes: `[population, jobs]`.
        jobs: The list that genes pick from. By default 0, 1, and so on.

    Returns:
        The sequences that they pick.

    Examples:
        >>> import jax.numpy as jnp, jaxsched as js
        >>> js.operators.ordinal.decode(jnp.array([[2, 0, 1, 0], [1, 1, 0, 0]])).tolist()
        [[2, 0, 3, 1], [1, 2, 0, 3]]
    """
    return from_ordinals(genes) if jobs is None else jobs[from_ordinals(genes)]


def encode(sequences: Sequences, jobs: Int[Array, " jobs"] | None = None) -> Genes:
    """Turn sequences into genes.

    Args:
        sequences: `[population, jobs]`.
        jobs: The list that genes pick from. By default 0, 1, and so on.

    Returns:
        The genes that `decode` turns back into them.

    Examples:
        >>> import jax.numpy as jnp, jaxsched as js
        >>> js.operators.ordinal.encode(jnp.array([[2, 0, 3, 1]])).tolist()
        [[2, 0, 1, 0]]
    """
    return to_ordinals(sequences if jobs is None else positions_of(jobs[None])[0][sequences])


def opx(key: PRNGKeyArray, first: Genes, second: Genes) -> Genes:
    """One-point crossover: `first` up to a random cut, and then `second`.

    Args:
        key: A JAX random key.
        first: One parent of each child, `[population, jobs]`.
        second: The other.

    Returns:
        The children's genes, `[population, jobs]`.

    Examples:
        >>> import jax, jax.numpy as jnp, jaxsched as js
        >>> first, second = jnp.array([[4, 3, 2, 1, 0]]), jnp.array([[0, 0, 0, 0, 0]])
        >>> js.operators.ordinal.opx(jax.random.key(3), first, second).tolist()
        [[4, 3, 2, 1, 0]]
    """
    count, jobs = first.shape
    return jnp.where(jnp.arange(jobs) <= below(key, max(jobs - 1, 1), (count, 1)), first, second)


def ux(key: PRNGKeyArray, first: Genes, second: Genes) -> Genes:
    """Uniform crossover: each gene from either parent with equal chance.

    Args:
        key: A JAX random key.
        first: One parent of each child, `[population, jobs]`.
        second: The other.

    Returns:
        The children's genes, `[population, jobs]`.

    Examples:
        >>> import jax, jax.numpy as jnp, jaxsched as js
        >>> first, second = jnp.array([[4, 3, 2, 1, 0]]), jnp.array([[0, 0, 0, 0, 0]])
        >>> js.operators.ordinal.ux(jax.random.key(1), first, second).tolist()
        [[4, 3, 0, 1, 0]]
    """
    return usx(key, jnp.stack([first, second]))


def usx(key: PRNGKeyArray, parents: Parents) -> Genes:
    """Uniform scanning: each gene from any parent with equal chance.

    Args:
        key: A JAX random key.
        parents: `[parents, population, jobs]`.

    Returns:
        The children's genes, `[population, jobs]`.

    Examples:
        >>> import jax, jax.numpy as jnp, jaxsched as js
        >>> parents = jnp.array([[[3, 2, 1, 0]], [[0, 2, 0, 0]], [[3, 1, 0, 0]]])
        >>> js.operators.ordinal.usx(jax.random.key(3), parents).tolist()
        [[3, 1, 0, 0]]
    """
    return _inherit(parents, below(key, len(parents), parents.shape[1:]))


def obsx(key: PRNGKeyArray, parents: Parents) -> Genes:
    """Occurrence-based scanning: the most frequent gene at each position; of several, the earliest.

    Args:
        key: Not used.
        parents: `[parents, population, jobs]`.

    Returns:
        The children's genes, `[population, jobs]`.

    Examples:
        >>> import jax, jax.numpy as jnp, jaxsched as js
        >>> parents = jnp.array([[[3, 2, 1, 0]], [[0, 2, 0, 0]], [[3, 1, 0, 0]]])
        >>> js.operators.ordinal.obsx(jax.random.key(0), parents).tolist()
        [[3, 2, 0, 0]]
    """
    return _inherit(parents, (parents[:, None] == parents).sum(axis=1).argmax(axis=0))


def fbsx(key: PRNGKeyArray, parents: Parents, fitness: Float[Array, "parents population"]) -> Genes:
    """Fitness-based scanning: each gene from a parent with a chance in proportion to its fitness.

    Args:
        key: A JAX random key.
        parents: `[parents, population, jobs]`.
        fitness: Positive numbers, `[parents, population]`.

    Returns:
        The children's genes, `[population, jobs]`.

    Examples:
        >>> import jax, jax.numpy as jnp, jaxsched as js
        >>> parents = jnp.array([[[3, 2, 1, 0]], [[0, 2, 0, 0]], [[3, 1, 0, 0]]])
        >>> js.operators.ordinal.fbsx(jax.random.key(0), parents, jnp.array([[1.0], [99.0], [1.0]])).tolist()
        [[0, 2, 0, 0]]
    """
    ends = fitness.cumsum(axis=0)[..., None]
    marks = jax.random.uniform(key, parents.shape[1:], jnp.float32) * ends[-1]
    return _inherit(parents, (ends[:-1] <= marks).sum(axis=0))


def big_creep(key: PRNGKeyArray, genes: Genes, rate: float = 1) -> Genes:
    """Give one gene a new value from its whole range.

    Args:
        key: A JAX random key.
        genes: `[population, jobs]`.
        rate: The chance that a chromosome mutates.

    Returns:
        The genes after it.

    Examples:
        >>> import jax, jax.numpy as jnp, jaxsched as js
        >>> js.operators.ordinal.big_creep(jax.random.key(1), jnp.zeros((1, 6), int)).tolist()
        [[0, 0, 0, 1, 0, 0]]
    """
    count, jobs = genes.shape
    whether, where, what = jax.random.uniform(key, (3, count, 1), jnp.float32)
    position = (where * jobs).astype(genes.dtype)
    return jnp.where(
        (whether < rate) & (jnp.arange(jobs) == position),
        (what * (jobs - position)).astype(genes.dtype),
        genes,
    )


def _inherit(parents: Parents, chosen: Genes) -> Genes:
    return jnp.where(jnp.arange(len(parents))[:, None, None] == chosen, parents, 0).sum(
        axis=0, dtype=parents.dtype
    )
