"""A thread for each sequence, with its front in registers and the times in shared memory where they fit."""

from typing import Any

import jax.numpy as jnp
import warp as wp
from jax import Array
from jax.typing import DTypeLike
from jaxtyping import PyTree

from jaxsched.kernels.backends.block import Buffer, Group, Number, Thread, device_function, device_struct
from jaxsched.kernels.backends.collectives import barrier
from jaxsched.kernels.backends.entry import Arguments, Body
from jaxsched.kernels.backends.errors import Unfit
from jaxsched.kernels.backends.gpu import Grid, launch, output, registers, shared, shared_room, threads_for
from jaxsched.kernels.line.rules.gpu import Front, advance, line_on_device
from jaxsched.kernels.line.scoring.reference import Instance, Jobs

CELL_CYCLES = 12
"""One thread takes so many cycles for one completion time."""


def fronts(times: Array, sequences: Array, *, clock: DTypeLike) -> Array:
    found = output((times.shape[1], len(sequences)), clock)
    return _score(_fronts, times, sequences, clock, fronts=found)


def weighted_tardiness(instance: Instance, sequences: Array, *, clock: DTypeLike) -> Array:
    found = output((len(sequences),), instance.weights.dtype)
    return _score(
        _weighted_tardiness, instance.times, sequences, clock, instance=on_device(instance), costs=found
    )


def costs_under_rules(instance: Instance, sequences: Array, *, clock: DTypeLike) -> Array:
    (count, positions), threads = sequences.shape, threads_for(len(sequences), 128)
    dtype = jnp.promote_types(clock, jnp.int32) if instance.weights is None else instance.weights.dtype
    return launch(
        _costs_under_rules,
        Grid(-(-count // threads), threads, 2 * CELL_CYCLES * positions * instance.times.shape[1]),
        instance=on_device(instance, dtype),
        sequences=sequences.astype(jnp.int32),
        front=empty_front(instance.times, clock),
        costs=output((count,), dtype),
    )[0]


def each_front(instance: Instance, sequences: Array, *, clock: DTypeLike) -> Array:
    (count, positions), machines = sequences.shape, instance.times.shape[1]
    threads = threads_for(count, 128)
    return launch(
        _each_front,
        Grid(-(-count // threads), threads, 4 * CELL_CYCLES * positions * machines),
        line=line_on_device(instance.times, instance.rules),
        sequences=sequences.T.astype(jnp.int32),
        front=empty_front(instance.times, clock),
        fronts=output((positions, machines, count), clock),
    )[0]


def deviations(instance: Instance, sequences: Array) -> Array:
    """One machine's completion times are running sums, so this needs no kernel of its own."""
    jobs = Jobs.of(instance).take(sequences)
    return jobs.charge(jobs.times.cumsum(axis=1, dtype=jobs.times.dtype)).sum(axis=1, dtype=jobs.times.dtype)


def on_device(instance: Instance, cost_type: DTypeLike | None = None) -> Arguments:
    """Make a line with the fields that `charge` reads. For a makespan, those are zeros of the `cost_type`."""
    if instance.maximum is not None:
        raise Unfit("The GPU twins of a line only add costs up.")
    is_sum, early = instance.weights is not None, instance.earliness_weights
    due_dates, weights = (instance.due_dates, instance.weights) if is_sum else [jnp.zeros(1, cost_type)] * 2
    return line_on_device(instance.times, instance.rules) | {
        "is_sum": is_sum,
        "due_dates": due_dates,
        "weights": weights,
        "counts_earliness": early is not None,
        "earliness_weights": weights if early is None else early,
    }


def empty_front(times: Array, clock: DTypeLike) -> Any:
    """Registers have 32 bits, so a narrower clock would only cost instructions."""
    return registers(times.shape[1], jnp.promote_types(clock, jnp.int32))


def _score(body: Body, times: Array, sequences: Array, clock: DTypeLike, **arguments: PyTree) -> Array:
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
def _advance(front: Front, times: Buffer, job: int) -> Front:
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


@device_struct
class Move:
    """The `size` jobs from position `source` go to start at `target`."""

    source: int
    target: int
    size: int


@device_function
def cost_after_move(instance: Group, sequence: Buffer, total: int, move: Move, front: Front) -> Number:
    """Cost the first `total` jobs from an empty `front`. Neighbouring moves read the same few jobs' times."""
    blank, last = instance.times.shape[0], len(front) - 1
    outer = int(blank)
    cost = instance.weights.dtype(0)
    for position in range(total):
        job = int(sequence[_origin(position, move)])
        if job < 0 or job >= blank:
            continue
        front = advance(instance, 0, front, outer, job)
        outer = job
        if instance.is_sum and not instance.is_rigid:
            cost += charge(instance, job, front[last])
    end = front[last]
    if instance.is_sum and instance.is_rigid:
        for position in range(total - 1, -1, -1):
            job = int(sequence[_origin(position, move)])
            if job >= 0 and job < blank:
                cost += charge(instance, job, end)
                end -= front.dtype(instance.times[job, last])
    return wp.where(instance.is_sum, cost, instance.weights.dtype(end))


@device_function
def _origin(position: int, move: Move) -> int:
    """Find where the job comes from that is at `position` after a move."""
    is_pulled = move.source <= position and position < move.target
    is_pushed = move.target + move.size <= position and position < move.source + move.size
    is_moved = move.target <= position and position < move.target + move.size
    return position + wp.where(
        is_moved, move.source - move.target, (int(is_pulled) - int(is_pushed)) * move.size
    )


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
def _job_ahead(sequences: Buffer, position: int, lane: int) -> int:
    """A job is loaded a turn before its use, as that takes longer than all its completion times."""
    return sequences[wp.min(position, sequences.shape[0] - 1), lane]


@device_function
def _fronts(
    thread: Thread, times: Buffer, staged: Buffer, sequences: Buffer, front: Front, fronts: Buffer
) -> None:
    table, lane = _nearest(thread, times, staged), thread.block * thread.count + thread.index
    if lane < sequences.shape[1]:
        upcoming = _job_ahead(sequences, 0, lane)
        for position in range(sequences.shape[0]):
            job, upcoming = upcoming, _job_ahead(sequences, position + 1, lane)
            if job >= 0 and job < times.shape[0]:
                front = _advance(front, table, job)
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
        upcoming = _job_ahead(sequences, 0, lane)
        for position in range(sequences.shape[0]):
            job, upcoming = upcoming, _job_ahead(sequences, position + 1, lane)
            if job >= 0 and job < times.shape[0]:
                front = _advance(front, table, job)
                cost += charge(instance, job, front[len(front) - 1])
        costs[lane] = cost


@device_function
def _costs_under_rules(
    thread: Thread, instance: Group, sequences: Buffer, front: Front, costs: Buffer
) -> None:
    lane = thread.block * thread.count + thread.index
    if lane < sequences.shape[0]:
        costs[lane] = cost_after_move(instance, sequences[lane], sequences.shape[1], Move(0, 0, 1), front)


@device_function
def _each_front(thread: Thread, line: Group, sequences: Buffer, front: Front, fronts: Buffer) -> None:
    lane, blank = thread.block * thread.count + thread.index, line.times.shape[0]
    if lane < sequences.shape[1]:
        outer = int(blank)
        for position in range(sequences.shape[0]):
            job = int(sequences[position, lane])
            if job >= 0 and job < blank:
                front = advance(line, 0, front, outer, job)
                outer = job
            for machine in range(len(front)):
                fronts[position, machine, lane] = fronts.dtype(front[machine])
