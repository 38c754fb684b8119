"""Swaps of neighbouring jobs, until none gains."""

from jaxsched.kernels.line.interchange.reference import interchange_neighbours

__all__ = ["interchange_neighbours"]
