"""Decoders: gene i, from 0 to `jobs - i - 1`, picks one of the jobs still on a list.

Any mix of such chromosomes is valid, so plain crossovers serve. Row p of a result comes from the rows p.
"""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int, PRNGKeyArray

from jaxsched.kernels.arrays import Sequences
from jaxsched.kernels.permutations import below, from_ordinals, positions_of, to_ordinals

Genes = Int[Array, "population jobs"]
Parents = Int[Array, "parents population jobs"]


def decode(genes: Genes, jobs: Int[Array, " jobs"] | None = None) -> Sequences:
    """The sequences that `genes` pick from the list `jobs`, by default 0, 1, ...

    >>> decode(jnp.array([[2, 0, 1, 0], [1, 1, 0, 0]])).tolist()
    [[2, 0, 3, 1], [1, 2, 0, 3]]
    """
    return from_ordinals(genes) if jobs is None else jobs[from_ordinals(genes)]


def encode(sequences: Sequences, jobs: Int[Array, " jobs"] | None = None) -> Genes:
    return to_ordinals(sequences if jobs is None else positions_of(jobs[None])[0][sequences])


def opx(key: PRNGKeyArray, first: Genes, second: Genes) -> Genes:
    """One-point crossover."""
    count, jobs = first.shape
    return jnp.where(jnp.arange(jobs) <= below(key, max(jobs - 1, 1), (count, 1)), first, second)


def ux(key: PRNGKeyArray, first: Genes, second: Genes) -> Genes:
    """Uniform crossover."""
    return usx(key, jnp.stack([first, second]))


def usx(key: PRNGKeyArray, parents: Parents) -> Genes:
    """Uniform scanning: each gene from any parent with equal chance."""
    return _inherit(parents, below(key, len(parents), parents.shape[1:]))


def obsx(key: PRNGKeyArray, parents: Parents) -> Genes:
    """Occurrence-based scanning: the most frequent gene; of several, the earliest. It needs no key."""
    return _inherit(parents, (parents[:, None] == parents).sum(axis=1).argmax(axis=0))


def fbsx(key: PRNGKeyArray, parents: Parents, fitness: Float[Array, "parents population"]) -> Genes:
    """Fitness-based scanning: each gene from a parent with a chance in proportion to its positive fitness."""
    ends = fitness.cumsum(axis=0)[..., None]
    marks = jax.random.uniform(key, parents.shape[1:], jnp.float32) * ends[-1]
    return _inherit(parents, (ends[:-1] <= marks).sum(axis=0))


def big_creep(key: PRNGKeyArray, genes: Genes, rate: float = 1) -> Genes:
    """With the chance `rate`, one gene of a chromosome gets a new value from its whole range."""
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
