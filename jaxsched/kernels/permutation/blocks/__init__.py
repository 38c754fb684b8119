"""Block mining."""

from jaxsched.kernels.permutation.blocks.reference import best_disjoint, heaviest_runs
