"""The flow shop recurrence, one anti-diagonal at a time.

Job i leaves machine k at `C[i, k] = max(C[i - 1, k], C[i, k - 1]) + p[i, k]`. The cells with equal
`i + k` do not depend on each other, so n + m - 1 wide steps fill the table. A *front* holds one such
diagonal for every lane. A cell of zero time changes no front, which is how sequences are padded
and how jobs are taken out of them.
"""

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Int, Integer

Front = Integer[Array, "machines lanes"]


def advance(front: Front, times: Front) -> Front:
    """The next diagonal of completion times."""
    return jnp.maximum(front, upstream(front)) + times


def retreat(front: Front, times: Front) -> Front:
    """`advance` in reversed time: from the last job and the last machine."""
    return jnp.maximum(front, jnp.concatenate([front[1:], jnp.zeros_like(front[:1])])) + times


def upstream(front: Front) -> Front:
    """Each machine's view of the machine before it."""
    return jnp.concatenate([jnp.zeros_like(front[:1]), front[:-1]])


def row(array: Array, index: Int[Array, ""] | int, axis: int = 0) -> Array:
    """`array[index]` along an axis, without the wrap-around of negative indices."""
    return lax.dynamic_index_in_dim(array, index, axis, keepdims=False, allow_negative_indices=False)


def set_row(array: Array, index: Int[Array, ""] | int, value: Array) -> Array:
    return lax.dynamic_update_index_in_dim(array, value, index, 0, allow_negative_indices=False)


def rows(array: Array, indices: Int[Array, "..."]) -> Array:
    """`array[indices]`, for indices that are known to be in range."""
    return array.at[indices].get(mode="promise_in_bounds", wrap_negative_indices=False)
