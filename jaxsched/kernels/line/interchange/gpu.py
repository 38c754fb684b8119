"""A block for each sequence, with a thread for each pair of neighbours."""

import jax.numpy as jnp
from jax import Array, lax

from jaxsched.kernels.backends.block import Buffer, Group, Thread, device_function
from jaxsched.kernels.backends.collectives import barrier, block_max
from jaxsched.kernels.backends.gpu import Grid, Updated, launch, threads_for
from jaxsched.kernels.batching import any_row
from jaxsched.kernels.line.scoring import Instance, Jobs
from jaxsched.kernels.line.scoring.gpu import charge, on_device

PASSES, PAIR_CYCLES = 1024, 1000
"""The most passes between two looks at whether any sequence still changes; and what a thread's pair takes."""


def interchange_neighbours(instance: Instance, sequences: Array) -> tuple[Array, Array]:
    count, jobs = sequences.shape
    threads = threads_for(jobs // 2)
    grid = Grid(count, threads, PAIR_CYCLES * -(-jobs // threads), turns=PASSES)

    def some_passes(state: list[Array]) -> list[Array]:
        updated = dict(zip(("sequences", "ends", "passes", "has_changed"), map(Updated, state), strict=True))
        return launch(_passes, grid, instance=on_device(instance), state=updated)

    times = Jobs.of(instance).take(sequences).times
    start = [
        sequences,
        times.cumsum(axis=1, dtype=times.dtype),
        jnp.zeros(count, jnp.int32),
        jnp.ones(count, jnp.int32),
    ]
    sequences, _, passes, _ = lax.while_loop(lambda state: any_row(state[-1] > 0), some_passes, start)
    return sequences, passes.max()


@device_function
def _passes(thread: Thread, instance: Group, state: Group) -> None:
    order = state.sequences[thread.block]
    ends = state.ends[thread.block]
    passes = state.passes[thread.block]
    has_changed = state.has_changed[thread.block]
    barrier()
    for _ in range(thread.first_turn, thread.end_turn):
        if has_changed == 0:
            break
        swaps = _swap_pairs(thread, instance, order, ends, 0)
        has_changed = block_max(swaps | _swap_pairs(thread, instance, order, ends, 1))
        passes += 1
    if thread.index == 0:
        state.passes[thread.block] = passes
        state.has_changed[thread.block] = has_changed


@device_function
def _swap_pairs(thread: Thread, instance: Group, order: Buffer, ends: Buffer, parity: int) -> int:
    """A swap changes when the first of its pair ends, and nothing outside the pair."""
    swaps = int(0)
    for i in range(parity + 2 * thread.index, order.shape[0] - 1, 2 * thread.count):
        first = order[i]
        second = order[i + 1]
        middle = ends[i + 1] - ends.dtype(instance.times[first, 0])
        kept = charge(instance, first, ends[i]) + charge(instance, second, ends[i + 1])
        if charge(instance, second, middle) + charge(instance, first, ends[i + 1]) < kept:
            order[i] = second
            order[i + 1] = first
            ends[i] = middle
            swaps = 1
    barrier()
    return swaps
