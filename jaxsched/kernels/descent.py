"""One pass of insertion moves over a segment of every sequence in a population."""

from collections.abc import Callable
from functools import partial

import jax
import jax.numpy as jnp
from jax import lax
from jax.typing import DTypeLike
from jaxtyping import Array, Int, Integer, Shaped, UInt16

from jaxsched.kernels import native
from jaxsched.kernels.insertion import Lanes, insertion_makespans, move
from jaxsched.kernels.lanes import on_lanes
from jaxsched.kernels.makespan import Sequences, Times, fronts
from jaxsched.kernels.wavefront import Front, row

Segments = Int[Array, "segment lanes"]
Luck = UInt16[Array, "segment lanes"]
Scan = Callable[[Array, Array, Lanes], Shaped[Array, "segment lanes"]]


def carry_for_makespan(
    times: Times,
    sequences: Sequences,
    starts: Lanes,
    segments: Segments,
    luck: Luck,
    from_best: bool,
    clock: DTypeLike,
) -> tuple[Segments, Integer[Array, " lanes"]]:
    """`carry_jobs` on the `segments` that begin at `starts`, each round by Taillard's acceleration."""
    blank = len(times)
    offsets = jnp.arange(sequences.shape[1]) - starts[:, None]
    prefixes = jnp.where(offsets < 0, sequences, blank)
    suffixes = jnp.where(offsets >= len(segments), sequences, blank)
    before, after = fronts(times, prefixes, clock), fronts(times[:, ::-1], suffixes[:, ::-1], clock)[::-1]

    def kernel(segments: Segments, luck: Luck, before: Front, after: Front) -> tuple[Segments, Array]:
        scan = partial(insertion_makespans, before=before, after=after)
        return carry_jobs(scan, segments, times.T.at[:, segments].get(mode="clip"), luck, from_best)

    given = times.astype(clock), luck, before, after, jnp.int32(from_best)
    state = segments.astype(jnp.int32), jnp.zeros(len(starts), clock)
    return native.either(
        "descent", lambda given, state: on_lanes(kernel, state[0], *given[1:4]), given, state
    )


def carry_jobs(
    scan: Scan, segments: Segments, cargo: Shaped[Array, "*any segment lanes"], luck: Luck, from_best: bool
) -> tuple[Segments, Shaped[Array, " lanes"]]:
    """Try each job of a segment, in turn, at every position of it; return the best order and its cost.

    `cargo` is what `scan` needs to know of each job, and is kept in the jobs' current order.
    `scan(cargo, the job's cargo, its position)` gives the cost with the job at each position.
    A round leaves its job at the best position if `from_best`, and else at the end of the segment.
    Among equal costs, round r prefers the position p with the most `luck[(p + r) % len(segment)]`.
    """
    length, lanes = segments.shape
    positions = jnp.arange(length, dtype=jnp.int32)[:, None]
    luck = jnp.concatenate([luck, luck]).astype(jnp.int32) << 15

    def one_round(turn: Array, carry: tuple[Array, ...]) -> tuple[Array, ...]:
        order, load, best, least = carry
        job, job_load = row(segments, turn), row(cargo, turn, axis=-2)
        source = jnp.where(order == job, positions, 0).max(axis=0).astype(jnp.int16)
        costs = scan(load, job_load, source)
        cost = costs.min(axis=0)
        tickets = lax.dynamic_slice_in_dim(luck, turn, length) | positions
        target = (jnp.where(costs == cost, tickets, 0).max(axis=0) & (2**15 - 1)).astype(jnp.int16)
        moved = move(order, job, source, target)
        if from_best:
            return moved, move(load, job_load, source, target), moved, cost
        better = (turn == 0) | (cost <= least)
        last = jnp.full_like(source, length - 1)
        return (
            move(order, job, source, last),
            move(load, job_load, source, last),
            jnp.where(better, moved, best),
            jnp.where(better, cost, least),
        )

    cost_type = jax.eval_shape(scan, cargo, cargo[..., 0, :], jnp.zeros(lanes, jnp.int16)).dtype
    return lax.fori_loop(0, length, one_round, (segments, cargo, segments, jnp.zeros(lanes, cost_type)))[2:]
