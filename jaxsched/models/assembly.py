"""Artificial chromosomes: sequences built from blocks, with the other jobs drawn by roulette."""

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Int, PRNGKeyArray

from jaxsched.kernels.roulette import Free, Lanes, Roulette, Weights
from jaxsched.models.blocks import Blocks


def assemble(
    key: PRNGKeyArray,
    position: Weights,
    edge: Weights | None,
    blocks: Blocks,
    blocks_first: Bool[Array, " population"],
    must_be_drawn: bool = True,
) -> Int[Array, "population jobs"]:
    """One sequence, filled from left to right, for each entry of `blocks_first`.

    Where it is true (AC2, R1), all blocks are placed before any draw. Elsewhere a block is taken at its
    start if its jobs are still free (R2) and, with `must_be_drawn`, the roulette draws its first job (AC1).
    """
    jobs, count, length = len(position), len(blocks_first), blocks.jobs.shape[1]
    wheel = Roulette.of(position, edge)
    layout = blocks.layout(jobs)
    starts = jnp.where(blocks.scores > -jnp.inf, blocks.starts, jobs)
    block_at = jnp.full((jobs, length), -1, jnp.int32).at[starts].set(blocks.jobs, mode="drop")

    def place(
        carry: tuple[Free, Lanes, Lanes], at: tuple[Array, ...]
    ) -> tuple[tuple[Free, Lanes, Lanes], Lanes]:
        (free, previous, block_end), (chance, here, fixed, block) = carry, at
        in_block = jnp.where(blocks_first, fixed >= 0, here < block_end)
        job = jnp.where(in_block, fixed, wheel.draw(chance, here, previous, free))
        enters = wheel.are_free(free, block).all(axis=1) & (
            (job == block[0]) if must_be_drawn else (block[0] >= 0)
        )
        job = jnp.where(enters, block[0], job)
        return (wheel.without(free, job), job, jnp.where(enters, here + length, block_end)), job

    free, nobody = wheel.start(count)
    reserved = jnp.zeros(jobs, bool).at[jnp.where(layout >= 0, layout, jobs)].set(True, mode="drop")
    free &= ~(blocks_first[:, None, None] & wheel.grouped(reserved[None]))
    steps = (
        jax.random.uniform(key, (jobs, count), jnp.float32),
        jnp.arange(jobs, dtype=jnp.int32),
        layout,
        block_at,
    )
    return lax.scan(place, (free, nobody, jnp.zeros_like(nobody)), steps)[1].T
