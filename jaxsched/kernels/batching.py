"""Keep branches and loops cheap under `vmap`, which otherwise takes both sides and selects row by row."""

from jax import Array
from jax.custom_batching import custom_vmap


@custom_vmap
def any_row(flag: Array) -> Array:
    """Under `vmap`, one flag for the whole batch."""
    return flag.any()


@any_row.def_vmap
def _of_all_rows(size: int, are_mapped: list[bool], flags: Array) -> tuple[Array, bool]:
    return any_row(flags), False


@custom_vmap
def in_step(counter: Array, progress: Array) -> Array:
    """A `counter` that only the run's course sets: rows that share their `progress` share it too."""
    return counter


@in_step.def_vmap
def _of_first_row(size: int, are_mapped: list[bool], counter: Array, progress: Array) -> tuple[Array, bool]:
    if are_mapped[1]:
        return counter, are_mapped[0]
    return in_step(counter[0], progress), False
