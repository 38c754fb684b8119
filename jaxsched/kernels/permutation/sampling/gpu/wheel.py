"""What the GPU samplers share: a warp spins a wheel, and each thread owns a run of its slots.

The slots go group by group, as the reference's draws do. A table is laid out as `[row, offset in the run,
thread]`, so that a warp reads a row in whole lines. A thread also owns the flags of its free jobs.
"""

import jax.numpy as jnp
import warp as wp
from jax import Array

from jaxsched.kernels.backends.block import (
    Buffer,
    Group,
    Number,
    Thread,
    block_prefix,
    device_function,
    device_struct,
    scaled,
)
from jaxsched.kernels.backends.collectives import barrier, block_max
from jaxsched.kernels.backends.entry import Arguments
from jaxsched.kernels.backends.gpu import WARP, Grid, shared

DRAW_CYCLES, SLOT_CYCLES = 1000, 100


@device_struct
class Draw:
    position: int
    previous: int
    top: float
    """The greatest weight of a free job, where the others are measured by it."""


def slots_for(jobs: int, members: int, groups: int) -> Arguments:
    """Return the fields of a wheel that say where each job's slot is, and whether the job is free."""
    free = shared((-(-members * groups // WARP), WARP), bool)
    return {"jobs": jobs, "members": members, "groups": groups, "free": free}


def dealt(position: Array | None, edge: Array | None, jobs: int) -> Arguments:
    """Deal weights of `[rows, members, groups]` to the threads. For a missing table, the other stands in."""
    given = [table for table in (position, edge) if table is not None]
    tables = [in_runs(table.swapaxes(1, 2).reshape(len(table), -1)) for table in given]
    return slots_for(jobs, *given[0].shape[1:]) | {
        "position": tables[0],
        "edge": tables[-1],
        "has_position": position is not None,
        "has_edge": edge is not None,
    }


def warps_for(count: int, steps: int, wheel: Arguments) -> Grid:
    return Grid(count, WARP, steps * (DRAW_CYCLES + SLOT_CYCLES * wheel["free"].shape[0]))


def in_runs(table: Array) -> Array:
    padded = jnp.pad(table, ((0, 0), (0, -table.shape[1] % WARP)))
    return padded.reshape(len(table), WARP, -1).swapaxes(1, 2)


@device_function
def job_in(wheel: Group, slot: int) -> int:
    return slot % wheel.members * wheel.groups + slot // wheel.members


@device_function
def place_of(wheel: Group, job: int) -> tuple[int, int]:
    """Find the offset of a job's slot in its run, and the thread that owns it."""
    slot = job % wheel.groups * wheel.members + job // wheel.groups
    return slot % wheel.free.shape[0], slot // wheel.free.shape[0]


@device_function
def free_all(thread: Thread, wheel: Group) -> None:
    for offset in range(wheel.free.shape[0]):
        slot = thread.index * wheel.free.shape[0] + offset
        wheel.free[offset, thread.index] = (
            slot < wheel.members * wheel.groups and job_in(wheel, slot) < wheel.jobs
        )


@device_function
def reserve(thread: Thread, wheel: Group, jobs: Buffer) -> None:
    """Here alone a flag's writer is not its owner, but the thread that is dealt its job."""
    barrier()
    for i in range(thread.index, jobs.shape[0], thread.count):
        if jobs[i] >= 0 and jobs[i] < wheel.jobs:
            offset, owner = place_of(wheel, jobs[i])
            wheel.free[offset, owner] = False
    barrier()


@device_function
def take(thread: Thread, wheel: Group, job: int) -> None:
    offset, owner = place_of(wheel, job)
    if owner == thread.index:
        wheel.free[offset, owner] = False


@device_function
def is_free(wheel: Group, job: int) -> bool:
    """Any thread may ask, if a barrier has passed since the last `take`."""
    offset, owner = place_of(wheel, wp.min(job, wheel.jobs - 1))
    return job < wheel.jobs and wheel.free[offset, owner]


@device_function
def own_weight(thread: Thread, weigh: wp.Function, wheel: Group, draw: Draw) -> int:
    """Add up the whole weights that `weigh(wheel, draw, offset, owner)` gives a thread's free slots."""
    own = int(0)
    for offset in range(wheel.free.shape[0]):
        own += wp.where(wheel.free[offset, thread.index], weigh(wheel, draw, offset, thread.index), 0)
    return own


@device_function
def locate(thread: Thread, weigh: wp.Function, wheel: Group, draw: Draw, own: int, mark: int) -> int:
    """Find the free slot that holds a `mark`, which each thread counts from the start of its `own` weight."""
    run = wheel.free.shape[0]
    rest = int(mark)
    slot = int(0)
    if rest >= 0 and rest < own:
        slot = thread.index * run
        for offset in range(run):
            rest -= wp.where(wheel.free[offset, thread.index], weigh(wheel, draw, offset, thread.index), 0)
            slot += int(rest >= 0)
    return block_max(slot)


@device_function
def spin(thread: Thread, weigh: wp.Function, wheel: Group, draw: Draw, uniform: float) -> int:
    """Draw a free slot."""
    own = own_weight(thread, weigh, wheel, draw)
    before, total = block_prefix(thread, own)
    return locate(thread, weigh, wheel, draw, own, scaled(uniform, total) - before)


@device_function
def top_weight(thread: Thread, weigh: wp.Function, wheel: Group, draw: Draw) -> float:
    top = float(-wp.inf)
    for offset in range(wheel.free.shape[0]):
        if wheel.free[offset, thread.index]:
            top = wp.max(top, weigh(wheel, draw, offset, thread.index))
    return block_max(top)


@device_function
def weight(wheel: Group, draw: Draw, offset: int, owner: int) -> Number:
    total = wheel.position.dtype(0)
    if wheel.has_position:
        total = wheel.position[draw.position, offset, owner]
    if wheel.has_edge:
        total += wheel.edge[draw.previous, offset, owner]
    return total
