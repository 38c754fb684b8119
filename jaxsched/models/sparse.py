"""Histograms of a few long sequences. Those of k sequences of n jobs touch k n cells, and not n x n."""

from dataclasses import dataclass, field
from typing import NamedTuple, Self

import jax
import jax.numpy as jnp
from jax import lax
from jax.typing import DTypeLike
from jaxtyping import Array, Bool, Float, Int, Int16

from jaxsched.kernels.arrays import Sequences, put, rows
from jaxsched.kernels.permutation.sampling import Entries, Weights

JOBS_PER_ENTRY, JOBS_PER_DRAW = 5, 400
"""What a sparse draw costs for each entry of a row, and once, in jobs of a dense draw.

These are the JAX kernels' figures. The C++ ones would gain from fewer jobs on, but both must draw alike.
"""


def is_worth_keeping_sparse(sequences: int, jobs: int) -> bool:
    return JOBS_PER_ENTRY * sequences + JOBS_PER_DRAW <= jobs


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class SparseWeights:
    """A matrix of weights that is held as the jobs which each row has counted. Every sampler takes one.

    Its time and memory grow with the sequences that were counted, and not with the square of the jobs:

        weights[r, j] = scale (how often j is in jobs[r, :used] + smoothing)

    Args:
        jobs: `[rows, sequences]`. The entry `size` stands for no job.
        used: The entries of a row that count.
        scale: The weight of a count.
        smoothing: Added to every count.
        size: The number of jobs.

    Examples:
        >>> import jax, jax.numpy as jnp, jaxsched as js
        >>> position = js.models.SparseWeights.of_positions(jnp.array([[2, 0, 1], [2, 1, 0]]))
        >>> position.dense().tolist()
        [[0.0, 0.0, 2.0], [1.0, 1.0, 0.0], [1.0, 1.0, 0.0]]
        >>> js.models.sample_sequences(jax.random.key(0), position, None, 2)[:, 0].tolist()
        [2, 2]
    """

    jobs: Int16[Array, "rows sequences"]
    used: Int[Array, ""] | int
    scale: Float[Array, ""] | float
    smoothing: Float[Array, ""] | float
    size: int = field(metadata={"static": True})

    @classmethod
    def of_positions(cls, sequences: Sequences, bias: Float[Array, ""] | float = 0.0) -> Self:
        """Count where the jobs stand, as `count_positions` does.

        Args:
            sequences: `[population, jobs]`.
            bias: Added to every cell, in units of the mean cell.

        Returns:
            The weights of each job at each position.
        """
        count, jobs = sequences.shape
        return cls(_by_position(sequences), count, 1.0, bias * (count / jobs), jobs)

    @classmethod
    def of_edges(cls, sequences: Sequences, bias: Float[Array, ""] | float = 0.0) -> Self:
        """Count which job follows which, as `count_edges` does, and in a further row which job comes first.

        Args:
            sequences: `[population, jobs]`.
            bias: Added to every cell, in units of the mean cell.

        Returns:
            The weights of each job after each other, and of each job that has none before it.
        """
        count, jobs = sequences.shape
        entries = jnp.concatenate([_successors(sequences), _by_position(sequences[:, :1])])
        return cls(entries, count, 1.0, bias * (count / jobs), jobs)

    @property
    def shape(self) -> tuple[int, int]:
        """The rows and columns of the matrix."""
        return len(self.jobs), self.size

    @property
    def entries(self) -> Entries:
        scale = jnp.float32(self.scale)
        return Entries(self.jobs, jnp.int32(self.used), scale, scale * jnp.float32(self.smoothing))

    def dense(self) -> Weights:
        """Write out every cell.

        Returns:
            The matrix, in floats.
        """
        return self._weighed(_counted(self.jobs, self.used, self.size, jnp.float32))

    def at(self, row: Int[Array, "*cells"], job: Int[Array, "*cells"], /) -> Float[Array, "*cells"]:
        """Look cells up, without the matrix.

        Args:
            row: The row of each cell.
            job: Its column.

        Returns:
            Their weights.
        """
        is_used = jnp.arange(self.jobs.shape[1]) < self.used
        return self._weighed(((rows(self.jobs, row) == job[..., None]) & is_used).sum(-1, jnp.int32))

    def _weighed(self, counts: Array) -> Array:
        return (counts.astype(jnp.float32) + jnp.float32(self.smoothing)) * jnp.float32(self.scale)


class SparseHistograms(NamedTuple):
    """`Histograms` of a bounded number of sequences, which keep those sequences in the place of two matrices.

    They have the same methods, and work out `position` and `edge` when those are read.

    Args:
        placed: `placed[i, s]` is the job at position i of sequence s.
        successors: `successors[a, s]` is the job after job a in sequence s, or the number of jobs for none.
        seen: How many sequences have been counted.

    Examples:
        >>> import jax.numpy as jnp, jaxsched as js
        >>> model = js.models.SparseHistograms.empty(3, capacity=5).update(jnp.array([[2, 0, 1], [2, 1, 0]]))
        >>> model.position.tolist()
        [[0, 0, 2], [1, 1, 0], [1, 1, 0]]
    """

    placed: Int16[Array, "jobs capacity"]
    successors: Int16[Array, "jobs capacity"]
    seen: Int[Array, ""]

    @classmethod
    def empty(cls, jobs: int, capacity: int) -> Self:
        """Start to count.

        Args:
            jobs: The length of a sequence.
            capacity: The most sequences that will be counted. Any more replace the latest.

        Returns:
            Histograms of no sequence.
        """
        nothing = jnp.zeros((jobs, capacity), jnp.int16)
        return cls(nothing, nothing, jnp.int32(0))

    @property
    def position(self) -> Int[Array, "jobs jobs"]:
        """`position[i, j]` of the sequences had job j at position i."""
        return _counted(self.placed, self.seen, len(self.placed))

    @property
    def edge(self) -> Int[Array, "jobs jobs"]:
        """`edge[a, b]` of the sequences had job b right after job a."""
        return _counted(self.successors, self.seen, len(self.placed))

    def update(self, sequences: Sequences) -> Self:
        """Count more sequences.

        Args:
            sequences: `[population, jobs]`.

        Returns:
            New histograms that include them.
        """
        return type(self)(
            lax.dynamic_update_slice_in_dim(self.placed, _by_position(sequences), self.seen, axis=1),
            lax.dynamic_update_slice_in_dim(self.successors, _successors(sequences), self.seen, axis=1),
            jnp.minimum(self.seen + len(sequences), self.placed.shape[1]),
        )

    def kept_if(self, keep: Bool[Array, ""]) -> Self:
        """Forget all counts, unless a condition holds.

        Args:
            keep: The condition, which may be traced.

        Returns:
            These histograms, or empty ones.
        """
        return self._replace(seen=self.seen * keep)

    def mix(
        self, edge_weight: Float[Array, ""] | float, bias: float | None = None
    ) -> tuple[SparseWeights, SparseWeights]:
        """Weigh the two, as `Histograms.mix` does.

        Args:
            edge_weight: w, from 0 to 1.
            bias: Every cell of each P also gets `bias / jobs`, so that no choice dies out.

        Returns:
            The two terms, as `sample_sequences`, `mine_blocks` and `assemble` take them.
        """
        jobs, seen = len(self.placed), jnp.maximum(self.seen, 1).astype(jnp.float32)
        weight, smoothing = jnp.float32(edge_weight), 0.0 if bias is None else seen * (bias / jobs)
        return (
            SparseWeights(self.placed, self.seen, (1 - weight) / seen, smoothing, jobs),
            SparseWeights(self.successors, self.seen, weight / seen, smoothing, jobs),
        )


def _by_position(sequences: Sequences) -> Int16[Array, "positions population"]:
    return jnp.asarray(sequences, jnp.int16).T


def _successors(sequences: Sequences) -> Int16[Array, "jobs population"]:
    sequences = jnp.asarray(sequences, jnp.int32)
    nobody = jnp.full(sequences.shape, sequences.shape[1], jnp.int16)
    return put(nobody, sequences[:, :-1], sequences[:, 1:].astype(jnp.int16)).T


def _counted(
    entries: Int16[Array, "rows sequences"], used: Array | int, jobs: int, dtype: DTypeLike = jnp.int32
) -> Weights:
    columns = jnp.where(jnp.arange(entries.shape[1]) < used, entries, jobs)
    return (
        jnp.zeros((len(entries), jobs), dtype)
        .at[jnp.arange(len(entries))[:, None], columns]
        .add(1, mode="drop")
    )
