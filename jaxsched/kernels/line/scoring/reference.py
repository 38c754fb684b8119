"""Objectives of whole populations of sequences, on a flow shop or a single machine.

In a sequence, the index `jobs` (one past the last job) is a blank: a job of no time and no weight.
`times` has the narrowest type that holds one time, and `clock` is a type that holds any makespan.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, Self

import jax
import jax.numpy as jnp
from jax import lax
from jax.typing import DTypeLike
from jaxtyping import Array, Int, Integer

from jaxsched.kernels.arrays import Sequences, row
from jaxsched.kernels.backends import kernel
from jaxsched.kernels.backends.lanes import on_lanes
from jaxsched.kernels.line.rules import Line, Rules
from jaxsched.kernels.line.scoring.wavefront import Front, upstream

Times = Integer[Array, "jobs machines"]
Costs = Integer[Array, " population"]
Wave = tuple[list[Front], Array]


class Maximum(NamedTuple):
    """Marks an instance that costs as much as its costliest job. It has no leaves, so it is compiled in."""


class Instance(NamedTuple):
    """A job costs `weight * tardiness + earliness_weight * earliness`, in the type of these three columns.

    Without them, the cost is the makespan. Only a single machine has earliness weights.
    """

    times: Times
    due_dates: Any = None
    weights: Any = None
    earliness_weights: Any = None
    rules: Rules | None = None
    shortcut: "Instance | None" = None
    """A smaller instance on which every sequence costs the same."""
    maximum: Maximum | None = None

    @property
    def is_sum(self) -> bool:
        return self.weights is not None and self.maximum is None

    @property
    def is_accelerated(self) -> bool:
        """Whether Taillard's acceleration holds. A user's rule may lack the steps for it."""
        flow = (self.rules or Rules()).flow
        return self.weights is None and hasattr(flow, "retreat") and hasattr(flow, "join")

    def total(self, jobs: Array, ends: Array) -> Array:
        """Combine the costs of these jobs, which end at these times, along the first axis."""
        charges = Jobs.of(self).take(jobs).charge(ends.astype(self.weights.dtype))
        return charges.sum(axis=0, dtype=charges.dtype) if self.is_sum else charges.max(axis=0)

    def line(self, clock: DTypeLike) -> Line:
        return Line(self.times.astype(jnp.promote_types(clock, jnp.int32)), self.rules or Rules())


class Jobs(NamedTuple):
    """The jobs and then a blank, with their times on the first machine, all in the type of the cost."""

    times: Array
    due_dates: Array
    late: Array
    early: Array

    @classmethod
    def of(cls, instance: Instance) -> Self:
        times, due_dates = instance.times, instance.due_dates
        late, early = instance.weights, instance.earliness_weights
        columns = (
            times[:, 0].astype(late.dtype),
            due_dates,
            late,
            jnp.zeros_like(late) if early is None else early,
        )
        return cls(*(jnp.pad(column, (0, 1)) for column in columns))

    def take(self, jobs: Array) -> Self:
        return type(self)(*(column.at[jobs].get(mode="clip") for column in self))

    def charge(self, completion: Array) -> Array:
        lateness = completion - self.due_dates
        return jnp.maximum(self.late * lateness, -self.early * lateness)


def costs(instance: Instance, sequences: Sequences, *, clock: DTypeLike) -> Costs:
    """Compute the objective of each sequence, in at least 32 bits."""
    if instance.rules is not None or instance.maximum is not None:
        return costs_under_rules(instance, sequences, clock=clock)
    if instance.weights is None:
        return fronts(instance.times, sequences, clock=clock)[-1].astype(jnp.promote_types(clock, jnp.int32))
    if instance.times.shape[1] == 1:
        return deviations(instance, sequences)
    return weighted_tardiness(instance, sequences, clock=clock)


@kernel("cpu", "gpu")
def fronts(times: Times, sequences: Sequences, *, clock: DTypeLike) -> Front:
    """Find when each machine has finished each sequence."""

    def finish(jobs: Array) -> Front:
        start, steps, step = _wavefront(times, jobs, clock)
        members, _ = lax.fori_loop(0, steps, step, start)
        return jnp.stack(members, axis=1).reshape(-1, jobs.shape[1])[: times.shape[1]]

    return on_lanes(finish, sequences.T)


@kernel("cpu", "gpu")
def weighted_tardiness(instance: Instance, sequences: Sequences, *, clock: DTypeLike) -> Costs:
    """Compute `sum(weight * max(0, completion - due))`. With due dates of 0, that is the flow time."""
    due, weights = jnp.pad(instance.due_dates, (0, 1)), jnp.pad(instance.weights, (0, 1))

    def total(jobs: Array) -> Array:
        start, steps, step = _wavefront(instance.times, jobs, clock)
        delay = steps - len(jobs)  # Steps before the first job reaches the last machine.

        def charge(diagonal: Array, carry: tuple[Wave, Array]) -> tuple[Wave, Array]:
            wave = step(diagonal, carry[0])
            job, completion = row(jobs, diagonal - delay), wave[0][-1][-1]
            late = completion.astype(weights.dtype) - due.at[job].get(mode="clip")
            return wave, carry[1] + weights.at[job].get(mode="clip") * jnp.maximum(late, 0)

        filled = lax.fori_loop(0, delay, step, start)
        return lax.fori_loop(delay, steps, charge, (filled, jnp.zeros(jobs.shape[1], weights.dtype)))[1]

    return on_lanes(total, sequences.T)


@kernel("cpu", "gpu")
def deviations(instance: Instance, sequences: Sequences) -> Costs:
    """Compute the weighted earliness and tardiness on a single machine."""
    table = Jobs.of(instance)

    def total(order: Array) -> Array:
        def add(position: Array, carry: tuple[Array, Array]) -> tuple[Array, Array]:
            job = table.take(row(order, position))
            return carry[0] + job.times, carry[1] + job.charge(carry[0] + job.times)

        zero = jnp.zeros(order.shape[1], table.times.dtype)
        return lax.fori_loop(0, len(order), add, (zero, zero))[1]

    return on_lanes(total, sequences.T)


@kernel("cpu", "gpu")
def costs_under_rules(instance: Instance, sequences: Sequences, *, clock: DTypeLike) -> Costs:
    """Score sequences job by job, as not every rule allows a wavefront."""
    line = instance.line(clock)

    def cost(jobs: Array) -> Array:
        if instance.weights is None:
            return line.front_of(jobs).machines[-1]
        return instance.total(jobs, line.completions(jobs))

    return on_lanes(jax.vmap(cost, 1), sequences.T.astype(jnp.int32))


@kernel("cpu", "gpu")
def each_front(
    instance: Instance, sequences: Sequences, *, clock: DTypeLike
) -> Integer[Array, "positions machines population"]:
    """Find the front after each job of each sequence, under any rules."""
    fronts_of = jax.vmap(instance.line(clock).fronts, in_axes=1, out_axes=2)
    return on_lanes(fronts_of, sequences.T.astype(jnp.int32)).astype(clock)


def _wavefront(
    times: Times, jobs: Int[Array, "positions lanes"], clock: DTypeLike
) -> tuple[Wave, int, Callable[[Array, Wave], Wave]]:
    """Return the empty wave, the number of diagonals, and the step that adds one of them.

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
