"""Roulette sampling of jobs without replacement, from a position matrix and an edge matrix."""

import math
from collections.abc import Callable, Iterable
from functools import partial
from itertools import accumulate
from typing import Any, NamedTuple, Self

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Float, Int, PRNGKeyArray, Real, Shaped

from jaxsched.kernels.orders import Sequences, pick, put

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
    edge: Int[Array, "jobs+1 members groups"] | None

    @classmethod
    def of(cls, position: Weights, edge: Weights | None) -> Self:
        matrices = [position] if edge is None else [position, edge]
        top = jnp.stack([w.max().astype(jnp.float32) for w in matrices]).max()
        shares = [jnp.where(w > 0, w.astype(jnp.float32) / top, 0) for w in matrices]
        heaviest = sum(jnp.ceil(s * 2**14).astype(jnp.int32).sum(axis=1).max() for s in shares)
        scale = jnp.float32(2**44) / jnp.maximum(heaviest, 1).astype(jnp.float32)
        whole = [(share * scale).astype(jnp.int32) for share in shares]
        return cls(_in_groups(whole[0]) + 1, None if edge is None else _in_groups(whole[1], extra_rows=1))

    def start(self, lanes: int) -> tuple[Free, Lanes]:
        """Every job free, and no previous job."""
        jobs = len(self.position)
        free = jnp.broadcast_to(self._jobs < jobs, (lanes, *self._jobs.shape))
        return free, jnp.full(lanes, jobs, jnp.int32)

    def without(self, free: Free, job: Lanes) -> Free:
        return free & (self._jobs != job[:, None, None])

    def are_free(self, free: Free, jobs: Int[Array, " jobs"]) -> Bool[Array, "lanes jobs"]:
        return free.reshape(len(free), -1).at[:, jobs].get(mode="clip")

    def grouped(self, flags: Bool[Array, "lanes jobs"]) -> Free:
        """A flag for each job, laid out like `free`."""
        return _in_groups(flags)

    def draw(
        self, chance: Float[Array, " lanes"], position: Int[Array, "*lanes"], previous: Lanes, free: Free
    ) -> Lanes:
        """A free job for each lane, given a uniform number in [0, 1)."""
        return _spin(chance, jnp.where(free, self.weights(position, previous), 0))

    def weights(self, position: Int[Array, "*lanes"], previous: Lanes) -> Array:
        weights = self.position.at[position].get(mode="clip")
        return weights if self.edge is None else weights + self.edge.at[previous].get(mode="clip")

    @property
    def _jobs(self) -> Int[Array, "members groups"]:
        shape = self.position.shape[1:]
        return jnp.arange(math.prod(shape), dtype=jnp.int32).reshape(shape)


def _in_groups(
    matrix: Shaped[Array, "rows jobs"], extra_rows: int = 0
) -> Shaped[Array, "all members groups"]:
    jobs = matrix.shape[1]
    groups = min(math.isqrt(jobs - 1) + 1, 16 * math.ceil(jobs / 2048))
    members = -(-jobs // groups)
    return jnp.pad(matrix, ((0, extra_rows), (0, members * groups - jobs))).reshape(-1, members, groups)


def _mark(chance: Array, total: Array) -> Array:
    return jnp.minimum((chance * total.astype(jnp.float32)).astype(jnp.int32), total - 1)


def _spin(chance: Float[Array, " lanes"], weights: Int[Array, "lanes members groups"]) -> Lanes:
    group, rest = _locate(weights.sum(axis=1, dtype=jnp.int32).T, partial(_mark, chance))
    within = jnp.take_along_axis(weights, group[:, None, None], axis=2, mode="clip")[..., 0]
    member, _ = _locate(within.T, lambda _: rest)
    return member * weights.shape[2] + group


def _locate(weights: Iterable[Lanes], mark: Callable[[Lanes], Lanes]) -> tuple[Lanes, Lanes]:
    """The slot that holds `mark(total)`, and how far into it. Unrolled, it fuses; `cumsum` does not."""
    *ends, total = accumulate(weights)
    target = mark(total)
    slot, rest = jnp.zeros_like(target), target
    for end in ends:
        slot, rest = slot + (end <= target), jnp.where(end <= target, target - end, rest)
    return slot, rest


@partial(jax.jit, static_argnames="count")
def sample_sequences(key: PRNGKeyArray, position: Weights, edge: Weights | None, count: int) -> Sequences:
    """`count` permutations, each drawn from left to right on the `Roulette` of these matrices."""
    wheel = Roulette.of(position, edge)
    return _fill(key, wheel, wheel.draw, wheel.start(count), jnp.arange(len(position)))


@partial(jax.jit, static_argnames="count")
def sample_softmax(key: PRNGKeyArray, position: Weights, edge: Weights, count: int) -> Sequences:
    """`sample_sequences` with the weights `exp(position[i, j] + edge[previous job, j])`."""
    wheel, jobs = Roulette(_in_groups(position), _in_groups(edge, extra_rows=1)), len(position)

    def draw(chance: Array, at: Array, previous: Lanes, free: Free) -> Lanes:
        logits = jnp.where(free, wheel.weights(at, previous), -jnp.inf)
        shares = jnp.exp(logits - logits.max(axis=(1, 2), keepdims=True))
        return _spin(
            chance,
            jnp.where(free, jnp.where(shares > 0, shares * (2**30 // jobs), 0).astype(jnp.int32) + 1, 0),
        )

    return _fill(key, wheel, draw, wheel.start(count), jnp.arange(jobs))


@jax.jit
def resample(
    key: PRNGKeyArray,
    position: Weights,
    edge: Weights | None,
    order: Sequences | None,
    kept: Sequences | None = None,
) -> Sequences:
    """Fill each sequence's positions in its `order`, or from left to right. At least one array is given.

    `kept` has the job that stays at each position, or -1 where one is to be drawn.
    """
    wheel, jobs = Roulette.of(position, edge), len(position)
    free, nobody = wheel.start(len(jax.tree.leaves((order, kept))[0]))
    steps = jnp.arange(jobs) if order is None else order.T
    if kept is None:
        placed = _fill(key, wheel, wheel.draw, (free, nobody), steps)
    else:
        free &= ~wheel.grouped(put(jnp.zeros(kept.shape, bool), jnp.where(kept < 0, jobs, kept), kept >= 0))

        def draw(chance: Array, at: tuple[Array, Lanes], previous: Lanes, free: Free) -> Lanes:
            return jnp.where(at[1] < 0, wheel.draw(chance, at[0], previous, free), at[1])

        placed = _fill(
            key, wheel, draw, (free, nobody), (steps, (kept if order is None else pick(kept, order)).T)
        )
    return placed if order is None else put(placed, order, placed)


def _fill(
    key: PRNGKeyArray, wheel: Roulette, draw: Callable[..., Lanes], start: tuple[Free, Lanes], steps: Any
) -> Sequences:
    """The job that `draw(chance, step, previous job, free)` gives at each of the `steps`."""

    def place(carry: tuple[Free, Lanes], at: tuple[Array, Any]) -> tuple[tuple[Free, Lanes], Lanes]:
        free, previous = carry
        job = draw(*at, previous, free)
        return (wheel.without(free, job), job), job

    chances = jax.random.uniform(key, (len(wheel.position), len(start[1])), jnp.float32)
    return lax.scan(place, start, (chances, steps))[1].T


def spin_plain(
    chance: Float[Array, "*draws"], weights: Float[Array, "*#draws slots"], free: Array
) -> Int[Array, "*draws"]:
    """A slot for each uniform `chance`. As on a `Roulette`, whole weights keep the draw among the `free`."""
    weights = jnp.where(free, weights, 0)
    shares = weights / jnp.maximum(weights.max(axis=-1, keepdims=True), 1e-30)
    whole = (shares * (2**30 // weights.shape[-1])).astype(jnp.int32) + free
    ends = whole.cumsum(axis=-1, dtype=jnp.int32)
    return (ends <= _mark(chance, ends[..., -1])[..., None]).sum(axis=-1, dtype=jnp.int32)
