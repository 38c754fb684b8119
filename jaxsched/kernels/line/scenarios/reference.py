"""Each scenario is a lane. All lanes share one order, so nothing is gathered.

The scenarios come in blocks, so that the times of one block stay in a CPU's cache.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Int, Integer

from jaxsched.kernels.backends import kernel
from jaxsched.kernels.line.insertion import insertion_makespans

BLOCK = 32

Blocks = Integer[Array, "blocks choices BLOCK"]
"""The time of each choice, in a type that holds any makespan. A line's choices go job by job."""


class Turns(NamedTuple):
    """A sequence as turns, each of which places one operation of a job shop, or a whole job of a line.

    A turn whose job is not below the number of jobs is left out.
    """

    job: Int[Array, "population turns"]
    choice: Int[Array, "population turns"]
    machine: Int[Array, "population turns"]


def in_blocks(times: np.ndarray) -> np.ndarray:
    """Lay out times of `[scenarios, choices]` on the host. The last block is filled up with zeros."""
    padded = np.pad(times, ((0, -len(times) % BLOCK), (0, 0)))
    return np.ascontiguousarray(padded.reshape(-1, BLOCK, times.shape[1]).swapaxes(1, 2))


def by_scenario(times: Blocks) -> Integer[Array, "choices scenarios"]:
    return times.swapaxes(0, 1).reshape(times.shape[1], -1)


@kernel("cpu")
def scenario_ends(
    times: Blocks, released: Integer[Array, " jobs"], turns: Turns, *, machines: int, width: int, by_job: bool
) -> Integer[Array, "population jobs scenarios"]:
    """Find when each job ends, or else one row of makespans. An operation goes after all on its machine.

    A turn has `width` operations. With a width of 0 it has one, which is skipped if it takes no time.
    """
    table = by_scenario(times)

    def take(carry: tuple[Array, Array], turn: Turns) -> tuple[tuple[Array, Array], None]:
        (ready, free), is_real = carry, turn.job < len(released)

        def operate(end: Array, offset: Array) -> tuple[Array, Array]:
            time, before = table[turn.choice + offset], free[turn.machine + offset]
            is_skipped = ~is_real | ((time == 0) & (width == 0))
            end = jnp.where(is_skipped, end, jnp.maximum(end, before) + time)
            return end, jnp.where(is_skipped, before, end)

        offsets = jnp.arange(max(width, 1), dtype=jnp.int32)
        end, leaves = lax.scan(operate, ready[turn.job], offsets)
        return (ready.at[turn.job].set(end, mode="drop"), free.at[turn.machine + offsets].set(leaves)), None

    def ends(own: Turns) -> Array:
        start = (
            released[:, None].repeat(table.shape[1], 1),
            jnp.zeros((machines, table.shape[1]), table.dtype),
        )
        ready, _ = lax.scan(take, start, own)[0]
        return ready if by_job else ready.max(axis=0, keepdims=True)

    return jax.vmap(ends)(turns)


@kernel("cpu")
def scenario_insertions(
    times: Blocks, sequence: Int[Array, " jobs"], length: Int[Array, ""], source: Int[Array, ""]
) -> Integer[Array, "jobs scenarios"]:
    """Find a plain flow shop's makespans with the job at `source` moved to each of the first `length` places.

    Only the jobs in those places count, and the other rows are 0.
    """
    table = by_scenario(times).reshape(len(sequence), -1, len(times) * BLOCK)[sequence]
    is_placed = (jnp.arange(len(sequence)) < length)[:, None]
    ordered, idle = jnp.where(is_placed[..., None], table, 0).swapaxes(0, 1), jnp.zeros_like(table[0])
    makespans = insertion_makespans(ordered, table[source], jnp.full(table.shape[2], source), idle, idle)
    return jnp.where(is_placed, makespans, 0)
