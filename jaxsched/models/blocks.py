"""Blocks: short runs of jobs that are likely to belong together at one place in a sequence."""

from functools import reduce
from typing import NamedTuple, Self

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float, Int, PRNGKeyArray

from jaxsched.errors import whole_number
from jaxsched.kernels.arrays import pick
from jaxsched.kernels.backends.random import bits_from
from jaxsched.kernels.permutation.blocks import best_disjoint, heaviest_runs
from jaxsched.kernels.permutation.ordering import below
from jaxsched.kernels.permutation.sampling import draw_jobs
from jaxsched.models.sampling import empty
from jaxsched.models.weights import AnyWeights, as_matrix, cells, checked, wheel_of


class Blocks(NamedTuple):
    """Short runs of jobs at fixed positions: candidates, or an archive of them.

    Args:
        starts: Each block's first position.
        jobs: `[blocks, length]`.
        scores: The higher the better. Minus infinity marks an empty slot.

    Examples:
        >>> import jax.numpy as jnp, jaxsched as js
        >>> blocks = js.models.Blocks(jnp.array([0, 3]), jnp.array([[4, 2], [0, 5]]), jnp.array([2.0, 1.0]))
        >>> blocks.layout(6).tolist()
        [4, 2, -1, 0, 5, -1]
    """

    starts: Int[Array, " blocks"]
    jobs: Int[Array, "blocks length"]
    scores: Float[Array, " blocks"]

    @classmethod
    def empty(cls, count: int, length: int) -> Self:
        """Make an archive for an algorithm's first state.

        Args:
            count: Its slots.
            length: Jobs in a block.

        Returns:
            Slots that are all empty.
        """
        jobs = jnp.zeros((count, length), jnp.int32)
        return cls(jobs[:, 0], jobs, jnp.full(count, -jnp.inf, jnp.float32))

    @property
    def positions(self) -> Int[Array, "blocks length"]:
        return self.starts[:, None] + jnp.arange(self.jobs.shape[1], dtype=jnp.int32)

    def join(self, other: Self) -> Self:
        """Put two sets of blocks together.

        Args:
            other: Blocks of the same length.

        Returns:
            These and then the others.
        """
        return jax.tree.map(lambda *both: jnp.concatenate(both), self, other)

    def scored_by_product(self, position: AnyWeights) -> Self:
        """Score the blocks as BBEA does, by the logarithm of the product of their jobs' weights.

        Args:
            position: `position[i, j]` weighs job j at position i.

        Returns:
            The blocks with new scores. A product of 0 empties a slot.
        """
        product = jnp.log(cells(position, self.positions, self.jobs)).sum(axis=1)
        return self._replace(scores=jnp.where(self.scores > -jnp.inf, product, -jnp.inf))

    def layout(self, jobs: int) -> Int[Array, " positions"]:
        """Lay out blocks that share no position.

        Args:
            jobs: The length of a sequence.

        Returns:
            The job at each position, or -1.
        """
        positions = jnp.where(self.scores[:, None] > -jnp.inf, self.positions, jobs)
        return jnp.full(jobs, -1, jnp.int32).at[positions].set(self.jobs, mode="drop")


def mine_blocks(
    key: PRNGKeyArray, position: AnyWeights | None, edge: AnyWeights | None, count: int, length: int
) -> Blocks:
    """Draw candidate blocks: each starts at a random position, and takes its jobs by roulette.

    Args:
        key: A JAX random key.
        position: `position[i, j]` weighs job j at position i. None if only edges count.
        edge: `edge[a, j]` weighs job j right after job a. None if only positions count.
        count: How many candidates.
        length: Jobs in each.

    Returns:
        Blocks that may overlap. A score is the sum of the weights of its block's draws.

    Examples:
        >>> import jax, jax.numpy as jnp, jaxsched as js
        >>> position = js.models.count_positions(jnp.array([[3, 0, 5, 1, 4, 2]]))
        >>> candidates = js.models.mine_blocks(jax.random.key(0), position, None, count=2, length=3)
        >>> candidates.starts.tolist(), candidates.jobs.tolist()
        ([1, 3], [[0, 5, 1], [1, 4, 2]])
    """
    wheel, jobs = wheel_of(position, edge)
    start_key, job_key = jax.random.split(key)
    starts = _random_starts(start_key, jobs, count, length)
    positions = starts[:, None] + jnp.arange(length, dtype=jnp.int32)
    drawn = pick(draw_jobs(wheel, bits_from(job_key, count), positions, empty(count, jobs)), positions)
    terms = [] if position is None else list(cells(position, positions, drawn).T)
    terms += [] if edge is None else list(cells(edge, drawn[:, :-1], drawn[:, 1:]).T)
    # Scores decide ties, so they must round alike everywhere: no product is fused into this sum, and its
    # terms have a fixed order.
    return Blocks(
        starts, drawn, reduce(jnp.add, lax.optimization_barrier(terms), jnp.zeros(count, jnp.float32))
    )


def branch_blocks(key: PRNGKeyArray, position: AnyWeights, count: int, length: int) -> Blocks:
    """Grow candidate blocks best first: each starts at a random position, and takes the heaviest free jobs.

    Args:
        key: A JAX random key.
        position: `position[i, j]` weighs job j at position i.
        count: How many candidates.
        length: Jobs in each.

    Returns:
        Blocks that may overlap, all with the score 0.

    Examples:
        >>> import jax, jax.numpy as jnp, jaxsched as js
        >>> position = js.models.count_positions(jnp.array([[3, 0, 5, 1, 4, 2]]))
        >>> js.models.branch_blocks(jax.random.key(0), position, count=2, length=3).jobs.tolist()
        [[5, 1, 4], [0, 5, 1]]
    """
    position = as_matrix(checked(position, None)[0])
    starts = _random_starts(key, len(position), count, length)
    return Blocks(starts, heaviest_runs(position, starts, length=length), jnp.zeros(count, jnp.float32))


def archive_blocks(candidates: Blocks, size: int) -> Blocks:
    """Take the best candidates in turn, and pass over any that shares a job or a position with one taken.

    Args:
        candidates: Scored blocks.
        size: The archive's slots.

    Returns:
        The archive, best first. Slots that are left over are empty.

    Examples:
        >>> import jax.numpy as jnp, jaxsched as js
        >>> starts, jobs = jnp.array([0, 1, 3]), jnp.array([[4, 2], [2, 1], [0, 5]])
        >>> candidates = js.models.Blocks(starts, jobs, jnp.array([3.0, 2.0, 1.0]))
        >>> js.models.archive_blocks(candidates, 2).jobs.tolist()
        [[4, 2], [0, 5]]
    """
    starts, jobs, scores = map(jnp.asarray, candidates, (jnp.int32, jnp.int32, jnp.float32))
    chosen, scores = best_disjoint(starts, jobs, jnp.where(scores > -jnp.inf, scores, -jnp.inf), size=size)
    return Blocks(starts[chosen], jobs[chosen], scores)


def _random_starts(key: PRNGKeyArray, jobs: int, count: int, length: int) -> Int[Array, " count"]:
    return below(key, jobs - whole_number("length", length, 1, jobs) + 1, (count,))
