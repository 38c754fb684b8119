"""NEH's insertions. Each job from position `start` to `end` goes to the first best place up to its own."""

from collections.abc import Callable
from functools import partial

import jax.numpy as jnp
from jax import lax
from jax.typing import DTypeLike
from jaxtyping import Array, Int

from jaxsched.kernels.arrays import Sequences
from jaxsched.kernels.backends import kernel
from jaxsched.kernels.backends.lanes import as_one
from jaxsched.kernels.line.insertion import Lanes, insertion_makespans, move
from jaxsched.kernels.line.rules import Line
from jaxsched.kernels.line.scoring import Instance, costs

Sequence = Int[Array, " jobs"]
Cost = Callable[[Sequences], Array]


@kernel("gpu")
def insert_into_partial(
    instance: Instance, sequence: Sequence, start: Array, end: Array, *, most: int, clock: DTypeLike
) -> Sequence:
    """Insert jobs, judging only the sequence up to the moving one. `end - start` is at `most` this."""
    return _insert(partial(insertion_costs, instance, clock=clock), sequence, start, end)


def insertion_costs(
    instance: Instance, order: Sequence, job: Lanes, source: Lanes, clock: DTypeLike
) -> Array:
    """Cost the jobs up to position `source`, with the `job` that is there at each position up to that."""
    jobs, machines = instance.times.shape
    judged = jnp.where(jnp.arange(jobs) <= source, order, jobs)
    if not instance.is_accelerated:
        return _in_full(partial(costs, instance, clock=clock), judged, job, source)
    if instance.rules is not None:
        line = instance.line(clock)
        return as_one(Line.moves, line, judged, source[0], line.empty(), line.empty())
    times, idle = jnp.pad(instance.times, ((0, 1), (0, 0))).T, jnp.zeros((machines, 1), clock)
    return insertion_makespans(times[:, judged, None], times[:, job], source, idle, idle)[:, 0]


@kernel()
def insert_into_whole(sequence: Sequence, start: Array, end: Array, *, cost: Cost) -> Sequence:
    """Insert jobs for a `cost` that can judge only whole sequences."""
    return _insert(partial(_in_full, cost), sequence, start, end)


def _insert(
    scan: Callable[[Sequence, Lanes, Lanes], Array], sequence: Sequence, start: Array, end: Array
) -> Sequence:
    def insert(at: Array, order: Sequence) -> Sequence:
        job, source = order[at, None], at[None].astype(jnp.int32)
        # Later places cost the same as the job's own, so none of them is the first.
        return move(order[:, None], job, source, jnp.minimum(jnp.argmin(scan(order, job, source)), source))[
            :, 0
        ]

    return lax.fori_loop(start, end, insert, sequence)


def _in_full(cost: Cost, order: Sequence, job: Lanes, source: Lanes) -> Array:
    targets = jnp.minimum(jnp.arange(len(order), dtype=jnp.int32), source)
    return cost(move(order[:, None], job, source, targets).T)
