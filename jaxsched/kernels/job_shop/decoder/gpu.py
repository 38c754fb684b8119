"""A warp for each sequence. Each machine's gaps lie side by side, and a thread tries each of them."""

import jax.numpy as jnp
import warp as wp
from jax import Array

from jaxsched.kernels.backends.block import Buffer, Group, Thread, block_prefix, copy, device_function
from jaxsched.kernels.backends.collectives import barrier, block_min
from jaxsched.kernels.backends.gpu import WARP, Grid, launch, output, shared
from jaxsched.kernels.job_shop.decoder.routes import Routes

TURN_CYCLES = 400


def completions(routes: Routes, jobs: Array, machines: Array) -> Array:
    (operations, machine_count), clock = routes.size, routes.clock
    machines = machines.clip(0, machine_count - 1).astype(jnp.int32)
    per_job, per_machine = len(routes.first), shared((machine_count,), jnp.int32)
    per_gap = shared((machine_count + operations,), clock)
    work = {"first_gap": per_machine, "end_gap": per_machine, "waiting": shared((per_job,), jnp.int32)}
    work |= {"ready": shared((per_job,), clock), "opens": per_gap, "closes": per_gap}
    return launch(
        _decode,
        Grid(len(jobs), WARP, operations * (TURN_CYCLES + 2 * operations)),
        first=routes.first,
        released=routes.released,
        jobs=jobs.clip(0, per_job - 1).astype(jnp.int32),
        machines=machines,
        times=routes.durations(machines),
        ends=output(jobs.shape, clock),
        work=work | {"never": clock.type(jnp.iinfo(clock).max)},
    )[0]


@device_function
def _decode(
    thread: Thread,
    first: Buffer,
    released: Buffer,
    jobs: Buffer,
    machines: Buffer,
    times: Buffer,
    ends: Buffer,
    work: Group,
) -> None:
    """Place operations in gaps. A gap keeps its time before an operation, and the rest is a new gap."""
    lane, opens, closes, threads = thread.block, work.opens, work.closes, ends.dtype(thread.count)
    _clear(thread, machines[lane], work)
    copy(thread, first, work.waiting)
    copy(thread, released, work.ready)
    for turn in range(jobs.shape[1]):
        job = jobs[lane, turn]
        # The minima keep a sequence that nobody has checked within the buffers.
        operation = wp.min(work.waiting[job], jobs.shape[1] - 1)
        machine = machines[lane, operation]
        time = times[lane, operation]
        ready = work.ready[job]
        new = wp.min(work.end_gap[machine], opens.shape[0] - 1)
        offer = work.never
        gap = int(0)
        for each in range(work.first_gap[machine] + thread.index, new, thread.count):
            start = wp.max(opens[each], ready)
            # The clock's headroom leaves room for the thread's index, which makes all offers differ.
            if start + time <= closes[each] and start * threads + ends.dtype(thread.index) < offer:
                offer, gap = start * threads + ends.dtype(thread.index), each
        barrier()
        is_least = block_min(offer) == offer and offer != work.never
        if time == ends.dtype(0):
            if thread.index == 0:
                work.waiting[job] = operation + 1
                ends[lane, operation] = ready
        elif is_least:  # The turn's one writer.
            start = offer // threads
            opens[new] = start + time
            closes[new] = closes[gap]
            closes[gap] = start
            work.end_gap[machine] = new + 1
            work.waiting[job] = operation + 1
            work.ready[job] = start + time
            ends[lane, operation] = start + time
        barrier()


@device_function
def _clear(thread: Thread, machines: Buffer, work: Group) -> None:
    """Each machine starts as one endless gap, with room for another for each of its operations."""
    taken = int(0)
    for least in range(0, work.first_gap.shape[0], thread.count):
        machine = least + thread.index
        gaps = int(1)
        for operation in range(machines.shape[0]):
            gaps += int(machines[operation] == machine)
        before, total = block_prefix(thread, gaps)
        if machine < work.first_gap.shape[0]:
            work.first_gap[machine] = taken + before
            work.end_gap[machine] = taken + before + 1
            work.opens[taken + before] = work.opens.dtype(0)
            work.closes[taken + before] = work.never
        taken += total
