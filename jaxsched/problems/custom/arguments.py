"""A user's data as JAX arrays."""

import numbers
from typing import Any

import jax
import numpy as np
from jaxtyping import Array

from jaxsched.errors import InputError


def as_arrays(data: Any, name: str) -> Any:
    """Copy a pytree to JAX, unless its types would spoil it. A nested list of numbers is one array."""

    def is_table(node: object) -> bool:
        return (
            isinstance(node, list)
            and all(isinstance(x, numbers.Number) for x in jax.tree.leaves(node))
            and (all(isinstance(row, numbers.Number | list | tuple) for row in node))
        )

    def copied(path: Any, leaf: Any) -> Array:
        if isinstance(leaf, jax.Array):
            return leaf
        place = f"{name}{jax.tree_util.keystr(path)}"
        try:
            exact = np.asarray(leaf)
            with np.errstate(over="ignore"):
                array = jax.device_put(exact.copy())
        except (TypeError, ValueError, OverflowError):
            raise InputError(
                f"{place} must be an array of numbers, not {leaf!r:.60}. Other data needs on_host=True."
            ) from None
        kept = (
            np.isfinite(array) == np.isfinite(exact) if exact.dtype.kind in "fc" else np.equal(array, exact)
        )
        if not kept.all():
            raise InputError(
                f"{place} does not fit {array.dtype}. Use a larger unit, or call "
                "jax.config.update('jax_enable_x64', True)."
            )
        return array

    return jax.tree.map_with_path(copied, data, is_leaf=is_table)
