"""Decode solutions of a flexible job shop: each operation, in turn, goes into the earliest gap that fits.

One of no time is skipped: it ends when its job is ready, and needs no gap.
"""

from collections.abc import Callable
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Integer

from jaxsched.kernels.arrays import pick, row, set_row
from jaxsched.kernels.backends import kernel
from jaxsched.kernels.backends.lanes import as_one
from jaxsched.kernels.job_shop.decoder.routes import PerOperation, Routes
from jaxsched.kernels.permutation.ordering import positions_of

Gaps = Integer[Array, "machines+operations+1 3"]
"""When each opens and closes, and the gap before it on its machine. The last is a stop that nothing fits."""
OPENS, CLOSES, EARLIER = range(3)

Carry = tuple[Gaps, Array, Array, tuple[Array, ...]]
"""The gaps, when each job is ready, each turn's end, and the last turn's change to these."""


def operations_of(jobs: PerOperation) -> PerOperation:
    """The k-th mention of a job stands for its k-th operation."""
    return positions_of(jnp.argsort(jobs, axis=1, stable=True).astype(jnp.int32))


@kernel("cpu", "gpu")
def completions(
    routes: Routes, jobs: PerOperation, machines: PerOperation
) -> Integer[Array, "population operations"]:
    """Find when each operation ends, if `jobs` says whose turn it is and `machines` where each runs."""
    return _ends(partial(as_one, partial(_decode, routes.size[1])), routes, jobs, machines)


def float_completions(routes: Routes, jobs: PerOperation, machines: PerOperation) -> Array:
    """Do what `completions` does for times that are floats, by which it can be differentiated."""
    return _ends(partial(_decode, routes.size[1]), routes, jobs, machines)


def _ends(decode: Callable[..., Array], routes: Routes, jobs: PerOperation, machines: PerOperation) -> Array:
    order, machines = operations_of(jobs), machines.clip(0, routes.size[1] - 1)
    turns = jobs, pick(machines, order), pick(routes.durations(machines), order)
    return pick(jax.vmap(partial(decode, routes.released))(*turns), positions_of(order))


def _decode(machines: int, released: Array, job_at: Array, machine_at: Array, time_at: Array) -> Array:
    """A machine starts as one endless gap. A gap keeps what is after an operation; the rest is a new one."""
    clock, stop = released.dtype, machines + len(job_at)

    def place(turn: Array, carry: Carry) -> Carry:
        gaps, ready, ends = _written(machines, turn - 1, *carry)
        job, time = row(job_at, turn), row(time_at, turn)
        gap = _earliest_fit(
            *lax.stop_gradient((_widened(gaps), row(machine_at, turn), row(ready, job), time))
        )
        opens, closes, earlier = old = row(gaps, gap)
        start = jnp.where(time > 0, jnp.maximum(opens, row(ready, job)), row(ready, job))
        after = jnp.stack([start + time, closes, jnp.where(start > opens, machines + turn, earlier)])
        change = job, start + time, gap, jnp.where(time > 0, after, old), jnp.stack([opens, start, earlier])
        return gaps, ready, ends, change

    never = jnp.iinfo(clock).max if jnp.issubdtype(clock, jnp.integer) else jnp.inf
    closes = jnp.where(jnp.arange(stop + 1) < machines, never, jnp.asarray(-1, clock))
    gaps = jnp.stack([jnp.zeros_like(closes), closes, jnp.full_like(closes, stop)], axis=1)
    nothing = jnp.int32(0), released[0], jnp.int32(0), gaps[0], gaps[-1]
    done = lax.fori_loop(
        np.int32(0), np.int32(len(job_at)), place, (gaps, released, jnp.zeros_like(time_at), nothing)
    )
    return _written(machines, jnp.int32(len(job_at) - 1), *done)[2]


def _widened(gaps: Array) -> Array:
    """Among floats, an operation fits a gap that it exceeds by a rounding error."""
    if jnp.issubdtype(gaps.dtype, jnp.integer):
        return gaps
    return gaps.at[:, CLOSES].multiply(1 + 4 * jnp.finfo(gaps.dtype).eps)


def _written(
    machines: int, turn: Array, gaps: Gaps, ready: Array, ends: Array, change: tuple[Array, ...]
) -> tuple[Array, ...]:
    """A turn's change is written in the next, or XLA would copy the tables."""
    (job, end, gap, after, before), turn = change, jnp.maximum(turn, 0)
    gaps = set_row(set_row(gaps, machines + turn, before), gap, after)
    return gaps, set_row(ready, job, end), set_row(ends, turn, end)


def _earliest_fit(gaps: Gaps, machine: Array, ready: Array, time: Array) -> Array:
    """Back from the endless gap, until they close too early. In the order of time, that is at once."""

    def earlier(gap: Array) -> Array:
        return row(gaps, gap)[EARLIER].astype(jnp.int32)

    def back(carry: tuple[Array, Array]) -> tuple[Array, Array]:
        gap, found = carry
        is_long_enough = row(gaps, gap)[OPENS] + time <= row(gaps, gap)[CLOSES]
        return earlier(gap), jnp.where(is_long_enough, gap, found)

    start = earlier(machine), machine
    return lax.while_loop(lambda carry: row(gaps, carry[0])[CLOSES] >= ready + time, back, start)[1]
