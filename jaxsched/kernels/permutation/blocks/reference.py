"""Runs of jobs at fixed positions: growing them greedily, and choosing some that do not collide."""

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float32, Int

from jaxsched.kernels.backends import kernel

Starts = Int[Array, " blocks"]
Jobs = Int[Array, "blocks length"]


@kernel("cpu", "gpu")
def heaviest_runs(position: Float32[Array, "jobs jobs"], starts: Starts, *, length: int) -> Jobs:
    """Build a run from each start, with the heaviest job at each position that the run does not have yet."""
    jobs = len(position)

    def extend(taken: Array, offset: Array) -> tuple[Array, Array]:
        job = jnp.where(taken, -jnp.inf, position[starts + offset]).argmax(axis=1).astype(jnp.int32)
        return taken | (jnp.arange(jobs) == job[:, None]), job

    return lax.scan(extend, jnp.zeros((len(starts), jobs), bool), jnp.arange(length))[1].T


@kernel("cpu", "gpu")
def best_disjoint(
    starts: Starts, jobs: Jobs, scores: Float32[Array, " blocks"], *, size: int
) -> tuple[Int[Array, " size"], Float32[Array, " size"]]:
    """Choose blocks that share no job or position, best first. Unused entries are 0 and score -inf."""

    def take_best(scores: Array, _: None) -> tuple[Array, tuple[Array, Array]]:
        best = jnp.argmax(scores).astype(jnp.int32)
        shares_position = jnp.abs(starts - starts[best]) < jobs.shape[1]
        shares_job = (jobs[..., None] == jobs[best]).any(axis=(1, 2))
        return jnp.where(shares_position | shares_job, -jnp.inf, scores), (best, scores[best])

    return lax.scan(take_best, scores, length=size)[1]
