"""mEHBSA: one pass of insertion moves over a segment of every sequence in a population."""

from collections.abc import Callable
from functools import partial

import jax
import jax.numpy as jnp
from jax import lax
from jax.typing import DTypeLike
from jaxtyping import Array, Int, Shaped, UInt16

from jaxsched.kernels.arrays import Sequences, row
from jaxsched.kernels.backends import kernel
from jaxsched.kernels.backends.lanes import on_lanes
from jaxsched.kernels.line.insertion import Lanes, insertion_makespans, move
from jaxsched.kernels.line.scoring import Instance, costs, fronts
from jaxsched.kernels.line.scoring.wavefront import Front

Segments = Int[Array, "segment lanes"]
Priorities = UInt16[Array, "segment lanes"]
"""They break ties, and their number is the length of the segments."""
Scan = Callable[[Array, Array, Lanes], Shaped[Array, "segment lanes"]]


@kernel("cpu", "gpu")
def mehbsa_for_makespan(
    instance: Instance,
    sequences: Sequences,
    starts: Lanes,
    priorities: Priorities,
    *,
    from_best: bool,
    clock: DTypeLike,
) -> Sequences:
    """Run `_insertion_rounds` on the segments that begin at `starts`, with Taillard's acceleration."""

    def carry(segments: Segments, priorities: Priorities, before: Front, after: Front) -> Segments:
        scan = partial(insertion_makespans, before=before, after=after)
        job_data = times.T.at[:, segments].get(mode="clip")
        return _insertion_rounds(scan, segments, job_data, priorities, from_best)

    def carry_under_rules(sequences: Array, starts: Lanes, priorities: Priorities) -> Segments:
        line, (prefixes, suffixes) = instance.line(clock), _outside(len(times), sequences.T, starts, length)
        before, after = jax.vmap(line.front_of)(prefixes), jax.vmap(line.tail_of)(suffixes)

        def scan(order: Segments, _: Lanes, source: Lanes) -> Array:
            return jax.vmap(line.moves, (1, 0, 0, 0), 1)(order, source, before, after)

        segments = jnp.take_along_axis(sequences, starts + jnp.arange(length)[:, None], axis=0, mode="clip")
        return _insertion_rounds(scan, segments, segments, priorities, from_best)

    times, length = instance.times, len(priorities)
    if instance.rules is not None:
        found = on_lanes(carry_under_rules, sequences.T.astype(jnp.int32), starts, priorities)
        return with_segments(sequences, starts, found.astype(sequences.dtype))
    around = fronts_around(fronts, times, sequences, starts, length, clock)
    return with_segments(
        sequences, starts, on_lanes(carry, segments_of(sequences, starts, length), priorities, *around)
    )


@kernel("cpu", "gpu")
def mehbsa_for_sum(
    instance: Instance,
    sequences: Sequences,
    starts: Lanes,
    priorities: Priorities,
    *,
    from_best: bool,
    clock: DTypeLike,
) -> Sequences:
    """Run mEHBSA for an objective that is a sum over the jobs."""
    return mehbsa_for_any(
        sequences, starts, priorities, from_best=from_best, cost=partial(costs, instance, clock=clock)
    )


@kernel()
def mehbsa_for_any(
    sequences: Sequences,
    starts: Lanes,
    priorities: Priorities,
    *,
    from_best: bool,
    cost: Callable[[Sequences], Array],
) -> Sequences:
    """Run mEHBSA by evaluating each neighbour in full."""
    segments = segments_of(sequences, starts, len(priorities))

    def scan(order: Array, job: Lanes, source: Lanes) -> Array:
        def cost_at(target: Array) -> Array:
            return cost(with_segments(sequences, starts, move(order, job, source, target)))

        return lax.map(cost_at, jnp.arange(len(segments), dtype=source.dtype))

    return with_segments(
        sequences, starts, _insertion_rounds(scan, segments, segments, priorities, from_best)
    )


def segments_of(sequences: Sequences, starts: Lanes, length: int) -> Segments:
    return jax.vmap(lax.dynamic_slice, (0, 0, None))(sequences, [starts], (length,)).T


def with_segments(sequences: Sequences, starts: Lanes, segments: Segments) -> Sequences:
    return jax.vmap(lax.dynamic_update_slice)(sequences, segments.T, [starts])


def fronts_around(
    fronts: Callable[..., Front],
    times: Array,
    sequences: Sequences,
    starts: Lanes,
    length: int,
    clock: DTypeLike,
) -> tuple[Front, Front]:
    """Compute the heads before each segment and the tails after it, by one back end's `fronts`."""
    prefixes, suffixes = _outside(len(times), sequences, starts, length)
    return fronts(times, prefixes, clock=clock), fronts(times[:, ::-1], suffixes[:, ::-1], clock=clock)[::-1]


def _outside(blank: int, sequences: Sequences, starts: Lanes, length: int) -> tuple[Sequences, Sequences]:
    """Return the jobs before each segment, and those after it, with blanks elsewhere."""
    offsets = jnp.arange(sequences.shape[1]) - starts[:, None]
    return jnp.where(offsets < 0, sequences, blank), jnp.where(offsets >= length, sequences, blank)


def _insertion_rounds(
    scan: Scan,
    segments: Segments,
    job_data: Shaped[Array, "*any segment lanes"],
    priorities: Priorities,
    from_best: bool,
) -> Segments:
    """Try each job of a segment, in turn, at every position of it; return the best order.

    `job_data` is what `scan` needs to know of each job, and is kept in the jobs' current order.
    `scan(job_data, the job's job_data, its position)` gives the cost with the job at each position.
    A round leaves its job at the best position if `from_best`, and else at the end of the segment.
    Among equal costs, round r prefers the position p with the highest `priorities[(p + r) % length]`.
    """
    length, lanes = segments.shape
    positions = jnp.arange(length, dtype=jnp.int32)[:, None]
    priorities = jnp.concatenate([priorities, priorities]).astype(jnp.int32) << 15

    def one_round(turn: Array, carry: tuple[Array, ...]) -> tuple[Array, ...]:
        order, ordered, best, least = carry
        job, moving_data = row(segments, turn), row(job_data, turn, axis=-2)
        source = jnp.where(order == job, positions, 0).max(axis=0).astype(jnp.int16)
        tried = scan(ordered, moving_data, source)
        cost = tried.min(axis=0)
        ranks = lax.dynamic_slice_in_dim(priorities, turn, length) | positions
        target = (jnp.where(tried == cost, ranks, 0).max(axis=0) & (2**15 - 1)).astype(jnp.int16)
        moved = move(order, job, source, target)
        if from_best:
            return moved, move(ordered, moving_data, source, target), moved, cost
        better = (turn == 0) | (cost <= least)
        last = jnp.full_like(source, length - 1)
        return (
            move(order, job, source, last),
            move(ordered, moving_data, source, last),
            jnp.where(better, moved, best),
            jnp.where(better, cost, least),
        )

    cost_type = jax.eval_shape(scan, job_data, job_data[..., 0, :], jnp.zeros(lanes, jnp.int16)).dtype
    return lax.fori_loop(0, length, one_round, (segments, job_data, segments, jnp.zeros(lanes, cost_type)))[2]
