"""Earliness and tardiness on one machine. The index `jobs` is a blank, of no time and no weight."""

from typing import Any, NamedTuple, Self

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Int, Integer

from jaxsched.kernels.lanes import on_lanes
from jaxsched.kernels.wavefront import row, rows

Sequences = Int[Array, "population positions"]


class Jobs(NamedTuple):
    """All in the type of the cost."""

    times: Array
    due_dates: Array
    late: Array
    early: Array

    @classmethod
    def of(cls, times: Array, due_dates: Array, late: Array, early: Array | None) -> Self:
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


@jax.jit
def deviations(table: Jobs, sequences: Sequences) -> Integer[Array, " population"]:
    def kernel(order: Array) -> Array:
        def add(position: Array, carry: tuple[Array, Array]) -> tuple[Array, Array]:
            job = table.take(row(order, position))
            return carry[0] + job.times, carry[1] + job.charge(carry[0] + job.times)

        zero = jnp.zeros(order.shape[1], table.times.dtype)
        return lax.fori_loop(0, len(order), add, (zero, zero))[1]

    return on_lanes(kernel, sequences.T)


def insertion_deviations(ordered: Jobs, sources: Int[Array, " lanes"]) -> Integer[Array, "positions lanes"]:
    """The cost with the job at each lane's source moved to each position, for one evaluation's work.

    The jobs that it passes shift by its time, so one running sum of their changes serves all positions.
    """
    job, positions = ordered.take(sources), jnp.arange(len(ordered.times), dtype=jnp.int32)

    def place(carry: Any, cell: tuple[Array, Jobs]) -> tuple[Any, Array]:
        (start, total, changes), (position, other) = carry, cell
        end, is_early = start + other.times, position < sources
        shifted = other.charge(end + jnp.where(is_early, job.times, -job.times))
        # An early job counts as delayed until the moving one has passed it.
        change = jnp.where(is_early, other.charge(end) - shifted, shifted - other.charge(end))
        later = changes + jnp.where(position == sources, 0, change)
        found = jnp.where(is_early, changes + job.charge(start + job.times), later + job.charge(end))
        return (end, total + other.charge(end), later), found

    zero = jnp.zeros((), job.times.dtype)
    (_, total, _), found = lax.scan(place, (zero, zero, jnp.zeros_like(job.times)), (positions, ordered))
    return total + found - jnp.where(positions[:, None] == sources, found, 0).sum(axis=0, dtype=found.dtype)


def swap_deviations(ordered: Jobs, sources: Int[Array, " lanes"]) -> Integer[Array, "positions lanes"]:
    """The cost with the job at each lane's source swapped with each other. Those between shift alike."""
    job, other = ordered.take(sources), Jobs(*(column[:, None] for column in ordered))
    targets = jnp.arange(len(ordered.times), dtype=jnp.int32)[:, None]
    ends = lax.scan(lambda end, time: (end + time,) * 2, jnp.zeros((), job.times.dtype), ordered.times)[1]
    shift = jnp.where(sources < targets, other.times - job.times, job.times - other.times)

    def add(costs: Array, cell: tuple[Array, Array, Jobs]) -> tuple[Array, None]:
        position, end, third = cell
        is_between = (position < sources) != (position < targets)
        charge = third.charge(end + jnp.where(is_between, shift, 0))
        return costs + jnp.where((position == sources) | (position == targets), 0, charge), None

    here = rows(ends, sources) + jnp.where(sources < targets, shift, 0)
    there = ends[:, None] + jnp.where(targets < sources, shift, 0)
    pair = job.charge(there) + jnp.where(sources == targets, 0, other.charge(here))
    return lax.scan(add, pair, (targets[:, 0], ends, ordered))[0]


@jax.jit
def interchange_neighbours(table: Jobs, sequences: Sequences) -> tuple[Sequences, Int[Array, ""]]:
    """Swap adjacent jobs until no swap gains, and count the passes that this took.

    A swap changes the cost of its two jobs alone, so a pass tries all even pairs at once, then all odd ones.
    """
    positions = jnp.arange(sequences.shape[1])

    def swap_pairs(order: Sequences, parity: int) -> Sequences:
        partner = jnp.clip(positions + 1 - 2 * ((positions + parity) % 2), 0, len(positions) - 1)
        job = table.take(order)
        end = job.times.cumsum(axis=1, dtype=job.times.dtype)
        change = job.charge(
            end + jnp.sign(partner - positions).astype(end.dtype) * job.times[:, partner]
        ) - job.charge(end)
        return jnp.where(change + change[:, partner] < 0, order[:, partner], order)

    def one_pass(carry: tuple[Sequences, Array, Array]) -> tuple[Sequences, Array, Array]:
        order = swap_pairs(swap_pairs(carry[0], 0), 1)
        return order, carry[1] + 1, (order != carry[0]).any()

    return lax.while_loop(lambda carry: carry[2], one_pass, (sequences, jnp.int32(0), jnp.bool(True)))[:2]
