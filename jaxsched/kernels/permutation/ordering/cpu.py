"""The calls of `cpu.cc`."""

import jax.numpy as jnp
from jax import Array, lax

from jaxsched.kernels.backends.cpu import call


def shuffle(seeds: Array, *, jobs: int) -> Array:
    empty = {"sequences": lax.empty((len(seeds), jobs), jnp.int32)}
    return call("permutation/ordering/cpu.cc", empty, seeds=seeds)["sequences"]


def rearrange(sequences: Array, starts: Array, lengths: Array, orders: Array) -> Array:
    given = {"starts": starts, "lengths": lengths, "orders": orders}
    return call("permutation/ordering/cpu.cc", {"sequences": sequences}, **given)["sequences"]
