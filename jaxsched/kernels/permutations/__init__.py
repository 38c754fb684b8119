"""Populations of permutations."""

from jaxsched.kernels.permutations.reference import (
    below,
    from_ordinals,
    merge_parents,
    positions_of,
    repeats,
    shuffled,
    shuffled_by_sort,
    to_ordinals,
)

__all__ = [
    "below",
    "from_ordinals",
    "merge_parents",
    "positions_of",
    "repeats",
    "shuffled",
    "shuffled_by_sort",
    "to_ordinals",
]
