"""Objectives of whole populations of flow shop sequences.

In a sequence, the index `jobs` (one past the last job) is a blank: a job of no time and no weight.
`times` has the narrowest type that holds one time, and `clock` is a type that holds any makespan.
"""

from collections.abc import Callable
from functools import partial

import jax
import jax.numpy as jnp
from jax import lax
from jax.typing import DTypeLike
from jaxtyping import Array, Int, Integer

from jaxsched.kernels.lanes import on_lanes
from jaxsched.kernels.wavefront import Front, row, upstream

Times = Integer[Array, "jobs machines"]
Sequences = Int[Array, "population positions"]
Wave = tuple[list[Front], Array]


@partial(jax.jit, static_argnames="clock")
def makespans(times: Times, sequences: Sequences, clock: DTypeLike) -> Integer[Array, " population"]:
    """When the last job of each sequence leaves the last machine."""
    return fronts(times, sequences, clock)[-1]


def fronts(times: Times, sequences: Sequences, clock: DTypeLike) -> Front:
    """When each machine has finished each sequence."""

    def kernel(jobs: Array) -> Front:
        start, steps, step = _wavefront(times, jobs, clock)
        members, _ = lax.fori_loop(0, steps, step, start)
        return jnp.stack(members, axis=1).reshape(-1, jobs.shape[1])[: times.shape[1]]

    return on_lanes(kernel, sequences.T)


@partial(jax.jit, static_argnames="clock")
def weighted_tardiness(
    times: Times,
    due: Integer[Array, " jobs"],
    weights: Integer[Array, " jobs"],
    sequences: Sequences,
    clock: DTypeLike,
) -> Integer[Array, " population"]:
    """`sum(weight * max(0, completion - due))`, in the type of `weights`.

    With unit weights and due dates of zero, this is the total flow time.
    """
    due, weights = jnp.pad(due, (0, 1)), jnp.pad(weights, (0, 1))

    def kernel(jobs: Array) -> Array:
        start, steps, step = _wavefront(times, jobs, clock)
        delay = steps - len(jobs)  # steps before the first job reaches the last machine

        def charge(diagonal: Array, carry: tuple[Wave, Array]) -> tuple[Wave, Array]:
            wave = step(diagonal, carry[0])
            job, completion = row(jobs, diagonal - delay), wave[0][-1][-1]
            late = completion.astype(weights.dtype) - due.at[job].get(mode="clip")
            return wave, carry[1] + weights.at[job].get(mode="clip") * jnp.maximum(late, 0)

        filled = lax.fori_loop(0, delay, step, start)
        return lax.fori_loop(delay, steps, charge, (filled, jnp.zeros(jobs.shape[1], weights.dtype)))[1]

    return on_lanes(kernel, sequences.T)


def _wavefront(
    times: Times, jobs: Int[Array, "positions lanes"], clock: DTypeLike
) -> tuple[Wave, int, Callable[[Array, Wave], Wave]]:
    """The empty wave, the number of diagonals, and the step that adds one of them.

    Looking times up costs far more than adding them, so neighbouring machines form groups whose
    times share one 32-bit word, and the wavefront runs over groups. A wave has one front for each
    member of a group, and the words for the next step, so that each is looked up only once.
    """
    blank, machines = times.shape
    bits = 8 * times.dtype.itemsize
    size = max(32 // bits, 1)
    groups = -(-machines // size)
    steps = len(jobs) + groups - 1

    table = jnp.pad(times, ((0, 1), (0, groups * size - machines)))
    if size > 1:
        table = lax.bitcast_convert_type(table.reshape(blank + 1, groups, size), jnp.uint32)
    table = table.T.ravel()
    offsets = jnp.arange(groups, dtype=jnp.uint32)[:, None] * (blank + 1)
    # Reversed, the jobs on one diagonal are adjacent rows. Unsigned and clamped, they need no check.
    jobs = jnp.minimum(jobs[::-1].astype(jnp.uint32), blank)
    jobs = jnp.pad(jobs, ((groups, groups - 1), (0, 0)), constant_values=blank)

    def look_up(diagonal: Array | int) -> Array:
        at_work = lax.dynamic_slice_in_dim(jobs, steps - diagonal, groups, allow_negative_indices=False)
        return table.at[at_work + offsets].get(mode="promise_in_bounds")

    def step(diagonal: Array, wave: Wave) -> Wave:
        members, words = wave
        done, advanced = upstream(members[-1]), []
        for member, front in enumerate(members):
            time = (words >> (bits * member)) & (2**bits - 1) if size > 1 else words
            done = jnp.maximum(done, front) + time.astype(clock)
            advanced.append(done)
        return advanced, look_up(diagonal + 1)

    return ([jnp.zeros((groups, jobs.shape[1]), clock)] * size, look_up(0)), steps, step
