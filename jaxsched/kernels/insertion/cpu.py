"""The call of `cpu.cc`."""

import jax.numpy as jnp
from jax import Array
from jax.typing import DTypeLike

from jaxsched.kernels.backends.cpu import call


def best_insertion(times: Array, sequence: Array, removed: Array, *, clock: DTypeLike) -> tuple[Array, Array]:
    found = call(
        "insertion/cpu.cc",
        {"places": jnp.zeros(len(removed), jnp.int32), "makespans": jnp.zeros(len(removed), clock)},
        times=times.astype(clock),
        sequence=sequence.astype(jnp.int32),
        removed=removed.astype(jnp.int32),
    )
    return found["places"], found["makespans"]
