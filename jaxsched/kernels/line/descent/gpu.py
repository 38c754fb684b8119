"""A block for each sequence, with a thread for each place of its segment. A turn is one job's round."""

import jax.numpy as jnp
import numpy as np
import warp as wp
from jax import Array
from jax.typing import DTypeLike
from jaxtyping import PyTree

from jaxsched.kernels.backends.block import Buffer, Group, Thread, block_best, copy, device_function
from jaxsched.kernels.backends.collectives import block_max
from jaxsched.kernels.backends.entry import Body
from jaxsched.kernels.backends.gpu import SHARED_PER_THREAD, WARP, Grid, Updated, launch, shared, threads_for
from jaxsched.kernels.line.descent.reference import fronts_around, segments_of, with_segments
from jaxsched.kernels.line.insertion.gpu import Window, begin_idle, move, run_for, scan_arguments, scan_cycles
from jaxsched.kernels.line.insertion.line_gpu import begin_outside
from jaxsched.kernels.line.scoring import Instance
from jaxsched.kernels.line.scoring.gpu import fronts


def mehbsa_for_makespan(
    instance: Instance,
    sequences: Array,
    starts: Array,
    priorities: Array,
    *,
    from_best: bool,
    clock: DTypeLike,
) -> Array:
    if instance.rules is not None:  # Most of a round goes to two threads, so blocks are small.
        return _launch(_carry_under_rules, WARP, instance, sequences, starts, priorities, from_best, clock)
    times, length = instance.times, len(priorities)
    before, after = fronts_around(fronts, times, sequences, starts, length, clock)
    segments = segments_of(sequences, starts, length).T
    numbers = jnp.broadcast_to(jnp.arange(length, dtype=sequences.dtype), segments.shape)
    runs = -(-(length - 1) // run_for(length))
    table_bytes = (times.shape[1] + 2) * (length + 12) * (2 * np.dtype(clock).itemsize + times.dtype.itemsize)
    orders = _launch(
        _carry_between,
        threads_for(max(2 * runs, table_bytes // SHARED_PER_THREAD + 1), 128),
        *(instance, numbers, jnp.zeros_like(starts), priorities, from_best, clock),
        instance={"times": shared((times.shape[1], length), times.dtype)},
        shop={"times": times, "segments": segments, "around": jnp.stack([before.T, after[::-1].T], axis=1)},
    )
    return with_segments(sequences, starts, jnp.take_along_axis(segments, orders, axis=1, mode="clip").T)


def mehbsa_for_sum(
    instance: Instance,
    sequences: Array,
    starts: Array,
    priorities: Array,
    *,
    from_best: bool,
    clock: DTypeLike,
) -> Array:
    threads = threads_for(len(priorities), 128)
    return _launch(_insertion_rounds, threads, instance, sequences, starts, priorities, from_best, clock)


def _launch(
    body: Body,
    threads: int,
    instance: Instance,
    sequences: Array,
    starts: Array,
    priorities: Array,
    from_best: bool,
    clock: DTypeLike,
    /,
    **more: PyTree,
) -> Array:
    (count, jobs), length = sequences.shape, len(priorities)
    scan = scan_arguments(instance, length, clock)
    least = jnp.full(count, scan["work"]["worst"])
    return launch(
        body,
        Grid(count, threads, scan_cycles(instance, length, threads), turns=length),
        given={"sequences": sequences, "starts": starts, "priorities": priorities.T, "from_best": from_best},
        state={"best": Updated(sequences), "orders": Updated(sequences), "least": Updated(least)},
        order=shared((jobs,), jnp.int16),
        **scan | more,
    )[0]


@device_function
def _insertion_rounds(
    thread: Thread, scan: wp.Function, instance: Group, given: Group, state: Group, order: Buffer, work: Group
) -> None:
    lane, length = thread.block, given.priorities.shape[1]
    start = given.starts[lane]
    least = state.least[lane]
    copy(thread, state.orders[lane], order)
    for turn in range(thread.first_turn, wp.min(thread.end_turn, length)):
        source = int(0)
        for position in range(start + thread.index, start + length, thread.count):
            if int(order[position]) == int(given.sequences[lane, start + turn]):
                source = position
        source = block_max(source)

        scan(thread, instance, order, Window(start, length, source, order.shape[0]), work)
        cost = work.worst
        rank = int(0)
        for i in range(thread.index, length, thread.count):
            own = int(given.priorities[lane, (i + turn) % length]) << 15 | i
            if work.costs[i] < cost or (work.costs[i] == cost and own > rank):
                cost = work.costs[i]
                rank = own
        cost, rank = block_best(cost, rank)
        target = start + (rank & 0x7FFF)

        move(thread, order, source, target)
        if not given.from_best:
            if cost <= least:
                least = cost
                copy(thread, order, state.best[lane])
            move(thread, order, target, start + length - 1)
    copy(thread, order, state.orders[lane])
    if given.from_best:
        copy(thread, order, state.best[lane])
    if thread.index == 0:
        state.least[lane] = least


@device_function
def _carry_between(
    thread: Thread,
    scan: wp.Function,
    instance: Group,
    given: Group,
    state: Group,
    order: Buffer,
    work: Group,
    shop: Group,
) -> None:
    """A segment is a small shop of its own, between the fronts of the jobs before and after it."""
    machines = shop.times.shape[1]
    for machine in range(thread.index, machines, thread.count):
        work.heads[0, machine, 0] = shop.around[thread.block, 0, machine]
        work.heads[1, machine, 0] = shop.around[thread.block, 1, machine]
    for number in range(thread.index, order.shape[0], thread.count):
        job = shop.segments[thread.block, number]
        for machine in range(machines):
            instance.times[machine, number] = shop.times[job, machine]
    _insertion_rounds(thread, scan, instance, given, state, order, work)


@device_function
def _carry_under_rules(
    thread: Thread, scan: wp.Function, instance: Group, given: Group, state: Group, order: Buffer, work: Group
) -> None:
    start = given.starts[thread.block]
    begin_idle(thread, work.heads)
    begin_outside(
        thread, instance, given.sequences[thread.block], start, start + given.priorities.shape[1], work
    )
    _insertion_rounds(thread, scan, instance, given, state, order, work)
