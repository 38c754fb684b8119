"""Populations of permutations."""

from jaxsched.kernels.permutation.ordering.reference import (
    ascending,
    below,
    from_ordinals,
    merge_parents,
    positions_of,
    rearrange,
    repeats,
    shuffle,
    shuffled,
    shuffled_by_sort,
    to_ordinals,
    uniform,
)
