"""Sequences drawn from histograms."""

from jaxsched.kernels.sampling.reference import (
    draw_around_blocks,
    draw_by_softmax,
    draw_jobs,
    draw_operations,
)
from jaxsched.kernels.sampling.roulette import Roulette, Weights, grouping, in_groups, spin_plain

__all__ = [
    "Roulette",
    "Weights",
    "draw_around_blocks",
    "draw_by_softmax",
    "draw_jobs",
    "draw_operations",
    "grouping",
    "in_groups",
    "spin_plain",
]
