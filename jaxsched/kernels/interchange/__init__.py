"""Swaps of neighbouring jobs, until none gains."""

from jaxsched.kernels.interchange.reference import interchange_neighbours

__all__ = ["interchange_neighbours"]
