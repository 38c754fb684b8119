"""The objective of every sequence in a population."""

from jaxsched.kernels.scoring.reference import Instance, Jobs, costs, deviations, fronts, weighted_tardiness

__all__ = ["Instance", "Jobs", "costs", "deviations", "fronts", "weighted_tardiness"]
