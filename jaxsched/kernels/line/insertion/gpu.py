"""A block prices one job at every place, and moves it. NEH, mEHBSA and iterated greedy are built on these."""

from typing import Any

import jax.numpy as jnp
import numpy as np
import warp as wp
from jax.typing import DTypeLike

from jaxsched.kernels.backends.block import Buffer, Group, Thread, device_function, device_struct, pace_loads
from jaxsched.kernels.backends.collectives import barrier
from jaxsched.kernels.backends.entry import Arguments
from jaxsched.kernels.backends.gpu import WARP, registers, shared
from jaxsched.kernels.line.insertion import line_gpu
from jaxsched.kernels.line.rules.gpu import advance, join, line_on_device
from jaxsched.kernels.line.scoring import Instance
from jaxsched.kernels.line.scoring.gpu import CELL_CYCLES, Move, cost_after_move, empty_front, on_device

SHORTEST_RUN, LONGEST_RUN = 3, 9
"""One thread of `tabulate` takes at least and at most so many positions through all machines."""

RUN_CYCLES = 200


@device_struct
class Window:
    """The job at `source` may go to any of `length` positions from the `first`, in a sequence of `total`."""

    first: int
    length: int
    source: int
    total: int


def run_for(length: int) -> int:
    """Choose a run that lets one warp tabulate both sides. An odd one spreads it over the banks of memory."""
    return min(max(-(-2 * length // WARP), SHORTEST_RUN) | 1, LONGEST_RUN)


def tables(instance: Instance, length: int, clock: DTypeLike) -> Arguments:
    """Declare what `tabulate` needs. Side 1 of `heads` is reversed on both axes, so it has the tails."""
    run, size = run_for(length), np.dtype(clock).itemsize
    row = -(-length // run) * run + 1
    while size <= 4 and (row - run) * size % 8 != 4:  # So that a diagonal's threads meet different banks.
        row += 1
    return {
        "heads": shared((2, instance.times.shape[1], row), clock),
        "run_jobs": registers(run, jnp.int32),
        "run_ends": registers(run, jnp.promote_types(clock, jnp.int32)),
    }


def scan_arguments(instance: Instance, length: int, clock: DTypeLike) -> Arguments:
    """Declare what `scan(thread, instance, sequence, window, work)` needs for windows of up to `length`."""
    front = empty_front(instance.times, clock)
    if instance.weights is None and instance.rules is not None:
        work = {"costs": shared((length,), front.dtype), **line_gpu.tables(instance, length, clock)}
        line = line_on_device(instance.times, instance.rules)
        return {"scan": insertions_under_rules, "instance": line, "work": work | worst(front.dtype)}
    if instance.weights is None:
        work = {"costs": shared((length,), front.dtype), **tables(instance, length, clock)}
        return {
            "scan": insertion_makespans,
            "instance": {"times": instance.times.T},
            "work": work | worst(front.dtype),
        }
    work = {"costs": shared((length,), instance.weights.dtype), "front": front}
    return {
        "scan": insertion_sums,
        "instance": on_device(instance),
        "work": work | worst(instance.weights.dtype),
    }


def scan_cycles(instance: Instance, length: int, threads: int) -> int:
    jobs, machines = instance.times.shape
    if instance.weights is None and instance.rules is not None:
        return 2 * CELL_CYCLES * (length + 2 * -(-length // threads)) * (machines + 4)
    if instance.weights is None:
        runs = -(-length // run_for(length))
        return RUN_CYCLES * (runs + machines * -(-2 * runs // threads) + machines * -(-length // threads))
    return CELL_CYCLES * jobs * (machines + 4) * -(-length // threads)


def worst(cost_type: DTypeLike) -> Arguments:
    """Declare a constant `worst`, which no sequence costs."""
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
    """Compute the heads of `count` jobs from position `first`, passing over position `hole`.

    `heads[side, machine, i]` is when the machine is done with i jobs, and the caller sets it for i = 0.
    `times` has a row for each machine. In this wavefront, a thread takes a run of positions through all
    machines, one machine behind the thread before it.
    """
    machines, jobs, ends = times.shape[0], work.run_jobs, work.run_ends
    side, rank, ranks = thread.index % 2, thread.index // 2, thread.count // 2
    barrier()
    for band in range(0, count, ranks * len(jobs)):
        begin, runs = wp.max(band + rank * len(jobs), 0), wp.min((count - band - 1) // len(jobs) + 1, ranks)
        for i in range(len(jobs)):
            done = wp.min(begin + i, count - 1)  # The last run goes on into entries that no one uses.
            position = first + wp.where(side == 0, done, count - 1 - done)
            jobs[i] = wp.max(int(sequence[position + int(position >= hole)]), 0)
            ends[i] = ends.dtype(0)
        for machine in range(-rank, machines + runs - 1 - rank):
            if rank < runs and machine >= 0 and machine < machines:
                own = work.heads[side, machine, begin : begin + len(jobs) + 1]
                row = times[wp.max(wp.where(side == 0, machine, machines - 1 - machine), 0)]
                end = ends.dtype(own[0])
                for i in range(len(jobs)):
                    end = wp.max(end, ends[i]) + ends.dtype(row[jobs[i]])
                    ends[i] = end
                for i in range(len(jobs)):
                    own[i + 1] = own.dtype(ends[i])
            barrier()


@device_function
def insertion_makespans(
    thread: Thread, instance: Group, sequence: Buffer, window: Window, work: Group
) -> None:
    """Apply Taillard's acceleration. `work.costs[i]` is written by the thread that `range` deals i to.

    Here the times have a row for each machine.
    """
    times, heads, costs = instance.times, work.heads, work.costs
    job, machines, others = int(sequence[window.source]), times.shape[0], window.length - 1
    tabulate(thread, times, sequence, window.first, others, window.source, work)
    for target in range(thread.index, window.length, thread.count):
        placed = costs.dtype(0)
        longest = costs.dtype(0)
        for machine in range(machines):
            placed = wp.max(placed, costs.dtype(heads[0, machine, target])) + costs.dtype(times[machine, job])
            longest = wp.max(longest, placed + costs.dtype(heads[1, machines - 1 - machine, others - target]))
            pace_loads(machine, machines)
        costs[target] = longest


@device_function
def insertions_under_rules(
    thread: Thread, line: Group, sequence: Buffer, window: Window, work: Group
) -> None:
    """Score a job's insertions under rules."""
    job, others, total = int(sequence[window.source]), window.length - 1, window.total
    line_gpu.tabulate(
        thread, line, sequence, total, window.first, window.first + window.length, window.source, work
    )
    for target in range(thread.index, window.length, thread.count):
        earlier, later = window.first + target - 1, window.first + target
        outer = line_gpu.job_at(line, sequence, total, earlier + int(earlier >= window.source))
        inner = line_gpu.job_at(line, sequence, total, later + int(later >= window.source))
        front = advance(line, 0, line_gpu.loaded_column(work.front, work.heads[0], target), outer, job)
        work.costs[target] = join(
            line, 0, front, front.dtype(0), job, inner, work.heads[1, :, others - target]
        )


@device_function
def insertion_sums(thread: Thread, instance: Group, sequence: Buffer, window: Window, work: Group) -> None:
    """Score a job's insertions for a sum over the jobs, by evaluating each neighbour in full."""
    for i in range(thread.index, window.length, thread.count):
        moved = Move(window.source, window.first + i, 1)
        work.costs[i] = cost_after_move(instance, sequence, window.total, moved, work.front)


@device_function
def move(thread: Thread, sequence: Buffer, source: int, target: int) -> None:
    """Shift a block's width of positions at a time from the source on, reading before writing."""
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
