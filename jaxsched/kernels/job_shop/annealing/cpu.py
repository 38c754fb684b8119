"""The call of `cpu.cc`."""

import jax.numpy as jnp
from jax import Array

from jaxsched.kernels.job_shop.annealing.reference import Annealed, Settings
from jaxsched.kernels.job_shop.decoder import Routes
from jaxsched.kernels.job_shop.timetable.cpu import call_on


def anneal(
    routes: Routes, solution: Array, settings: Settings, seed: Array, steps: Array, *, width: int
) -> Annealed:
    state = {"found": Annealed(solution, jnp.zeros_like(solution), jnp.int64(0), jnp.int32(0))}
    return call_on(
        routes, "job_shop/annealing/cpu.cc", state, settings=settings, seed=seed, steps=steps, width=width
    )["found"]
