"""One block builds the sequence, with a thread for each place."""

import warp as wp
from jax import Array
from jax.typing import DTypeLike

from jaxsched.kernels.backends.block import Buffer, Group, Thread, block_best, device_function
from jaxsched.kernels.backends.gpu import Grid, Updated, launch, threads_for
from jaxsched.kernels.line.insertion.gpu import Window, begin_idle, move, scan_arguments, scan_cycles
from jaxsched.kernels.line.scoring import Instance


def insert_into_partial(
    instance: Instance, sequence: Array, start: Array, end: Array, *, most: int, clock: DTypeLike
) -> Array:
    jobs = len(sequence)
    threads = threads_for(jobs)
    return launch(
        _insert if instance.weights is not None else _insert_for_makespan,
        Grid(1, threads, scan_cycles(instance, jobs, threads), turns=most),
        sequence=Updated(sequence),
        start=start,
        end=end,
        **scan_arguments(instance, jobs, clock),
    )[0]


@device_function
def _insert(
    thread: Thread, scan: wp.Function, instance: Group, sequence: Buffer, start: int, end: int, work: Group
) -> None:
    for source in range(start + thread.first_turn, wp.min(start + thread.end_turn, end)):
        scan(thread, instance, sequence, Window(0, source + 1, source, source + 1), work)
        least = work.worst
        distance = int(0)
        for target in range(thread.index, source + 1, thread.count):
            if work.costs[target] < least:
                least = work.costs[target]
                distance = source - target
        least, distance = block_best(least, distance)
        move(thread, sequence, source, source - distance)


@device_function
def _insert_for_makespan(
    thread: Thread, scan: wp.Function, instance: Group, sequence: Buffer, start: int, end: int, work: Group
) -> None:
    begin_idle(thread, work.heads)
    _insert(thread, scan, instance, sequence, start, end, work)
