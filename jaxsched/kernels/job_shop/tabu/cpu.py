"""The call of `cpu.cc`."""

from typing import Any

import jax.numpy as jnp
from jax import Array

from jaxsched.kernels.job_shop.decoder import Routes
from jaxsched.kernels.job_shop.decoder.cpu import call_on
from jaxsched.kernels.job_shop.tabu.graph import Chains
from jaxsched.kernels.job_shop.tabu.reference import Settings, Walk


def tabu_search(
    routes: Routes, walk: Walk, settings: Settings, seed: Array, steps: Array, *, most: int, lanes: int
) -> tuple[Walk, Array]:
    state: dict[str, Any] = {"walk": walk, "scored": jnp.int32(0)}
    given = {"chains": Chains.of(routes), "settings": settings, "seed": seed, "steps": steps, "lanes": lanes}
    state = call_on(routes, "job_shop/tabu/cpu.cc", state, **given)
    return state["walk"], state["scored"]
