"""Blocks: short runs of jobs that are likely to belong together at one place in a sequence."""

from typing import NamedTuple, Self

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float, Int, PRNGKeyArray

from jaxsched.kernels.roulette import Free, Lanes, Roulette, Weights


class Blocks(NamedTuple):
    """Block b puts `jobs[b]` at the positions from `starts[b]` on. A score of -inf marks an empty slot."""

    starts: Int[Array, " blocks"]
    jobs: Int[Array, "blocks length"]
    scores: Float[Array, " blocks"]

    @classmethod
    def empty(cls, count: int, length: int) -> Self:
        jobs = jnp.zeros((count, length), jnp.int32)
        return cls(jobs[:, 0], jobs, jnp.full(count, -jnp.inf, jnp.float32))

    @property
    def positions(self) -> Int[Array, "blocks length"]:
        return self.starts[:, None] + jnp.arange(self.jobs.shape[1], dtype=jnp.int32)

    def join(self, other: Self) -> Self:
        return jax.tree.map(lambda mine, theirs: jnp.concatenate([mine, theirs]), self, other)

    def scored_by_product(self, position: Weights) -> Self:
        """With the logarithm of the product of their jobs' weights. A product of 0 empties the slot."""
        product = jnp.log(position[self.positions, self.jobs].astype(jnp.float32)).sum(axis=1)
        return self._replace(scores=jnp.where(self.scores > -jnp.inf, product, -jnp.inf))

    def layout(self, jobs: int) -> Int[Array, " positions"]:
        """The job that a block has at each position, or -1."""
        positions = jnp.where(self.scores[:, None] > -jnp.inf, self.positions, jobs)
        return jnp.full(jobs, -1, jnp.int32).at[positions].set(self.jobs, mode="drop")


def mine_blocks(
    key: PRNGKeyArray, position: Weights, edge: Weights | None, count: int, length: int
) -> Blocks:
    """`count` candidates: each starts at a random position and draws `length` jobs by roulette.

    A block's score is the sum, over its positions, of its job's weight there.
    """
    where, what = jax.random.split(key)
    wheel = Roulette.of(position, edge)
    starts = jax.random.randint(where, (count,), 0, len(position) - length + 1, jnp.int32)

    def extend(
        carry: tuple[Free, Lanes, Array], at: tuple[Array, Array]
    ) -> tuple[tuple[Free, Lanes, Array], Lanes]:
        (free, previous, score), (chance, offset) = carry, at
        job = wheel.draw(chance, starts + offset, previous, free)
        weight = position[starts + offset, job] + (
            0 if edge is None else jnp.where(offset > 0, edge[previous, job], 0)
        )
        return (wheel.without(free, job), job, score + weight.astype(jnp.float32)), job

    chances = jax.random.uniform(what, (length, count), jnp.float32)
    empty = (*wheel.start(count), jnp.zeros(count, jnp.float32))
    (*_, scores), jobs = lax.scan(extend, empty, (chances, jnp.arange(length)))
    return Blocks(starts, jobs.T, scores)


def branch_blocks(key: PRNGKeyArray, position: Weights, count: int, length: int) -> Blocks:
    """`count` candidates of score 0, which start at random and always take the heaviest free job."""
    jobs = len(position)
    starts = jax.random.randint(key, (count,), 0, jobs - length + 1, jnp.int32)

    def extend(taken: Array, offset: Array) -> tuple[Array, Lanes]:
        job = jnp.where(taken, -1, position[starts + offset]).argmax(axis=1).astype(jnp.int32)
        return taken | (jnp.arange(jobs) == job[:, None]), job

    chosen = lax.scan(extend, jnp.zeros((count, jobs), bool), jnp.arange(length))[1]
    return Blocks(starts, chosen.T, jnp.zeros(count, jnp.float32))


def archive_blocks(candidates: Blocks, size: int) -> Blocks:
    """Up to `size` of the candidates, best first, passing over any that shares a job or a position."""
    length = candidates.jobs.shape[1]

    def take_best(scores: Array, _: None) -> tuple[Array, Blocks]:
        best = jnp.argmax(scores)
        start, jobs = candidates.starts[best], candidates.jobs[best]
        shares_position = jnp.abs(candidates.starts - start) < length
        shares_job = (candidates.jobs[..., None] == jobs).any(axis=(1, 2))
        return jnp.where(shares_position | shares_job, -jnp.inf, scores), Blocks(start, jobs, scores[best])

    return lax.scan(take_best, candidates.scores, length=size)[1]
