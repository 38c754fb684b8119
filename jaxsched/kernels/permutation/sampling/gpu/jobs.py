"""`draw_jobs`, from a roulette or from an urn."""

import jax.numpy as jnp
import warp as wp
from jax import Array

from jaxsched.kernels.backends.block import (
    Buffer,
    Group,
    Thread,
    as_uniform,
    copy,
    device_function,
    random_bits,
)
from jaxsched.kernels.backends.collectives import barrier
from jaxsched.kernels.backends.gpu import Updated, launch, shared
from jaxsched.kernels.permutation.sampling.gpu import urn
from jaxsched.kernels.permutation.sampling.gpu.wheel import (
    Draw,
    dealt,
    free_all,
    is_free,
    job_in,
    reserve,
    spin,
    take,
    warps_for,
    weight,
)
from jaxsched.kernels.permutation.sampling.roulette import Roulette
from jaxsched.kernels.permutation.sampling.urn import Urn


def draw_jobs(
    wheel: Roulette | Urn,
    seeds: Array,
    order: Array,
    partial: Array,
    block_at: Array | None = None,
    *,
    must_be_drawn: bool = False,
) -> Array:
    count, jobs = partial.shape
    fields = urn.on_device(wheel, jobs) if isinstance(wheel, Urn) else dealt(*wheel, jobs)
    return launch(
        _draw_jobs,
        warps_for(count, order.shape[1], fields),
        choose=urn.choose if isinstance(wheel, Urn) else _from_roulette,
        wheel=fields,
        seeds=seeds,
        order=order,
        blocks={
            "exist": block_at is not None,
            "at": order if block_at is None else block_at,
            "must_be_drawn": must_be_drawn,
        },
        sequences=Updated(partial),
        sequence=shared((jobs,), jnp.int32),
    )[0]


@device_function
def _draw_jobs(
    thread: Thread,
    choose: wp.Function,
    wheel: Group,
    seeds: Buffer,
    order: Buffer,
    blocks: Group,
    sequences: Buffer,
    sequence: Buffer,
) -> None:
    """Thread 0 writes the sequence, and the owner of a job its flag. Both do so between the barriers."""
    copy(thread, sequences[thread.block], sequence)
    positions = order[wp.min(thread.block, order.shape[0] - 1)]
    free_all(thread, wheel)
    reserve(thread, wheel, sequence)
    for step in range(positions.shape[0]):
        here = positions[step]
        if sequence[here] >= 0:
            continue
        before = sequence[wp.max(here - 1, 0)]
        draw = Draw(here, wp.where(before < 0, wheel.jobs, wp.min(before, wheel.jobs)), 0.0)
        job = wp.min(choose(thread, wheel, draw, seeds[thread.block], step), wheel.jobs - 1)
        has_block = blocks.exist and _enters(wheel, blocks, sequence, here, job)
        barrier()
        if has_block:
            for i in range(blocks.at.shape[1]):
                _place(thread, wheel, sequence, here + i, blocks.at[here, i])
        else:
            _place(thread, wheel, sequence, here, job)
        barrier()
    copy(thread, sequence, sequences[thread.block])


@device_function
def _from_roulette(thread: Thread, wheel: Group, draw: Draw, seed: wp.uint32, step: int) -> int:
    return job_in(wheel, spin(thread, weight, wheel, draw, as_uniform(random_bits(seed, step))))


@device_function
def _enters(wheel: Group, blocks: Group, sequence: Buffer, here: int, drawn: int) -> bool:
    block = blocks.at[here]
    if block[0] < 0 or (blocks.must_be_drawn and block[0] != drawn) or here + block.shape[0] > wheel.jobs:
        return False
    for i in range(block.shape[0]):
        if block[i] < 0 or sequence[here + i] >= 0 or not is_free(wheel, block[i]):
            return False
    return True


@device_function
def _place(thread: Thread, wheel: Group, sequence: Buffer, position: int, job: int) -> None:
    take(thread, wheel, job)
    if thread.index == 0:
        sequence[position] = job
