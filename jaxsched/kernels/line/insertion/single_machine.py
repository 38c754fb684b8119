"""The costs of moves on a single machine, from the completion times of one sequence."""

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Int, Integer, PyTree

from jaxsched.kernels.arrays import rows
from jaxsched.kernels.line.scoring import Jobs


def insertion_deviations(ordered: Jobs, sources: Int[Array, " lanes"]) -> Integer[Array, "positions lanes"]:
    """Cost each lane's source job at each position, for the work of one evaluation.

    The jobs that it passes shift by its time, so one running sum of their changes serves all positions.
    """
    job, positions = ordered.take(sources), jnp.arange(len(ordered.times), dtype=jnp.int32)

    def place(carry: PyTree, cell: tuple[Array, Jobs]) -> tuple[PyTree, Array]:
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
    """Cost the swap of each lane's source job with each other job. The jobs between them shift alike."""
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
