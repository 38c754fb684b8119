"""The kernels' integer types, and indexing that costs no check for negative indices."""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Int, Shaped

Sequences = Int[Array, "population positions"]


def narrowest(bound: int, *types: type[np.integer[Any]]) -> np.dtype:
    """Choose the first of these `types`, or else of 32 and 64 bits, that holds more than `bound`."""
    return next(np.dtype(each) for each in (*types, np.int32, np.int64) if bound < np.iinfo(each).max)


def row(array: Array, index: Int[Array, ""] | int, axis: int = 0) -> Array:
    """Take `array[index]` along an axis, without the wrap-around of negative indices."""
    return lax.dynamic_index_in_dim(array, index, axis, keepdims=False, allow_negative_indices=False)


def set_row(array: Array, index: Int[Array, ""] | int, value: Array) -> Array:
    return lax.dynamic_update_index_in_dim(array, value, index, 0, allow_negative_indices=False)


def rows(array: Array, indices: Int[Array, "..."]) -> Array:
    """Take `array[indices]`, for indices that are known to be in range."""
    return array.at[indices].get(mode="promise_in_bounds", wrap_negative_indices=False)


def pick(values: Shaped[Array, "population jobs"], at: Sequences) -> Array:
    """Take `values[p, at[p, i]]`."""
    return jnp.take_along_axis(values, at, axis=1, mode="clip")


def put(into: Shaped[Array, "population jobs"], at: Sequences, values: Array) -> Array:
    """Set `into[p, at[p, i]] = values[p, i]`, for distinct places. A place past the end is passed over."""
    count, jobs = into.shape
    places = jnp.where(at < jobs, at + jobs * jnp.arange(count, dtype=jnp.int32)[:, None], into.size)
    return (
        jnp.ravel(into).at[places].set(values, mode="drop", wrap_negative_indices=False).reshape(into.shape)
    )
