"""Keep branches and loops cheap under `vmap`, which otherwise takes both sides and selects row by row."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array
from jax.custom_batching import custom_vmap
from jaxtyping import PyTree


@custom_vmap
def any_row(flag: Array) -> Array:
    """Reduce flags to one. Under `vmap`, that is one for the whole batch."""
    return flag.any()


@any_row.def_vmap
def _of_all_rows(size: int, are_mapped: list[bool], flags: Array) -> tuple[Array, bool]:
    return any_row(flags), False


@custom_vmap
def in_step(counter: Array, progress: Array) -> Array:
    """Declare that rows which share their `progress` under `vmap` share this `counter` too."""
    return counter


@in_step.def_vmap
def _of_first_row(size: int, are_mapped: list[bool], counter: Array, progress: Array) -> tuple[Array, bool]:
    if are_mapped[1]:
        return counter, are_mapped[0]
    return in_step(counter[0], progress), False


def as_one_population(score: Callable[[PyTree, Array], Array], shop: PyTree, sequences: Array) -> Array:
    """Return `score(shop, sequences)`, whose last axis is the population.

    Under `vmap`, the populations of one shop are scored as a single one, so that even lone sequences fill
    whole vectors.
    """
    batched = custom_vmap(score)

    @batched.def_vmap
    def of_all_rows(size: int, are_mapped: list[Any], shop: PyTree, sequences: Array) -> tuple[Array, bool]:
        if any(jax.tree.leaves(are_mapped[0])):
            axes = jax.tree.map(lambda is_mapped: 0 if is_mapped else None, tuple(are_mapped))
            return jax.vmap(score, axes)(shop, sequences), True
        _, count, positions = sequences.shape
        found = batched(shop, sequences.reshape(size * count, positions))
        return jnp.moveaxis(found.reshape(*found.shape[:-1], size, count), -2, 0), True

    return batched(shop, sequences)
