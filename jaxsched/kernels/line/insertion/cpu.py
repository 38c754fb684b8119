"""The calls of `makespan.cc` and `line.cc`."""

import jax.numpy as jnp
from jax import Array
from jax.typing import DTypeLike

from jaxsched.kernels.backends.cpu import call
from jaxsched.kernels.line.rules.cpu import call_on_line
from jaxsched.kernels.line.scoring import Instance


def best_insertion(
    instance: Instance, sequence: Array, removed: Array, *, clock: DTypeLike
) -> tuple[Array, Array]:
    found = {"places": jnp.zeros(len(removed), jnp.int32), "makespans": jnp.zeros(len(removed), clock)}
    times = instance.times.astype(clock)
    given = {"sequence": sequence.astype(jnp.int32), "removed": removed.astype(jnp.int32)}
    if instance.rules is None:
        found = call("line/insertion/makespan.cc", found, times=times, **given)
    else:
        found = call_on_line("line/insertion/line.cc", found, times, instance.rules, **given)
    return found["places"], found["makespans"]
