"""The call of `cpu.cc`, and of any twin that includes `shop.h`."""

import jax.numpy as jnp
from jax import Array
from jaxtyping import PyTree

from jaxsched.kernels.backends.cpu import State, call_wide
from jaxsched.kernels.job_shop.decoder import Routes
from jaxsched.kernels.job_shop.timetable.front import Front


def timetable(routes: Routes, solutions: Array) -> Array:
    state = {"completions": jnp.zeros((len(solutions), len(routes.first)), routes.clock)}
    return call_on(routes, "job_shop/timetable/cpu.cc", state, solutions=solutions)["completions"]


def call_on(routes: Routes, source: str, state: State, **given: PyTree) -> State:
    choices = {name: getattr(routes.choices, name) for name in ("first", "operation", "machine", "time")}
    shop = {"job": routes.job, "first": routes.first, "choices": choices, "tardiness": routes.tardiness}
    rules = routes.constraints._asdict() if routes.constraints else {}
    front = Front.first(routes)
    shop |= rules | {"tie": routes.tie, "released": front.ready, "free": front.free}
    # Their loops are vectors already or cannot be, so -O3 would only take longer to build.
    return call_wide(f"{source} -O2 CLOCK={routes.clock.name}_t", state, shop=shop, **given)
