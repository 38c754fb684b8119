"""Sequences drawn from histograms."""

from jaxsched.kernels.permutation.sampling.reference import (
    draw_by_softmax,
    draw_jobs,
    draw_operations,
    roulette_of,
)
from jaxsched.kernels.permutation.sampling.roulette import GROUPS, Roulette, Weights, spin_plain
from jaxsched.kernels.permutation.sampling.urn import Entries, Urn
