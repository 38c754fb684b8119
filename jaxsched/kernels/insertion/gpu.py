"""A block prices one job at every place, and moves it. NEH, mEHBSA and iterated greedy are built on these."""

from typing import Any

import numpy as np
import warp as wp
from jax.typing import DTypeLike

from jaxsched.kernels.backends.block import (
    Buffer,
    Group,
    Number,
    Thread,
    barrier,
    device_function,
    device_struct,
)
from jaxsched.kernels.backends.gpu import shared
from jaxsched.kernels.scoring import Instance
from jaxsched.kernels.scoring.gpu import CELL_CYCLES, advance, charge, empty_front, on_device

DIAGONAL_CYCLES = 300
"""Of one step of `tabulate`, at the most: with the tables in global memory."""


@device_struct
class Window:
    """The job at `source` may go to any of `length` positions from the `first`, in a sequence of `total`."""

    first: int
    length: int
    source: int
    total: int


def tables(instance: Instance, length: int, clock: DTypeLike) -> dict[str, Any]:
    """What `tabulate` fills. Side 1 of each has positions and machines reversed, so its heads are the tails.

    Positions come last, where threads differ. A row's length of 3 modulo 4 spreads a diagonal over the banks.
    """
    shape = 2, instance.times.shape[1], (length + 1) | 3
    return {"heads": shared(shape, clock), "ordered": shared(shape, instance.times.dtype)}


def scan_arguments(instance: Instance, length: int, clock: DTypeLike) -> dict[str, Any]:
    """For a body that calls `scan(thread, instance, sequence, window, work)` on windows of up to `length`."""
    front = empty_front(instance.times, clock)
    if instance.weights is None:
        work = {"costs": shared((length,), front.dtype), **tables(instance, length, clock)}
        return {"scan": insertion_makespans, "instance": instance, "work": work | worst(front.dtype)}
    work = {"costs": shared((length,), instance.weights.dtype), "front": front}
    return {
        "scan": insertion_sums,
        "instance": on_device(instance),
        "work": work | worst(instance.weights.dtype),
    }


def scan_cycles(instance: Instance, length: int, threads: int) -> int:
    jobs, machines = instance.times.shape
    if instance.weights is None:
        return DIAGONAL_CYCLES * (length + machines) * -(-2 * machines // threads)
    return CELL_CYCLES * jobs * (machines + 4) * -(-length // threads)


def worst(cost_type: DTypeLike) -> dict[str, Any]:
    """A constant `worst`, which no sequence costs."""
    dtype: Any = np.dtype(cost_type)
    return {"worst": dtype.type(np.iinfo(dtype).max)}


@device_function
def begin_idle(thread: Thread, heads: Buffer) -> None:
    """No jobs lie before the tabulated ones, or after them."""
    for machine in range(thread.index, heads.shape[1], thread.count):
        heads[0, machine, 0] = heads.dtype(0)
        heads[1, machine, 0] = heads.dtype(0)


@device_function
def tabulate(
    thread: Thread, times: Buffer, sequence: Buffer, first: int, count: int, hole: int, work: Group
) -> None:
    """The times and heads of `count` jobs from position `first`, passing over position `hole`.

    `heads[side, machine, i]` is when the machine is done with i jobs, and the caller sets it for i = 0.
    """
    machines, heads, ordered = times.shape[1], work.heads, work.ordered
    barrier()
    for cell in range(thread.index, count * machines, thread.count):
        i, machine = cell // machines, cell % machines
        time = times[int(sequence[first + i + int(first + i >= hole)]), machine]
        ordered[0, machine, i] = time
        ordered[1, machines - 1 - machine, count - 1 - i] = time
    barrier()
    # Each row of `heads` has one writer, which reads what the row above got before the last barrier.
    for diagonal in range(count + machines - 1):
        for row in range(thread.index, 2 * machines, thread.count):
            side, machine = row // machines, row % machines
            i = diagonal - machine
            if i >= 0 and i < count:
                start = heads[side, machine, i]
                if machine > 0:
                    start = wp.max(start, heads[side, machine - 1, i + 1])
                heads[side, machine, i + 1] = start + heads.dtype(ordered[side, machine, i])
        barrier()


@device_function
def insertion_makespans(
    thread: Thread, instance: Group, sequence: Buffer, window: Window, work: Group
) -> None:
    """Taillard's acceleration. `work.costs[i]` is written by the thread that `range` deals i to."""
    times, heads, costs = instance.times, work.heads, work.costs
    job, machines, others = int(sequence[window.source]), times.shape[1], window.length - 1
    tabulate(thread, times, sequence, window.first, others, window.source, work)
    for target in range(thread.index, window.length, thread.count):
        placed = costs.dtype(0)
        longest = costs.dtype(0)
        for machine in range(machines):
            placed = wp.max(placed, costs.dtype(heads[0, machine, target])) + costs.dtype(times[job, machine])
            longest = wp.max(longest, placed + costs.dtype(heads[1, machines - 1 - machine, others - target]))
        costs[target] = longest


@device_function
def insertion_sums(thread: Thread, instance: Group, sequence: Buffer, window: Window, work: Group) -> None:
    """The same for a sum over the jobs, with each neighbour evaluated in full."""
    for i in range(thread.index, window.length, thread.count):
        work.costs[i] = sum_after_move(
            instance, sequence, window.total, window.source, window.first + i, work
        )


@device_function
def sum_after_move(
    instance: Group, sequence: Buffer, total: int, source: int, target: int, work: Group
) -> Number:
    """Threads with neighbouring targets read the times of the same two or three jobs."""
    front = work.front
    cost = type(work.worst)(0)
    for position in range(total):
        job = int(sequence[origin(position, source, target)])
        front = advance(front, instance.times, job)
        cost += charge(instance, job, front[len(front) - 1])
    return cost


@device_function
def origin(position: int, source: int, target: int) -> int:
    """Where the job comes from that is at `position` after a move."""
    is_pulled, is_pushed = source <= position and position < target, target < position and position <= source
    return wp.where(position == target, source, position + int(is_pulled) - int(is_pushed))


@device_function
def move(thread: Thread, sequence: Buffer, source: int, target: int) -> None:
    """A block's width of positions at a time, from the source on: none is written before it has been read."""
    way, distance = wp.where(target > source, 1, -1), wp.abs(target - source)
    job = sequence[source]
    for done in range(0, distance + 1, thread.count):
        i = done + thread.index
        arriving = job
        if i < distance:
            arriving = sequence[source + way * (i + 1)]
        barrier()
        if i <= distance:
            sequence[source + way * i] = arriving
    barrier()
