"""The call of `cpu.cc`, and of any C++ twin that includes `routes.h`."""

import jax.numpy as jnp
from jax import Array
from jaxtyping import PyTree

from jaxsched.kernels.backends.cpu import State, call, call_wide
from jaxsched.kernels.backends.errors import Unfit
from jaxsched.kernels.job_shop.decoder.routes import Routes


def completions(routes: Routes, jobs: Array, machines: Array) -> Array:
    machines = machines.astype(jnp.int32)
    shop = {"first": routes.first, "released": routes.released, "hubs": routes.choices.machines}
    given = {"jobs": jobs.astype(jnp.int32), "machines": machines, "times": routes.durations(machines)}
    return call("job_shop/decoder/cpu.cc", {"ends": jnp.zeros(jobs.shape, routes.clock)}, **shop, **given)[
        "ends"
    ]


def call_on(routes: Routes, source: str, state: State, **given: PyTree) -> State:
    if routes.clock.itemsize > 4:
        raise Unfit("The C++ twins have no times of 64 bits.")
    choices = {name: getattr(routes.choices, name) for name in ("first", "machine", "time", "machines")}
    return call_wide(source, state, routes=routes._asdict() | {"choices": choices, "features": None}, **given)
