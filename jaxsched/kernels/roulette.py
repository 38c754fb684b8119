"""Roulette sampling of jobs without replacement, from a position matrix and an edge matrix."""

import math
from collections.abc import Callable, Iterable
from functools import partial
from itertools import accumulate
from typing import NamedTuple, Self

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Float, Int, PRNGKeyArray, Real

Lanes = Int[Array, " lanes"]
Free = Bool[Array, "lanes members groups"]
Weights = Real[Array, "jobs jobs"]


class Roulette(NamedTuple):
    """A wheel on which job j weighs `position[i, j] + edge[previous job, j]` at position i.

    A draw picks one of about sqrt(n) groups of jobs and then a member of it, so that only the sums
    of the groups touch all n jobs. Weights are whole numbers, about 2^30 to a row: their sums are
    exact in any order, so every device draws the same valid job. Every job weighs at least 1, which
    makes the draw uniform once only jobs of no weight are left.
    """

    position: Int[Array, "jobs members groups"]
    edge: Int[Array, "jobs+1 members groups"]

    @classmethod
    def of(cls, position: Weights, edge: Weights) -> Self:
        jobs = len(position)
        groups = min(math.isqrt(jobs - 1) + 1, 16 * math.ceil(jobs / 2048))
        members = -(-jobs // groups)
        top = jnp.maximum(position.max(), edge.max()).astype(jnp.float32)
        shares = [jnp.where(w > 0, w.astype(jnp.float32) / top, 0) for w in (position, edge)]
        heaviest = sum(jnp.ceil(s * 2**14).astype(jnp.int32).sum(axis=1).max() for s in shares)
        scale = jnp.float32(2**44) / jnp.maximum(heaviest, 1).astype(jnp.float32)

        def whole(share: Array, extra_rows: int) -> Array:
            padded = jnp.pad(
                (share * scale).astype(jnp.int32), ((0, extra_rows), (0, members * groups - jobs))
            )
            return padded.reshape(-1, members, groups)

        return cls(whole(shares[0], 0) + 1, whole(shares[1], 1))

    def start(self, lanes: int) -> tuple[Free, Lanes]:
        """Every job free, and no previous job."""
        jobs = len(self.position)
        free = jnp.broadcast_to(self._jobs < jobs, (lanes, *self._jobs.shape))
        return free, jnp.full(lanes, jobs, jnp.int32)

    def without(self, free: Free, job: Lanes) -> Free:
        return free & (self._jobs != job[:, None, None])

    def are_free(self, free: Free, jobs: Int[Array, " jobs"]) -> Bool[Array, "lanes jobs"]:
        return free.reshape(len(free), -1).at[:, jobs].get(mode="clip")

    def grouped(self, flags: Bool[Array, " jobs"]) -> Bool[Array, "members groups"]:
        """A flag for each job, laid out like one lane of `free`."""
        return jnp.pad(flags, (0, self._jobs.size - len(flags))).reshape(self._jobs.shape)

    def draw(
        self, chance: Float[Array, " lanes"], position: Int[Array, "*lanes"], previous: Lanes, free: Free
    ) -> Lanes:
        """A free job for each lane, given a uniform number in [0, 1)."""
        weights = self.position.at[position].get(mode="clip") + self.edge.at[previous].get(mode="clip")
        weights = jnp.where(free, weights, 0)

        def mark(total: Array) -> Array:
            return jnp.minimum((chance * total.astype(jnp.float32)).astype(jnp.int32), total - 1)

        group, rest = _locate(weights.sum(axis=1, dtype=jnp.int32).T, mark)
        within = jnp.take_along_axis(weights, group[:, None, None], axis=2, mode="clip")[..., 0]
        member, _ = _locate(within.T, lambda _: rest)
        return member * weights.shape[2] + group

    @property
    def _jobs(self) -> Int[Array, "members groups"]:
        shape = self.position.shape[1:]
        return jnp.arange(math.prod(shape), dtype=jnp.int32).reshape(shape)


def _locate(weights: Iterable[Lanes], mark: Callable[[Lanes], Lanes]) -> tuple[Lanes, Lanes]:
    """The slot that holds `mark(total)`, and how far into it. Unrolled, it fuses; `cumsum` does not."""
    *ends, total = accumulate(weights)
    target = mark(total)
    slot, rest = jnp.zeros_like(target), target
    for end in ends:
        slot, rest = slot + (end <= target), jnp.where(end <= target, target - end, rest)
    return slot, rest


@partial(jax.jit, static_argnames="count")
def sample_sequences(
    key: PRNGKeyArray, position: Weights, edge: Weights, count: int
) -> Int[Array, "count jobs"]:
    """`count` permutations, each drawn from left to right on the `Roulette` of these matrices."""
    wheel = Roulette.of(position, edge)
    jobs = len(position)

    def place(carry: tuple[Free, Lanes], at: tuple[Array, Array]) -> tuple[tuple[Free, Lanes], Lanes]:
        free, previous = carry
        job = wheel.draw(*at, previous, free)
        return (wheel.without(free, job), job), job

    chances = jax.random.uniform(key, (jobs, count), jnp.float32)
    return lax.scan(place, wheel.start(count), (chances, jnp.arange(jobs)))[1].T
