"""What lets a shop pass through a user's own `jit`, `scan` or `device_put`."""

import weakref
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import PyTree


class Halves(NamedTuple):
    """Numbers of 64 bits as pairs of words on a last axis. Without 64-bit types, JAX would cut them short."""

    words: Any


def in_halves(arrays: PyTree) -> PyTree:
    def split(array: Any) -> PyTree:
        return Halves(np.array(array)[..., None].view("<u4")) if array.dtype == np.int64 else array

    return jax.tree.map(split, arrays)


def joined(arrays: PyTree) -> PyTree:
    """Undo `in_halves`."""

    def is_split(node: object) -> bool:
        return isinstance(node, Halves)

    def join(node: Any) -> PyTree:
        return lax.bitcast_convert_type(node.words, jnp.int64) if is_split(node) else node

    with jax.enable_x64(True):
        return jax.tree.map(join, arrays, is_leaf=is_split)


class Source:
    """The shop that a pytree was made of. All are equal, so that shops of one size share programs."""

    def __init__(self, shop: object = None) -> None:
        self.shop = weakref.ref(shop) if shop is not None else lambda: None

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Source)

    def __hash__(self) -> int:
        return 0

    def __repr__(self) -> str:
        return "Source()"

    def __reduce__(self) -> tuple[Any, ...]:
        return Source, ()


def are_equal(arrays: PyTree, others: PyTree) -> bool:
    """True if two trees of one structure hold the same numbers. A tracer equals nothing."""
    return all(
        isinstance(one, jax.Array | np.ndarray)
        and not isinstance(one, jax.core.Tracer)
        and np.array_equal(one, other)
        for one, other in zip(jax.tree.leaves(arrays), jax.tree.leaves(others), strict=True)
    )
