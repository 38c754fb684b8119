"""The calls of `cpu.cc`."""

import jax.numpy as jnp
from jax import Array

from jaxsched.kernels.backends.cpu import call


def heaviest_runs(position: Array, starts: Array, *, length: int) -> Array:
    runs = {"runs": jnp.zeros((len(starts), length), jnp.int32)}
    return call("permutation/blocks/cpu.cc", runs, position=position, starts=starts)["runs"]


def best_disjoint(starts: Array, jobs: Array, scores: Array, *, size: int) -> tuple[Array, Array]:
    archive = {"chosen": jnp.zeros(size, jnp.int32), "chosen_scores": jnp.full(size, -jnp.inf, jnp.float32)}
    archive = call("permutation/blocks/cpu.cc", archive, starts=starts, jobs=jobs, scores=scores)
    return archive["chosen"], archive["chosen_scores"]
