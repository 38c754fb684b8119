"""Run a reference on lanes: independent copies of one computation, side by side on the last axis."""

from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.custom_batching import sequential_vmap
from jax.experimental.xla_metadata import set_xla_metadata

T = TypeVar("T")

TILE = 128
"""Lanes that a CPU takes at once: the fronts of 20 machines then stay in its first-level cache."""

VECTOR = 16
"""Tiles are whole vectors wide, so that no loop ends in a scalar remainder."""


def on_lanes(kernel: Callable[..., T], *arrays: Array) -> T:
    """Call `kernel(*arrays)`, where every input and output has the lanes as its last axis.

    An accelerator takes all lanes at once. A CPU takes them a tile at a time, in one native loop.
    """
    return lax.platform_dependent(*arrays, cpu=lambda *all: _tiled(kernel, all), default=kernel)


def as_one(kernel: Callable[..., T], *arguments: object) -> T:
    """Call `kernel(*arguments)`, which takes many small steps and fills its lanes by itself.

    A CPU runs it as one native function, and under `vmap` takes the rows one after another.
    """
    leaves, tree = jax.tree.flatten(arguments)

    def flat(*arrays: Array) -> T:
        return kernel(*jax.tree.unflatten(tree, arrays))

    return lax.platform_dependent(*leaves, cpu=sequential_vmap(partial(_as_one_function, flat)), default=flat)


def _tiled(kernel: Callable[..., T], arrays: tuple[Array, ...]) -> T:
    lanes = arrays[0].shape[-1]
    if lanes < VECTOR:
        return _as_one_function(kernel, *arrays)
    tiles = -(-lanes // TILE)
    width = -(-lanes // (tiles * VECTOR)) * VECTOR

    def split(array: Array) -> Array:
        padded = jnp.pad(array, [(0, 0)] * (array.ndim - 1) + [(0, tiles * width - lanes)])
        return jnp.moveaxis(padded.reshape(*array.shape[:-1], tiles, width), -2, 0)

    def join(array: Array) -> Array:
        return jnp.moveaxis(array, 0, -2).reshape(*array.shape[1:-1], tiles * width)[..., :lanes]

    results = lax.map(lambda tile: _as_one_function(kernel, *tile), [split(array) for array in arrays])
    return jax.tree.map(join, results)


def _as_one_function(kernel: Callable[..., Any], *arrays: Array) -> Any:
    """Have XLA's CPU back end compile a kernel, loops and all, into one native function.

    It otherwise dispatches every operation of a loop body by itself, which costs as much as a
    wavefront step. XLA sets these attributes on loops that it finds small; they change no result.
    The kernel must not sort, scatter or call out, which that emitter cannot do.

    In JAX 0.10 the emitter also aborts the process on an argument that is not used, as may happen at tiny
    sizes. So the function hands back a corner of each, and a barrier keeps XLA from folding constants in.
    """
    traced, shapes = jax.make_jaxpr(kernel, return_shape=True)(*arrays)

    @jax.jit
    def function(captured: list[Array], given: tuple[Array, ...]) -> tuple[list[Array], Array]:
        corners = sum(array.ravel()[0].astype(jnp.int32) for array in (*captured, *given) if array.size)
        return jax.core.eval_jaxpr(traced.jaxpr, captured, *given), jnp.asarray(corners)

    results = function(*lax.optimization_barrier((traced.consts, arrays)))
    results = set_xla_metadata(results, xla_cpu_small_call="true", inlineable="false")
    return jax.tree.unflatten(jax.tree.structure(shapes), lax.optimization_barrier(results)[0])
