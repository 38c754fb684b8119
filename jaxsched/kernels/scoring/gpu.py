"""A thread for each sequence, with its front in registers and the times in shared memory where they fit."""

from typing import Any

import jax.numpy as jnp
import warp as wp
from jax import Array
from jax.typing import DTypeLike

from jaxsched.kernels.backends.block import (
    Buffer,
    Group,
    Number,
    Thread,
    barrier,
    device_function,
)
from jaxsched.kernels.backends.gpu import Grid, launch, output, registers, shared, shared_room, threads_for
from jaxsched.kernels.scoring.reference import Instance, Jobs

Front = Any
"""A vector with the time at which each machine is done."""

CELL_CYCLES = 12
"""Of one thread, for one completion time."""


def fronts(times: Array, sequences: Array, *, clock: DTypeLike) -> Array:
    found = output((times.shape[1], len(sequences)), clock)
    return _score(_fronts, times, sequences, clock, fronts=found)


def weighted_tardiness(instance: Instance, sequences: Array, *, clock: DTypeLike) -> Array:
    found = output((len(sequences),), instance.weights.dtype)
    return _score(
        _weighted_tardiness, instance.times, sequences, clock, instance=on_device(instance), costs=found
    )


def deviations(instance: Instance, sequences: Array) -> Array:
    """One machine's completion times are running sums, so this needs no kernel of its own."""
    jobs = Jobs.of(instance).take(sequences)
    return jobs.charge(jobs.times.cumsum(axis=1, dtype=jobs.times.dtype)).sum(axis=1, dtype=jobs.times.dtype)


def on_device(instance: Instance) -> dict[str, Any]:
    """The fields that `charge` reads. Warp's structs have no optional ones."""
    counts_earliness = instance.earliness_weights is not None
    complete = instance if counts_earliness else instance._replace(earliness_weights=instance.weights)
    return complete._asdict() | {"counts_earliness": counts_earliness}


def empty_front(times: Array, clock: DTypeLike) -> Any:
    """Registers have 32 bits, so a narrower clock would only cost instructions."""
    return registers(times.shape[1], jnp.promote_types(clock, jnp.int32))


def _score(body: Any, times: Array, sequences: Array, clock: DTypeLike, **arguments: Any) -> Array:
    count, positions = sequences.shape
    threads = threads_for(count, 128)
    is_staged = times.size * times.dtype.itemsize <= shared_room(threads)
    staged = shared(times.shape if is_staged else (0, 0), times.dtype)
    return launch(
        body,
        Grid(-(-count // threads), threads, CELL_CYCLES * positions * times.shape[1]),
        times=times,
        staged=staged,
        sequences=sequences.T.astype(jnp.int32),
        front=empty_front(times, clock),
        **arguments,
    )[0]


@device_function
def advance(front: Front, times: Buffer, job: int) -> Front:
    done = front.dtype(0)
    for machine in range(len(front)):
        done = wp.max(done, front[machine]) + front.dtype(times[job, machine])
        front[machine] = done
    return front


@device_function
def charge(instance: Group, job: int, completion: Number) -> Number:
    due = instance.due_dates[job]
    lateness = type(due)(completion) - due
    early = wp.where(instance.counts_earliness, instance.earliness_weights[job], type(due)(0))
    return wp.max(instance.weights[job] * lateness, -early * lateness)


@device_function
def _nearest(thread: Thread, times: Buffer, staged: Buffer) -> Buffer:
    """Each thread looks up another job's row, which shared memory serves faster than a cache."""
    if staged.shape[0] == 0:
        return times
    machines = times.shape[1]
    for cell in range(thread.index, times.shape[0] * machines, thread.count):
        staged[cell // machines, cell % machines] = times[cell // machines, cell % machines]
    barrier()
    return staged


@device_function
def _fronts(
    thread: Thread, times: Buffer, staged: Buffer, sequences: Buffer, front: Front, fronts: Buffer
) -> None:
    table, lane = _nearest(thread, times, staged), thread.block * thread.count + thread.index
    if lane < sequences.shape[1]:
        for position in range(sequences.shape[0]):
            job = sequences[position, lane]
            if job >= 0 and job < times.shape[0]:
                front = advance(front, table, job)
        for machine in range(len(front)):
            fronts[machine, lane] = fronts.dtype(front[machine])


@device_function
def _weighted_tardiness(
    thread: Thread,
    times: Buffer,
    staged: Buffer,
    sequences: Buffer,
    front: Front,
    instance: Group,
    costs: Buffer,
) -> None:
    table, lane = _nearest(thread, times, staged), thread.block * thread.count + thread.index
    if lane < sequences.shape[1]:
        cost = costs.dtype(0)
        for position in range(sequences.shape[0]):
            job = sequences[position, lane]
            if job >= 0 and job < times.shape[0]:
                front = advance(front, table, job)
                cost += charge(instance, job, front[len(front) - 1])
        costs[lane] = cost
