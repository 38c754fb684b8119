"""Swaps of neighbouring jobs, until none gains."""

from jaxsched.kernels.line.interchange.reference import interchange_neighbours
