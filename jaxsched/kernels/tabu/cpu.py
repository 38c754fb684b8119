"""The call of `cpu.cc`."""

from typing import Any

import jax.numpy as jnp
from jax import Array

from jaxsched.kernels.decoder import Routes
from jaxsched.kernels.decoder.cpu import call_on
from jaxsched.kernels.tabu.graph import Chains
from jaxsched.kernels.tabu.reference import Settings, Walk


def tabu_search(
    routes: Routes, walk: Walk, settings: Settings, seed: Array, steps: Array, *, most: int, lanes: int
) -> tuple[Walk, Array]:
    state: dict[str, Any] = {"walk": walk, "scored": jnp.int32(0)}
    given = {"chains": Chains.of(routes), "settings": settings, "seed": seed, "steps": steps, "lanes": lanes}
    state = call_on(routes, "tabu/cpu.cc", state, **given)
    return state["walk"], state["scored"]
