"""Position and edge histograms: the papers' dominance and dependency matrices."""

from typing import NamedTuple, Self

import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from jaxsched.kernels.permutation.sampling import Weights


def count_positions(
    sequences: Int[Array, "population jobs"], counts: Array | None = None
) -> Int[Array, "jobs jobs"]:
    """Count where the jobs stand.

    Args:
        sequences: `[population, jobs]`.
        counts: Earlier counts to add to. By default, zeros.

    Returns:
        `counts[i, j]`: how many sequences have job j at position i.

    Examples:
        >>> import jax.numpy as jnp, jaxsched as js
        >>> js.models.count_positions(jnp.array([[2, 0, 1], [2, 1, 0]])).tolist()
        [[0, 0, 2], [1, 1, 0], [1, 1, 0]]
    """
    jobs = sequences.shape[1]
    counts = jnp.zeros((jobs, jobs), jnp.int32) if counts is None else counts
    return counts.at[jnp.arange(jobs), sequences].add(1)


def count_edges(
    sequences: Int[Array, "population jobs"], counts: Array | None = None
) -> Int[Array, "jobs jobs"]:
    """Count which job follows which. For a symmetric problem, add the transpose.

    Args:
        sequences: `[population, jobs]`.
        counts: Earlier counts to add to. By default, zeros.

    Returns:
        `counts[a, b]`: how many sequences have job b right after job a.

    Examples:
        >>> import jax.numpy as jnp, jaxsched as js
        >>> js.models.count_edges(jnp.array([[2, 0, 1], [2, 1, 0]])).tolist()
        [[0, 1, 0], [1, 0, 0], [1, 1, 0]]
    """
    jobs = sequences.shape[1]
    counts = jnp.zeros((jobs, jobs), jnp.int32) if counts is None else counts
    return counts.at[sequences[:, :-1], sequences[:, 1:]].add(1)


class Histograms(NamedTuple):
    """Both counts of the sequences seen so far: the papers' dominance and dependency matrices.

    Args:
        position: `position[i, j]` of them had job j at position i.
        edge: `edge[a, b]` of them had job b right after job a.

    Examples:
        >>> import jax.numpy as jnp, jaxsched as js
        >>> model = js.models.Histograms.empty(3).update(jnp.array([[2, 0, 1], [2, 1, 0]]))
        >>> position, edge = model.mix(edge_weight=0.5)
        >>> position[0].tolist(), edge[2].tolist()
        ([0.0, 0.0, 0.5], [0.25, 0.25, 0.0])
    """

    position: Int[Array, "jobs jobs"]
    edge: Int[Array, "jobs jobs"]

    @classmethod
    def empty(cls, jobs: int) -> Self:
        """Start to count.

        Args:
            jobs: The length of a sequence.

        Returns:
            Histograms of zeros.
        """
        return cls(jnp.zeros((jobs, jobs), jnp.int32), jnp.zeros((jobs, jobs), jnp.int32))

    def update(self, sequences: Int[Array, "population jobs"]) -> Self:
        """Count more sequences.

        Args:
            sequences: `[population, jobs]`.

        Returns:
            New histograms that include them.
        """
        return type(self)(count_positions(sequences, self.position), count_edges(sequences, self.edge))

    def kept_if(self, keep: Bool[Array, ""]) -> Self:
        """Forget all counts, unless a condition holds.

        Args:
            keep: The condition, which may be traced.

        Returns:
            These histograms, or empty ones.
        """
        return type(self)(self.position * keep, self.edge * keep)

    def mix(
        self, edge_weight: Float[Array, ""] | float, bias: float | None = None
    ) -> tuple[Weights, Weights]:
        """Weigh the two, as in `(1 - w) P_position + w P_edge`. A P is a count over the sequences seen.

        Args:
            edge_weight: w, from 0 to 1.
            bias: Every cell of each P also gets `bias / jobs`, so that no choice dies out.

        Returns:
            The two terms, as `sample_sequences`, `mine_blocks` and `assemble` take them.
        """
        seen = jnp.maximum(self.position[0].sum(), 1).astype(jnp.float32)
        weight = jnp.asarray(edge_weight, jnp.float32)
        position, edge = self if bias is None else (counts + seen * (bias / len(counts)) for counts in self)
        return position * ((1 - weight) / seen), edge * (weight / seen)
