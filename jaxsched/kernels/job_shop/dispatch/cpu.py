"""The call of `cpu.cc`."""

import jax.numpy as jnp
from jax import Array

from jaxsched.kernels.job_shop.decoder import Routes
from jaxsched.kernels.job_shop.dispatch.reference import Rule
from jaxsched.kernels.job_shop.timetable.cpu import call_on


def dispatch(routes: Routes, rule: Rule) -> tuple[Array, Array]:
    state = {"solution": jnp.zeros_like(routes.job), "cost": jnp.int64(0)}
    found = call_on(routes, "job_shop/dispatch/cpu.cc", state, rule=rule)
    return found["solution"], found["cost"]
