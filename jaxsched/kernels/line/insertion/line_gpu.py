"""The fronts and tails of a sequence under rules. Not all allow a wavefront, so a thread takes a side."""

import warp as wp
from jax.typing import DTypeLike

from jaxsched.kernels.backends.block import Buffer, Group, Thread, device_function, pace_loads
from jaxsched.kernels.backends.collectives import barrier
from jaxsched.kernels.backends.entry import Arguments
from jaxsched.kernels.backends.gpu import shared
from jaxsched.kernels.line.rules.gpu import Front, advance, alone_after
from jaxsched.kernels.line.scoring import Instance
from jaxsched.kernels.line.scoring.gpu import empty_front


def tables(instance: Instance, length: int, clock: DTypeLike) -> Arguments:
    """`heads[side, :, i]` is the front of i jobs and then its `alone`. The caller sets it for i = 0."""
    heads = shared((2, instance.times.shape[1] + 1, length + 1 | 1), clock)
    return {"heads": heads, "front": empty_front(instance.times, clock)}


@device_function
def job_at(line: Group, sequence: Buffer, total: int, position: int) -> int:
    if position < 0 or position >= total:
        return line.times.shape[0]
    return int(sequence[position])


@device_function
def loaded(front: Front, column: Buffer) -> Front:
    for machine in range(len(front)):
        front[machine] = front.dtype(column[machine])
        pace_loads(machine, len(front))
    return front


@device_function
def loaded_column(front: Front, table: Buffer, column: int) -> Front:
    """A slice of the table would do, but Warp may keep one on the stack."""
    for machine in range(len(front)):
        front[machine] = front.dtype(table[machine, column])
        pace_loads(machine, len(front))
    return front


@device_function
def tabulate(
    thread: Thread, line: Group, sequence: Buffer, total: int, first: int, end: int, hole: int, work: Group
) -> None:
    """Compute the fronts of the positions from `first` to `end`, but for the `hole`."""
    barrier()
    if thread.index < 2:
        start = wp.where(thread.index == 0, first, end - 1)
        _walk(line, sequence, total, thread.index, start, end - first, hole, 1, work)
    barrier()


@device_function
def begin_outside(thread: Thread, line: Group, sequence: Buffer, first: int, end: int, work: Group) -> None:
    """Put the jobs before `first`, and those from `end` on, into the fronts of no jobs."""
    barrier()
    if thread.index < 2:
        side, total = thread.index, sequence.shape[0]
        _walk(
            line,
            sequence,
            total,
            side,
            side * (total - 1),
            wp.where(side == 0, first, total - end),
            -1,
            0,
            work,
        )
    barrier()


@device_function
def _walk(
    line: Group,
    sequence: Buffer,
    total: int,
    side: int,
    start: int,
    count: int,
    hole: int,
    stride: int,
    work: Group,
) -> None:
    """Walk over `count` positions from the `start`. Each job's front goes `stride` columns after the last."""
    heads = work.heads[side]
    way = 1 - 2 * side
    front = loaded_column(work.front, heads, 0)
    last = len(front) - 1
    alone = front.dtype(heads[last + 1, 0])
    outer = job_at(line, sequence, total, start - way)
    column = int(0)
    for step in range(count):
        if start + way * step != hole:
            job = int(sequence[start + way * step])
            before = front[last]
            front = advance(line, side, front, outer, job)
            alone = alone_after(line, side, alone, job, before, front[last])
            outer = job
            column += stride
            for machine in range(len(front)):
                heads[machine, column] = heads.dtype(front[machine])
            heads[last + 1, column] = heads.dtype(alone)
